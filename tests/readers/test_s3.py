"""s3:// input, from a real S3 server on loopback."""

import bz2
import socket
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import boto3
import fsspec.config
import numpy as np
import pytest
from moto.server import ThreadedMotoServer

from streamproc.errors import InputError, MissingFileError, PassingFault
from streamproc.instruments.identify import identify
from streamproc.readers.staging import file_status, local_file
from streamproc.settings.inputs import InputSettings
from streamproc.simulate.modis import simulate_modis
from tests.instruments.batch import classify, variable
from tests.instruments.modis.samples import AWKWARD_FOLDER

GEO = "a1.17299.1910.geo.hdf"


@pytest.fixture(scope="module")
def endpoint(tmp_path_factory):
    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    url = f"http://127.0.0.1:{server.get_host_and_port()[1]}"
    absent = str(tmp_path_factory.mktemp("aws") / "absent")
    with pytest.MonkeyPatch.context() as patch:
        for name, value in {
            "AWS_ACCESS_KEY_ID": "testing",
            "AWS_SECRET_ACCESS_KEY": "testing",
            "AWS_DEFAULT_REGION": "us-east-1",
            "AWS_CONFIG_FILE": absent,
            "AWS_SHARED_CREDENTIALS_FILE": absent,
            "AWS_EC2_METADATA_DISABLED": "true",
            "AWS_ENDPOINT_URL": url,  # so that not even a failing test can reach AWS
            "no_proxy": "127.0.0.1",
        }.items():
            patch.setenv(name, value)
        yield url
    server.stop()


@pytest.fixture(scope="module")
def put(endpoint):
    client = boto3.session.Session().client("s3", endpoint_url=endpoint)
    client.create_bucket(Bucket="passes")

    def put(key, content):
        client.put_object(Bucket="passes", Key=key, Body=content)
        return f"s3://passes/{key}"

    return put


@pytest.fixture
def dead_endpoint(endpoint):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        yield f"http://127.0.0.1:{deaf.getsockname()[1]}"


def test_objects_with_awkward_keys_give_the_mask_of_the_local_files(tmp_path, endpoint, put):
    # A year after the objects' names: a scene of its own, in the same season.
    files = simulate_modis(tmp_path, scans=3, columns=60, platform="Aqua", start_time="2018-10-26T19:10Z").files
    l1b = put(f"in/{AWKWARD_FOLDER}/a1.17299.1910.1000m.hdf.bz2", bz2.compress(files["l1b"].read_bytes()))
    geo = put(f"in/{AWKWARD_FOLDER}/{GEO}", files["geo"].read_bytes())
    outside = put(f"in-secret/{GEO}", files["geo"].read_bytes())
    roots = "--input-root", "s3://passes/in", "--input-root", tmp_path
    uris = l1b, geo, outside, *files.values()

    batch = classify(*uris, *roots, "--s3-endpoint", endpoint, "--out", tmp_path / AWKWARD_FOLDER, LC_ALL="C")

    assert batch.complaints == [f"streamproc: {outside}: is outside the input roots (see --input-root)"]
    [remote], [local] = batch.notices_of("s3://"), batch.notices_of(tmp_path)
    assert remote["inputs"] == [l1b, geo]
    np.testing.assert_array_equal(variable(remote), variable(local))


def test_bad_objects_are_refused_as_bad_files_are(endpoint, put):
    settings = InputSettings(s3_endpoint=endpoint)
    for cause, content in {"is empty": b"", "HTML": b"<html>", "cut short": b"\x0e\x03\x13\x01\0\x10"}.items():
        with pytest.raises(InputError, match=f"s3://passes/bad/{GEO}: .*{cause}"):
            identify(put(f"bad/{GEO}", content), settings)
    with pytest.raises(InputError, match="is a folder"):
        identify("s3://passes/bad", settings)
    for uri in (f"s3://passes/{GEO}", f"s3://absent/{GEO}"):
        with pytest.raises(MissingFileError):
            identify(uri, settings)


def test_an_object_over_the_limit_is_refused(endpoint, put):
    staging = local_file(put("large", bytes(1_000_001)), InputSettings(s3_endpoint=endpoint, max_unpacked_mb=1))
    with pytest.raises(InputError, match="limit of 1 MB"), staging:
        pass


def test_a_replaced_object_has_a_new_fingerprint(endpoint, put):
    settings = InputSettings(s3_endpoint=endpoint)
    first, same, other = (file_status(put("a*[1]?", content), settings) for content in (b"one", b"one", b"two"))
    assert first == same != other


def test_a_store_that_is_away_is_a_passing_fault(put, dead_endpoint):
    with pytest.raises(PassingFault, match=f"s3://passes/{GEO}"):
        file_status(f"s3://passes/{GEO}", InputSettings(s3_endpoint=dead_endpoint))


def test_fsspecs_own_endpoint_setting_is_honoured(endpoint, put, dead_endpoint, monkeypatch):
    uri = put("small", b"abc")
    monkeypatch.setenv("AWS_ENDPOINT_URL", dead_endpoint)
    monkeypatch.setitem(fsspec.config.conf, "s3", {"endpoint_url": endpoint, "skip_instance_cache": True})
    assert file_status(uri, InputSettings()).size == 3


@pytest.fixture(scope="module")
def refusing_endpoint(endpoint):
    """Answers s3://passes/METHODS/STATUS/CODE with that error, and otherwise as if the object were there."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            # After a bare 400, botocore asks for the bucket itself to learn its region.
            methods, status, code = self.path.split("/")[2:] or ("HEAD", "400", "")
            body = f"<Error><Code>{code}</Code><Message>No.</Message></Error>".encode()
            self.send_response(int(status) if self.command in methods else 200)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body if self.command == "GET" else b"")

        do_HEAD = do_GET

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


@pytest.mark.parametrize("methods", ["GET", "HEAD-GET"])
@pytest.mark.parametrize(
    "answer", ["403/AccessDenied", "400/ExpiredToken", "403/RequestTimeTooSkewed", "400/InvalidToken"]
)
def test_a_store_that_refuses_the_keys_is_a_passing_fault(refusing_endpoint, methods, answer):
    uri = f"s3://passes/{methods}/{answer}"
    with pytest.raises(PassingFault, match=f"{uri}: the object store refuses the credentials"):
        identify(uri, InputSettings(s3_endpoint=refusing_endpoint))


def test_an_archived_object_is_not_waited_for(refusing_endpoint):
    with pytest.raises(InputError, match="cannot be read"):
        identify("s3://passes/GET/403/InvalidObjectState", InputSettings(s3_endpoint=refusing_endpoint))
