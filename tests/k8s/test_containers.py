"""Both containers' own command lines as plain processes, fed in each of the ways that a station can."""

import os
import re
import subprocess
from contextlib import ExitStack, closing
from datetime import timedelta
from pathlib import Path
from types import SimpleNamespace
from urllib.parse import quote_plus

import boto3
import orjson
import pytest
from moto.server import ThreadedMotoServer
from posttroll.message import Message
from posttroll.publisher import Publisher
from posttroll.subscriber import Subscriber

from tests.feeds.samples import AWKWARD, START, free_port, granule
from tests.k8s.manifests import BIN, environment, instructions, pod
from tests.kafka import PATIENCE, Deployment, WorkerProcess, wait_until

pytestmark = pytest.mark.stream

CREDENTIALS = {"AWS_ACCESS_KEY_ID": "test", "AWS_SECRET_ACCESS_KEY": "test", "AWS_EC2_METADATA_DISABLED": "true"}
ENDINGS = {"geo": "geo", "l1b": "1000m"}


def start(role, deployment, **settings):
    """As its pod would be, but on loopback, with the volumes under the test's folder and the test's own cluster."""

    def moved(text):
        return re.sub(r"^/(data|var)/", lambda match: f"{deployment.folder}{match[0]}", text)

    variables = {name: moved(value) for name, value in environment("base", role).items()}
    del variables["NUMBA_CACHE_DIR"]  # the one that the other tests have filled serves as well
    settings |= {"broker": deployment.settings.broker[0], "topic_prefix": deployment.settings.topic_prefix}
    variables |= {f"STREAMPROC_{name.upper()}": str(value) for name, value in settings.items()}
    variables |= {"STREAMPROC_BIND": "127.0.0.1", "STREAMPROC_PORT": "0", "PATH": f"{BIN}:{os.environ['PATH']}"}
    variables |= CREDENTIALS | {"LC_ALL": "C", "NUMBA_DEBUG_CACHE": "1", "PYTHONUNBUFFERED": "1"}
    [entry_point], [container] = instructions("ENTRYPOINT"), pod("base", role)["containers"]
    command = [*entry_point, *map(moved, container["args"])]
    process = WorkerProcess(command, os.environ | variables, deployment.folder / role)
    deployment.workers.append(process)
    return process


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    [python, *compile_step] = instructions("RUN")[-1]
    with ExitStack() as stack:
        compiling = stack.enter_context(subprocess.Popen([BIN / python, *compile_step]))
        store = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
        store.start()
        stack.callback(store.stop)
        endpoint = "http://{}:{}".format(*store.get_host_and_port())
        inward, outward = free_port(), free_port()
        pytroll = stack.enter_context(closing(Publisher(f"tcp://127.0.0.1:{inward}").start()))
        subscriber = stack.enter_context(closing(Subscriber([f"tcp://127.0.0.1:{outward}"])))

        deployment = stack.enter_context(Deployment(tmp_path_factory.mktemp("pods")))
        incoming, elsewhere = deployment.folder / "data" / "incoming", deployment.folder / "elsewhere"
        incoming.mkdir(parents=True)
        watcher = start("watcher", deployment, posttroll_subscribe=inward, posttroll_publish=outward, watch_settle=0.1)
        assert compiling.wait(PATIENCE) == 0
        worker = start("worker", deployment, input_root=f"{incoming},{elsewhere},s3://passes", s3_endpoint=endpoint)
        watcher.url = watcher.wait_for_log(r"metrics at (http://[\d.:]+)")[1]
        watcher.wait_for_log("Announcing products")
        worker.wait_ready()
        places = {"incoming": incoming, "elsewhere": elsewhere, "endpoint": endpoint}
        peers = {"pytroll": pytroll, "subscriber": subscriber}
        yield SimpleNamespace(deployment=deployment, worker=worker, watcher=watcher, **places, **peers)
        assert (watcher.terminate(), worker.terminate()) == (0, 0)
        assert "Traceback" not in watcher.log() + worker.log()


def files_of(day, folder):
    """Each test has a day, and so a scene, of its own."""
    stem = f"{folder}/{AWKWARD}/a1.{START + timedelta(day):%y%j.%H%M}"
    return {f"{stem}.{ending}.hdf": granule()[kind] for kind, ending in ENDINGS.items()}


def write(files):
    for name, content in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_bytes(content)


def products_of(cluster, files):
    def made():
        assert cluster.deployment.dead_letters() == []
        return [product for product in cluster.deployment.products() if set(product.inputs) == set(files)]

    return wait_until(made, f"the product of {list(files)}", every=0.25)


@pytest.mark.parametrize("role", ["worker", "watcher"])
def test_the_probes_of_the_manifest_answer(cluster, role):
    [container] = pod("base", role)["containers"]
    paths = [container[probe]["httpGet"]["path"] for probe in ("startupProbe", "livenessProbe", "readinessProbe")]
    assert [getattr(cluster, role).get(path)[0] for path in paths] == [200] * 3
    wait_until(lambda: getattr(cluster, role).metric("streamproc_ready") == 1, "the metric to agree", 60)


def test_a_file_that_pauses_and_one_renamed_into_place_give_one_product_with_no_compiling(cluster):
    files = files_of(0, cluster.incoming)
    geo, l1b = files
    write({l1b: files[l1b][:9000], f"{geo}.part": files[geo]})
    Path(f"{geo}.part").rename(geo)
    wait_until(lambda: cluster.worker.metric("streamproc_pending_scenes") == 1, "the scene to open", 60)
    with Path(l1b).open("ab") as rest:
        rest.write(files[l1b][9000:])
    [product] = products_of(cluster, files)
    assert product.revision == 1
    assert Path(product.path).parent == cluster.deployment.folder / "data" / "products"
    assert cluster.watcher.metric("streamproc_feed_events_total") == 2
    assert "[cache] data loaded" in cluster.worker.log()
    assert "[cache] data saved" not in cluster.worker.log()


def test_a_pytroll_dataset_gives_a_product_that_is_announced_back(cluster):
    write(files := files_of(1, cluster.elsewhere))
    body = {"sensor": "modis", "dataset": [{"uri": f"ssh://rx1{name}"} for name in files]}
    for _ in range(2):
        cluster.pytroll.send(Message("/EOS/1B", "dataset", body).encode())
    [product] = products_of(cluster, files)
    with closing(cluster.subscriber.recv(timeout=60)) as messages:
        told = next(message for message in messages if message is None or message.data["uri"] == product.path)
    assert told.data["scene_id"] == product.scene_id


def test_a_bucket_notice_and_a_cloud_event_give_a_product(cluster):
    files = files_of(2, "s3://passes")
    bucket = boto3.client(
        "s3", "us-east-1", endpoint_url=cluster.endpoint, aws_access_key_id="t", aws_secret_access_key="t"
    )
    bucket.create_bucket(Bucket="passes")
    for uri, content in files.items():
        bucket.put_object(Bucket="passes", Key=uri.removeprefix("s3://passes/"), Body=content)
    geo, l1b = files
    created = {"bucket": {"name": "passes"}, "object": {"key": quote_plus(geo.removeprefix("s3://passes/"))}}
    cluster.deployment.send(orjson.dumps({"Records": [{"eventName": "s3:ObjectCreated:Put", "s3": created}]}))
    headers = [("ce_specversion", b"1.0"), ("ce_id", b"1"), ("ce_source", b"/rx1"), ("ce_type", b"file")]
    cluster.deployment.send(orjson.dumps({"uri": l1b}), headers=headers)
    assert len(products_of(cluster, files)) == 1


def test_the_watcher_is_not_ready_while_its_folder_is_away(cluster):
    away = cluster.incoming.rename(cluster.incoming.with_name("away"))
    try:
        wait_until(lambda: cluster.watcher.get("/readyz")[0] == 503, "the watcher to notice", 60)
        assert "incoming: the folder cannot be watched" in cluster.watcher.get("/readyz")[1]
        assert cluster.watcher.get("/healthz")[0] == 200
    finally:
        away.rename(cluster.incoming)
