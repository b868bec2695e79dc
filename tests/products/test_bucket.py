"""s3:// output, against a moto server on loopback."""

import os
from pathlib import Path

import pytest
from moto.server import ThreadedMotoServer

from streamproc.errors import PassingFault
from streamproc.products.retention import prune
from streamproc.products.scoring.scores import Request, compare_files
from streamproc.products.store import write_product
from streamproc.readers.staging import filesystem
from streamproc.settings import Settings
from tests.products.sample import STEM, make_product

PREFIX = "s3://products/Tromsø 数据/a+b%20"


@pytest.fixture(scope="module", autouse=True)
def made_up_credentials():
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.upper().startswith("AWS_") or name.upper().endswith("_PROXY")]:
            patch.delenv(name)
        for name in ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"):
            patch.setenv(name, "testing")
        for name in ("AWS_CONFIG_FILE", "AWS_SHARED_CREDENTIALS_FILE"):
            patch.setenv(name, os.devnull)
        patch.setenv("AWS_EC2_METADATA_DISABLED", "true")
        yield


def started():
    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    return server, f"http://127.0.0.1:{server.get_host_and_port()[1]}"


@pytest.fixture(scope="module")
def endpoint(made_up_credentials):
    server, url = started()
    filesystem(PREFIX, Settings(s3_endpoint=url)).mkdir("products")
    yield url
    server.stop()


def test_the_bucket_gets_the_same_bytes_as_a_folder(endpoint, tmp_path):
    settings = Settings(out=f"{PREFIX}/same/", s3_endpoint=endpoint, formats="netcdf,png,mod35")
    uris, store = write_product(make_product(), settings), filesystem(PREFIX, settings)
    paths = write_product(make_product(), Settings(out=str(tmp_path), formats=settings.formats))
    assert uris == [f"{PREFIX}/same/{Path(path).name}" for path in paths]
    assert write_product(make_product(), settings) == uris
    assert len(store.ls(f"{PREFIX}/same")) == 4
    for index in (0, 2, 3):
        assert store.cat_file(uris[index]) == Path(paths[index]).read_bytes()
    assert store.info(uris[2])["ContentType"] == "image/png"
    # An HDF4 file holds the scratch name that it was made under, so that one is compared by its values.
    assert compare_files(uris[1], paths[1], Request(picture=False), settings).score.overall.accuracy == 1


def test_a_geotiff_goes_to_a_bucket_with_its_type(endpoint, tmp_path):
    settings = Settings(out=f"{PREFIX}/maps", s3_endpoint=endpoint, formats="geotiff")
    uri, store = write_product(make_product(), settings)[0], filesystem(PREFIX, settings)
    path = write_product(make_product(), Settings(out=str(tmp_path), formats="geotiff"))[0]
    assert store.cat_file(uri) == Path(path).read_bytes()
    assert store.info(uri)["ContentType"].startswith("image/tiff")


def test_retention_works_in_a_bucket(endpoint):
    settings = Settings(out=f"{PREFIX}/kept", s3_endpoint=endpoint, retention_gb=1e-9)
    store = filesystem(PREFIX, settings)
    assert prune(settings) == []
    store.pipe_file(f"{settings.out}/{STEM}.png", b"someone else's")
    old, new = (write_product(make_product(100, 100, minutes_later=minutes), settings) for minutes in (5, 10))
    assert sorted(prune(settings)) == sorted(old)
    assert {f"s3://{key}" for key in store.ls(settings.out)} == {*new, f"{settings.out}/{STEM}.png"}


def test_a_missing_bucket_is_a_passing_fault(endpoint):
    with pytest.raises(PassingFault, match=f"s3://absent/{STEM}.nc: cannot be written: .*bucket"):
        write_product(make_product(), Settings(out="s3://absent", s3_endpoint=endpoint))


def test_a_store_that_is_away_is_a_passing_fault():
    server, url = started()
    server.stop()
    with pytest.raises(PassingFault, match="cannot be written: Could not connect"):
        write_product(make_product(), Settings(out=PREFIX, s3_endpoint=url))
