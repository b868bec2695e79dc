import os
import resource
import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from pydantic import ValidationError

from streamproc.errors import PassingFault
from streamproc.products import destinations, naming
from streamproc.products.destinations import Folder, sweep
from streamproc.products.store import write_product
from streamproc.settings import Settings
from tests.products.sample import STEM, make_product, misr_product

ALL = "netcdf,png,mod35"
ROOT = Path(__file__).parents[2]


@pytest.fixture(params=["local", "network"])
def disk(request, monkeypatch):
    """Network file systems have no nameless files."""
    if request.param == "network":
        monkeypatch.setattr(destinations, "_open_nameless", lambda folder: None)


@contextmanager
def files_stop_at(size):
    """The system refuses writes part-way through a file, as it does on a full disk."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def names(folder):
    return [path.name for path in Path(folder).iterdir()]


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_the_data_are_in_place_before_the_picture_is_drawn(tmp_path, disk):
    seen = []
    files = write_product(make_product(), Settings(out=str(tmp_path)), lambda: seen.extend(names(tmp_path)))
    assert seen == [f"{STEM}.nc"]
    assert files == [str(tmp_path / f"{STEM}{suffix}") for suffix in (".nc", ".png", ".json")]
    assert sorted(map(str, tmp_path.iterdir())) == sorted(files)


def test_a_file_takes_its_name_only_when_whole(tmp_path, disk):
    (tmp_path / "a.nc").write_bytes(b"old")
    with Folder(tmp_path).create("a.nc") as file:
        file.write(b"new")
        sweep(tmp_path)
        assert [name for name in names(tmp_path) if not name.startswith(".")] == ["a.nc"]
        assert (tmp_path / "a.nc").read_bytes() == b"old"
    assert contents(tmp_path) == {"a.nc": b"new"}


@pytest.mark.parametrize("formats", ["netcdf", "png", "mod35", "geotiff"])
def test_a_full_disk_is_a_passing_fault_and_spoils_nothing(tmp_path, disk, formats):
    settings = Settings(out=str(tmp_path), formats=formats)
    size = Path(write_product(make_product(), settings)[0]).stat().st_size
    before, descriptors = contents(tmp_path), len(names("/dev/fd"))
    for room in (0, 300, size // 2, size - 3000, size - 200):
        with pytest.raises(PassingFault, match="cannot be written") as caught, files_stop_at(room):
            write_product(make_product(), settings)
        assert caught.value.file.startswith(str(tmp_path))
        assert contents(tmp_path) == before
    assert len(names("/dev/fd")) == descriptors
    write_product(make_product(seed=1), settings)
    assert contents(tmp_path).keys() == before.keys() and contents(tmp_path) != before


def test_a_read_only_folder_is_a_passing_fault(tmp_path):
    product, settings, user = make_product(), Settings(out=str(tmp_path)), os.geteuid()
    tmp_path.chmod(0o555)
    os.seteuid(user or 65534)  # root may write anywhere
    try:
        with pytest.raises(PassingFault, match="cannot be written: Permission denied"):
            write_product(product, settings)
    finally:
        os.seteuid(user)
        tmp_path.chmod(0o755)
    assert not names(tmp_path)


def test_what_a_killed_writer_left_is_hidden_and_then_removed(tmp_path):
    script = (
        "import os, pathlib, sys\n"
        "from streamproc.products import destinations\n"
        "destinations._open_nameless = lambda folder: None\n"
        "with destinations.Folder(pathlib.Path(sys.argv[1])).create('a.nc') as file:\n"
        "    file.write(b'half')\n"
        "    os.kill(os.getpid(), 9)\n"
    )
    assert subprocess.run([sys.executable, "-c", script, tmp_path]).returncode == -signal.SIGKILL
    assert [name[0] for name in names(tmp_path)] == ["."]
    files = write_product(make_product(), Settings(out=str(tmp_path)))
    assert sorted(map(str, tmp_path.iterdir())) == sorted(files)


@given(st.text(max_size=300), st.text(max_size=300))
@example("../../up", "/tmp/x")
@example("a\0b\udcff", "..")
@example("é" * 300, "x" * 300)
def test_names_never_steer_the_path(tmp_path_factory, scene_id, platform):
    folder = tmp_path_factory.mktemp("steer")
    product = make_product(10, 5, scene_id=scene_id, platform=platform, input_names=[scene_id])
    files = write_product(product, Settings(out=str(folder / "a" / "b"), formats="netcdf,mod35"))
    assert sorted(str(path) for path in folder.rglob("*") if path.is_file()) == sorted(files)
    assert all(Path(file).parent == folder / "a" / "b" and naming.could_be_ours(Path(file).name) for file in files)


def test_scenes_whose_ids_look_alike_keep_their_own_files():
    assert len({next(naming.stems(misr_product(scene_id=name))) for name in ("a b", "a_b", "a/b", "A b")}) == 4


def test_a_link_under_the_products_name_is_replaced_not_followed(tmp_path):
    (tmp_path / "precious").write_text("kept")
    (tmp_path / f"{STEM}.nc").symlink_to(tmp_path / "precious")
    write_product(make_product(), Settings(out=str(tmp_path)))
    assert (tmp_path / "precious").read_text() == "kept"


def test_an_awkward_folder_works_as_a_path_and_a_uri_in_an_ascii_locale(tmp_path):
    folders = [tmp_path / kind / "Tromsø 数据" / "a+b%20" for kind in ("path", "uri")]
    script = (
        "import sys\n"
        "from streamproc.products.store import write_product\n"
        "from streamproc.settings import Settings\n"
        "from tests.products.sample import make_product\n"
        f"for out in {[str(folders[0]), folders[1].as_uri()]!a}:\n"
        f"    write_product(make_product(), Settings(out=out, formats={ALL!r}))\n"
    )
    folders[0].mkdir(parents=True)
    locale = {"LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0", "TMPDIR": str(folders[0].parent)}
    subprocess.run([sys.executable, "-c", script], cwd=ROOT, env=os.environ | locale, check=True)
    assert [len(names(folder)) for folder in folders] == [4, 4]


@pytest.mark.parametrize("out", ["", "http://station/out", "s3://", "s3:///x", "file://host/out", "zip::s3://b/x"])
def test_other_kinds_of_output_are_refused(out):
    with pytest.raises(ValidationError):
        Settings(out=out)
