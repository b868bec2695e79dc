import bz2
import gzip
import os
import socket
import tempfile
import tracemalloc

import pytest

from streamproc.errors import InputError, MissingFileError, PassingFault
from streamproc.instruments.identify import identify
from streamproc.readers.hdf4.file import open_hdf4
from streamproc.readers.staging import file_status, first_bytes, local_file
from streamproc.settings.inputs import InputSettings
from tests.instruments.modis.samples import open_descriptors

SETTINGS = InputSettings()
CONTENT = bytes(range(256)) * 400
packers = pytest.mark.parametrize("pack", [gzip.compress, bz2.compress], ids=["gzip", "bzip2"])


@pytest.fixture(autouse=True)
def no_scratch_is_left(tmp_path_factory, monkeypatch):
    scratch = tmp_path_factory.mktemp("scratch")
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    before = open_descriptors()
    yield
    assert not list(scratch.iterdir())
    assert open_descriptors() <= before


def staged(path, settings=SETTINGS):
    with local_file(str(path), settings) as local:
        return local.read_bytes()


@packers
def test_archives_are_unpacked_by_content_whatever_their_name(tmp_path, pack):
    in_parts = pack(CONTENT[:1000]) + pack(CONTENT[1000:])  # as pbzip2 and bgzip write them
    for name, stored in {"a.hdf.gz": pack(CONTENT), "a.hdf": in_parts, "unpacked.hdf.bz2": CONTENT}.items():
        (tmp_path / name).write_bytes(stored)
        assert staged(tmp_path / name) == CONTENT
        assert first_bytes(str(tmp_path / name), SETTINGS) == CONTENT[:512]


@packers
def test_an_archive_cut_anywhere_is_refused(tmp_path, pack):
    whole = pack(CONTENT)
    for size in (3, 9, 20, len(whole) // 2, len(whole) - 5, len(whole) - 1):
        (tmp_path / "a.z").write_bytes(whole[:size])
        with pytest.raises(InputError, match=r"a\.z: the archive is cut short"):
            staged(tmp_path / "a.z")


@packers
def test_a_damaged_or_empty_archive_is_refused(tmp_path, pack):
    damaged = bytearray(pack(CONTENT))
    damaged[100] ^= 0x55
    for cause, stored in {"damaged": damaged, "empty": pack(b"")}.items():
        (tmp_path / "a.z").write_bytes(stored)
        with pytest.raises(InputError, match=rf"a\.z: the archive is {cause}"):
            staged(tmp_path / "a.z")


@packers
def test_an_archive_bomb_is_stopped_at_the_limit_in_little_memory(tmp_path, pack):
    (tmp_path / "a.z").write_bytes(pack(bytes(5_000_000)) * 1000)
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=r"a\.z: unpacks to more than the limit of 60 MB"):
            staged(tmp_path / "a.z", InputSettings(max_unpacked_mb=60))
        assert tracemalloc.get_traced_memory()[1] < 25_000_000
    finally:
        tracemalloc.stop()


def test_errors_name_the_archive_not_its_scratch_copy(tmp_path):
    (tmp_path / "a.gz").write_bytes(gzip.compress(CONTENT))
    with pytest.raises(InputError, match=r"a\.gz: is not an HDF4"), local_file(f"{tmp_path}/a.gz", SETTINGS) as local:
        open_hdf4(local).__enter__()


def test_a_scratch_folder_that_cannot_be_written_is_a_passing_fault(tmp_path, monkeypatch):
    (tmp_path / "a.gz").write_bytes(gzip.compress(CONTENT))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "gone"))
    with pytest.raises(PassingFault, match="TMPDIR"):
        staged(tmp_path / "a.gz")


def test_missing_and_empty_files_folders_pipes_and_loops_are_told_apart(tmp_path):
    (tmp_path / "empty").touch()
    (tmp_path / "loop").symlink_to("loop")
    os.mkfifo(tmp_path / "pipe")
    for name, cause in {"empty": "is empty", "pipe": "not a file", ".": "not a file", "loop": "cannot be read"}.items():
        with pytest.raises(InputError, match=cause) as refusal:
            file_status(str(tmp_path / name), SETTINGS)
        assert not isinstance(refusal.value, MissingFileError)
    with pytest.raises(MissingFileError, match="absent: no such file"):
        file_status(str(tmp_path / "absent"), SETTINGS)


def test_a_file_that_became_a_link_after_it_was_identified_is_refused(tmp_path):
    (tmp_path / "in").mkdir()
    path, settings = tmp_path / "in" / "a.hdf", InputSettings(input_root=(str(tmp_path / "in"),))
    path.write_bytes(CONTENT)
    assert staged(path, settings) == CONTENT
    path.symlink_to(path.replace(tmp_path / "outside.hdf"))
    with pytest.raises(InputError, match="outside the input roots"):
        staged(path, settings)


@pytest.mark.parametrize("scheme", ["http", "https", "ftp", "ssh", "file", "simplecache::http", "zip::s3"])
def test_other_schemes_are_refused_without_a_connection(scheme):
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.setblocking(False)
        with pytest.raises(InputError, match="is not allowed"):
            identify(f"{scheme}://127.0.0.1:{server.getsockname()[1]}/a1.17299.1910.geo.hdf", SETTINGS)
        with pytest.raises(BlockingIOError):
            server.accept()
