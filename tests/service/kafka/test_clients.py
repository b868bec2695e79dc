"""External clusters: TLS, SASL/SCRAM, several servers, and the topics' settings."""

import asyncio
import logging
import signal

import orjson
import pytest
import trustme
from aiokafka.admin import NewTopic
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType
from cryptography.hazmat.primitives import serialization

from streamproc.service.embedded.broker import ApacheKafka, free_port
from streamproc.service.kafka import clients, provision
from streamproc.service.kafka.clients import BrokerError
from streamproc.service.kafka.publisher import open_publisher
from streamproc.settings import Settings
from tests.granules import Granule
from tests.kafka import Deployment, needs_apache_kafka, shared_broker, wait_until

pytestmark = pytest.mark.stream

PASSWORD = "correct-horse-battery"


@pytest.fixture(scope="module")
def secured(tmp_path_factory):
    """The settings that reach each listener of one broker: SASL over TLS, and TLS with client certificates."""
    needs_apache_kafka()
    folder, authority = tmp_path_factory.mktemp("secured"), trustme.CA(key_type=trustme.KeyType.RSA)
    authority.cert_pem.write_to_path(folder / "ca.pem")
    for name in ("broker", "client"):
        issued = authority.issue_cert("127.0.0.1", key_type=trustme.KeyType.RSA)
        key = serialization.load_pem_private_key(issued.private_key_pem.bytes(), None).private_bytes(
            serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
        )
        (folder / f"{name}.pem").write_bytes(key + issued.cert_chain_pems[0].bytes())
    ports = {"SASL_SSL": free_port(), "SSL": free_port()}
    properties = {
        "ssl.keystore.type": "PEM",
        "ssl.keystore.location": folder / "broker.pem",
        "ssl.truststore.type": "PEM",
        "ssl.truststore.location": folder / "ca.pem",
        "listener.name.ssl.ssl.client.auth": "required",
        "sasl.enabled.mechanisms": "SCRAM-SHA-512",
        "listener.name.sasl_ssl.scram-sha-512.sasl.jaas.config": (
            "org.apache.kafka.common.security.scram.ScramLoginModule required;"
        ),
    }
    user = ["--add-scram", f"SCRAM-SHA-512=[name=station,password={PASSWORD}]"]
    broker = ApacheKafka(folder, 0, Settings(), listeners=ports, properties=properties, format_options=user)
    broker.start()
    trusting = {"tls_ca_file": folder / "ca.pem"}
    yield {
        "scram": trusting
        | {"broker": f"127.0.0.1:{ports['SASL_SSL']}", "sasl_username": "station", "sasl_password": PASSWORD},
        "mutual": trusting | {"broker": f"127.0.0.1:{ports['SSL']}", "tls_cert_file": folder / "client.pem"},
    }
    broker.stop(signal.SIGKILL)


def test_a_worker_runs_over_tls_and_scram_past_a_dead_server_and_never_shows_its_password(secured, tmp_path):
    servers = f"127.0.0.1:{free_port()},{secured['scram']['broker']}"
    with Deployment(tmp_path, **secured["scram"] | {"broker": servers, "log_level": "debug"}) as deployment:
        worker = deployment.start_worker()
        deployment.submit(*Granule(tmp_path, 0).files)
        deployment.send(f"a stray {PASSWORD}".encode())

        (product,), (letter,) = deployment.products(1), deployment.dead_letters(1)
        shown = [worker.get(route)[1] for route in ("/metrics", "/readyz", "/status.json")]
        assert worker.terminate() == 0
        assert letter.event == "a stray ***"
        assert PASSWORD not in "".join([*shown, worker.log(), product.model_dump_json()])
        assert not any(PASSWORD.encode() in file.read_bytes() for file in deployment.out.iterdir())


def test_a_client_certificate_is_presented(secured, tmp_path):
    deployment = Deployment(tmp_path, **secured["mutual"])
    deployment.create_topics()
    deployment.send(b"hello")
    assert [record.value for record in deployment.records(deployment.names.granules)] == [b"hello"]


def test_a_running_client_reads_a_renewed_authority(secured, tmp_path):
    authority, sound = tmp_path / "ca.pem", secured["mutual"]["tls_ca_file"].read_bytes()
    authority.write_bytes(sound)
    settings = Deployment(tmp_path, **secured["mutual"] | {"tls_ca_file": authority}).settings

    async def connects(client, content):
        authority.write_bytes(content)
        await asyncio.gather(*(connection.close() for connection in client._conns.values()))
        return await client.ready(1)

    async def scenario():
        async with clients.open_producer(settings) as producer:
            contents = trustme.CA().cert_pem.bytes(), sound, sound[:100]
            return [await connects(producer.client, content) for content in contents]

    assert clients.run_client(scenario()) == [False, True, True]


def test_a_wrong_password_is_one_line(secured, tmp_path):
    result = Deployment(tmp_path, **secured["scram"] | {"sasl_password": "wrong-horse"}).run("run")

    refusal = f"Kafka at {secured['scram']['broker']}: it refused the user name 'station' or its password"
    assert (result.returncode, result.stderr) == (2, f"streamproc: {refusal}\n")


@pytest.mark.parametrize(
    ("listener", "change", "advice"),
    [
        ("scram", {"tls_ca_file": None, "tls": True}, "its certificate is not trusted"),
        ("scram", {"tls_ca_file": None}, "TLS"),
        ("scram", {"sasl_username": None, "sasl_password": None}, "SASL"),
        ("scram", {"sasl_mechanism": "SCRAM-SHA-256"}, "does not offer SCRAM-SHA-256"),
        ("mutual", {"tls_cert_file": None}, "TLS"),
    ],
)
def test_other_mistakes_say_what_to_check(secured, tmp_path, listener, change, advice):
    settings = {name: value for name, value in (secured[listener] | change).items() if value is not None}
    with pytest.raises(BrokerError, match=advice):
        Deployment(tmp_path, **settings).create_topics()


def test_a_wrong_address_is_one_line(tmp_path):
    address = f"127.0.0.1:{free_port()}"
    result = Deployment(tmp_path, broker=address).run("submit", "granule.hdf")

    assert result.returncode == 2
    assert result.stderr == f"streamproc: Kafka at {address}: connection refused; check the address\n"


def with_admin(deployment, work):
    async def working():
        async with clients.open_admin(deployment.settings) as admin:
            return await work(admin)

    return clients.run_client(working())


def test_topics_are_made_under_the_prefix_with_their_settings(tmp_path):
    needs_apache_kafka()
    deployment = Deployment(tmp_path, partitions=3, min_insync_replicas=1)
    deployment.create_topics()
    deployment.create_topics()

    prefix, described = deployment.settings.topic_prefix, with_admin(deployment, lambda a: a.describe_topics())
    counts = {t["topic"].removeprefix(prefix): len(t["partitions"]) for t in described if t["topic"].startswith(prefix)}
    shared = [
        "granules",
        "files",
        "scenes",
        "masks",
        *(f"{t}-changelog" for t in ("assembly", "modis", "misr", "attempts", "background")),
    ]
    assert counts == dict.fromkeys(shared, 3) | {"products": 1, "dead-letters": 1, "bookmarks": 1}
    resource = ConfigResource(ConfigResourceType.TOPIC, deployment.names.misr_changelog)
    (answer,) = with_admin(deployment, lambda admin: admin.describe_configs([resource]))
    config = {entry[0]: entry[1] for entry in answer.resources[0][4]}
    assert (config["cleanup.policy"], config["min.insync.replicas"]) == ("compact", "1")


def test_more_replicas_than_brokers_are_refused(tmp_path):
    needs_apache_kafka()
    with pytest.raises(BrokerError, match=r"cannot create the topic .*replication factor of 3"):
        Deployment(tmp_path, replication=3).create_topics()


def test_a_table_that_would_not_line_up_with_its_source_is_refused(tmp_path):
    deployment = Deployment(tmp_path)
    odd = [NewTopic(deployment.names.scenes, 4, 1), NewTopic(deployment.names.misr_changelog, 1, 1)]
    with_admin(deployment, lambda admin: admin.create_topics(odd))
    with pytest.raises(BrokerError, match=r"same number of partitions.*misr-changelog has 1"):
        deployment.create_topics()


def test_the_background_need_not_line_up_and_sites_is_made_only_when_asked_for(tmp_path):
    deployment = Deployment(tmp_path, sites=tmp_path / "sites.csv")
    with_admin(deployment, lambda admin: admin.create_topics([NewTopic(deployment.names.background_changelog, 5, 1)]))
    deployment.create_topics()
    assert len(clients.run_client(clients.partitions_of(deployment.settings, [deployment.names.sites]))) == 1


def test_topics_that_would_lose_data_are_named_at_the_start(tmp_path, caplog):
    needs_apache_kafka()
    deployment = Deployment(tmp_path)
    names = deployment.names
    made = {
        names.modis_changelog: {},
        names.misr_changelog: {"cleanup.policy": "compact,delete"},
        names.attempts_changelog: {"cleanup.policy": "compact"},
        names.granules: {"cleanup.policy": "compact"},
        names.masks: {"max.message.bytes": "5000"},
    }
    with_admin(deployment, lambda admin: admin.create_topics([NewTopic(n, 2, 1, None, c) for n, c in made.items()]))
    wait_until(lambda: len(clients.run_client(clients.partitions_of(deployment.settings, made))) == 2 * len(made))
    with caplog.at_level(logging.INFO, "streamproc"):
        deployment.create_topics()

    assert sorted(message.replace(deployment.settings.topic_prefix, "") for message in caplog.messages) == [
        "The topic granules has cleanup.policy=compact, so records are dropped or refused. Set cleanup.policy=delete",
        "The topic masks has max.message.bytes=5000, so large records fail. Allow 1000000",
        "The topic misr-changelog has cleanup.policy=compact,delete, so stored state expires. "
        "Set cleanup.policy=compact",
        "The topic modis-changelog has cleanup.policy=delete, so stored state expires. Set cleanup.policy=compact",
        "The topics' replication factor is 1",
    ]


def test_a_first_start_with_brokers_away_warns_of_short_replication(tmp_path, caplog):
    needs_apache_kafka()
    servers = f"{shared_broker().address},127.0.0.1:{free_port()},127.0.0.1:{free_port()}"
    Deployment(tmp_path, broker=servers).create_topics()
    assert "The replication factor is 1, short of 3, for every topic" in caplog.text


def test_a_notice_with_ten_thousand_sites_fits_a_topic_of_one_megabyte(tmp_path):
    deployment = Deployment(tmp_path)
    names = deployment.names
    with_admin(
        deployment, lambda admin: admin.create_topics([NewTopic(names.products, 1, 1), NewTopic(names.sites, 3, 1)])
    )
    clients.run_client(provision.create_topics(deployment.settings, only=[names.products, names.sites]))
    answers = [
        {"name": f"Site {n}", "time": "2024-06-01T10:00:00Z", "cloud_fraction": n / 7, "cloud_probability": n / 11}
        for n in range(10_000)
    ]
    notice, records = orjson.dumps(answers), {answer["name"]: orjson.dumps(answer) for answer in answers}
    assert len(notice) > 1 << 20

    async def sending():
        async with open_publisher(deployment.settings) as publisher:
            await publisher.send(names.products, "scene", notice, headers=[("name", b"value")])
            await publisher.send_many(names.sites, records)

    clients.run_client(sending())
    (record,) = deployment.records(names.products)
    assert (record.key, record.value, record.headers) == (b"scene", notice, (("name", b"value"),))
    assert {record.key.decode(): record.value for record in deployment.records(names.sites)} == records
