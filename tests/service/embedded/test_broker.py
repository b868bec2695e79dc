import socket

import psutil
import pytest

from streamproc.errors import StreamprocError
from streamproc.service.embedded.broker import ApacheKafka, Tansu, running_broker, throwaway_broker
from streamproc.service.embedded.jars import JarsUnavailable, kafka_classpath, pinned_jars
from streamproc.settings import Settings
from tests.kafka import Deployment, needs_apache_kafka, shared_broker


@pytest.mark.stream
def test_it_listens_on_loopback_only():
    listening = [c for c in psutil.Process(shared_broker().process.pid).net_connections() if c.status == "LISTEN"]
    assert {connection.laddr.ip.removeprefix("::ffff:") for connection in listening} == {"127.0.0.1"}


@pytest.mark.stream
def test_a_folder_or_a_port_in_use_is_refused(tmp_path):
    needs_apache_kafka()
    first = shared_broker()
    assert running_broker(first.folder.parent) == first.address
    with pytest.raises(StreamprocError, match=f"in use; give --broker {first.address}"):
        ApacheKafka(first.folder.parent, 0, Settings()).start()
    with socket.create_server(("127.0.0.1", 0)) as taken, pytest.raises(StreamprocError, match="the port is taken"):
        ApacheKafka(tmp_path, taken.getsockname()[1], Settings()).start()
    assert running_broker(tmp_path) is None


def test_a_jar_with_another_checksum_is_refused(tmp_path):
    name = pinned_jars()[0].name
    (tmp_path / name).write_bytes(b"something else")
    with pytest.raises(JarsUnavailable, match=f"{name}: missing, or its checksum"):
        kafka_classpath(Settings(kafka_jars=tmp_path))


@pytest.mark.stream
def test_without_jars_only_the_demo_and_tests_fall_back_and_they_say_so(tmp_path, monkeypatch, caplog):
    no_jars = Settings(kafka_jars=tmp_path)
    monkeypatch.setenv("CI", "true")
    with pytest.raises(JarsUnavailable):
        throwaway_broker(tmp_path, 0, no_jars)
    monkeypatch.delenv("CI")
    with throwaway_broker(tmp_path, 0, no_jars) as broker:
        assert isinstance(broker, Tansu)
        assert "Falling back to tansu" in caplog.text
        deployment = Deployment(tmp_path, broker=broker.address)
        deployment.create_topics()
        deployment.send(b"hello")
        assert [record.value for record in deployment.records(deployment.names.granules)] == [b"hello"]

    result = Deployment(tmp_path, broker="", kafka_jars=tmp_path).run("run")
    assert (result.returncode, result.stderr.count("\n")) == (2, 1)
    assert "checksum" in result.stderr
