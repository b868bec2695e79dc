"""Bucket notices in, products out to a bucket, against an S3 server on loopback."""

import json
from urllib.parse import quote_plus

import boto3
import moto.settings
import pytest
from moto.server import ThreadedMotoServer

from streamproc.feeds.named_folders import find_inputs
from streamproc.pipelines.child import Child
from streamproc.settings import Settings
from tests.granules import Granule
from tests.kafka import Deployment, wait_until

pytestmark = pytest.mark.stream

FOLDER = "Tromsø 数据/a+b%20"


@pytest.fixture
def store(tmp_path, monkeypatch):
    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    variables = {
        "AWS_ACCESS_KEY_ID": "testing",
        "AWS_SECRET_ACCESS_KEY": "testing",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_ENDPOINT_URL": f"http://127.0.0.1:{server.get_host_and_port()[1]}",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": str(tmp_path / "absent"),
        "AWS_SHARED_CREDENTIALS_FILE": str(tmp_path / "absent"),
        "no_proxy": "127.0.0.1",
    }
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    yield boto3.session.Session().client("s3")
    server.stop()


def notice(bucket, key, event="s3:ObjectCreated:Put"):
    record = {"eventName": event, "s3": {"bucket": {"name": bucket}, "object": {"key": quote_plus(key)}}}
    return json.dumps({"EventName": event, "Key": f"{bucket}/{key}", "Records": [record]}).encode()


def test_minio_notices_make_a_product_in_a_bucket_despite_the_c_locale_and_a_spell_of_refused_keys(store, tmp_path):
    store.create_bucket(Bucket="station")
    granule = Granule(tmp_path, 0)
    keys = [f"{FOLDER}/{path.name}" for path in granule.files]
    for key, path in zip(keys, granule.files, strict=True):
        store.put_object(Bucket="station", Key=key, Body=path.read_bytes())
    places = {"input_root": f"s3://station/{FOLDER}", "out": f"s3://station/out/{FOLDER}"}

    with Deployment(tmp_path, s3_endpoint=store.meta.endpoint_url, missing_file_wait=0, **places) as deployment:
        worker = deployment.start_worker(environment={"LANG": "C", "LC_ALL": "C"})
        with pytest.MonkeyPatch.context() as refusing:
            refusing.setattr(moto.settings, "INITIAL_NO_AUTH_ACTION_COUNT", 0)  # it now checks keys, and knows none
            deployment.send(*(notice("station", key) for key in keys))
            wait_until(lambda: worker.metric("streamproc_retries_total", fault="storage") >= 4, "some retries")
            assert "refuses the credentials" in worker.get("/readyz")[1]
        deployment.products(1)
        deployment.send(
            notice("station", keys[0], "s3:ObjectRemoved:Delete"),
            notice("station", f"private/{Granule(tmp_path, 1).l1b.name}"),
        )
        deployment.wait_idle()
        (product,), (letter,) = deployment.products(), deployment.dead_letters()

    assert product.inputs == [f"s3://station/{key}" for key in keys]
    written = store.get_object(Bucket="station", Key=product.path.removeprefix("s3://station/"))
    assert written["Body"].read(4) == b"\x89HDF"
    assert "outside the input roots" in letter.cause


def test_a_prefix_stands_for_the_inputs_under_it(store):
    store.create_bucket(Bucket="archive")
    wanted = ["pass/a/t1.24153.0000.1000m.hdf", "pass/scene.nc"]
    for key in (*wanted, "pass/README.md", "pass/scene.nc.part", "passes/t1.24153.0005.1000m.hdf"):
        store.put_object(Bucket="archive", Key=key, Body=b"content")
    inputs = find_inputs(
        ["s3://archive/pass/", "s3://archive/nothing/"], Settings(s3_endpoint=store.meta.endpoint_url), Child()
    )

    assert inputs.uris == [f"s3://archive/{key}" for key in wanted]
    assert [problem.file for problem in inputs.problems] == ["s3://archive/nothing/"]
