"""Full and read-only disks. Those that need a small disk of their own are skipped where none may be mounted."""

import os
import shutil
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest

from streamproc.errors import PassingFault, SettingsError
from streamproc.instruments.modis.mod35 import read_mod35
from streamproc.products.checks import check_output
from streamproc.products.formats import hdfeos
from streamproc.products.retention import prune
from streamproc.products.room import reserve
from streamproc.products.store import write_product
from streamproc.settings import Settings
from tests.disks import filled, small_disk
from tests.products.sample import make_product


@pytest.fixture
def disk(tmp_path):
    with small_disk(tmp_path / "disk", 8) as mounted:
        if not mounted:
            pytest.skip("this user may not mount a tmpfs")
        yield tmp_path / "disk"


def test_products_pause_while_a_reserve_is_left_and_go_on_after_pruning(disk):
    (disk / "data").mkdir()
    settings, product = (
        Settings(out=str(disk / "out"), data_dir=disk / "data", formats="netcdf"),
        make_product(200, 200),
    )
    assert reserve(settings) == 2 << 20
    with pytest.raises(PassingFault, match="No space left on device: the last 2 MB are kept"):
        for minutes in range(100):
            product.scene_id = f"pass {minutes}"
            write_product(product, settings)
    assert reserve(settings) <= shutil.disk_usage(disk).free < 3 << 20
    assert prune(settings.model_copy(update={"retention_gb": 0.003}))
    write_product(product, settings)


def test_there_is_no_reserve_unless_the_disk_is_shared(disk, tmp_path):
    assert reserve(Settings(out=str(disk), data_dir=tmp_path)) == 0
    assert reserve(Settings(out=str(disk), data_dir=disk / "never made")) == 0
    assert reserve(Settings(out=str(disk), data_dir=disk, reserve_mb=1)) == 1e6


def test_a_full_disk_is_no_reason_not_to_start(disk):
    with filled(disk):
        check_output(Settings(out=str(disk / "new" / "out")))
        assert not (disk / "new").exists()


@pytest.mark.parametrize("formats", ["netcdf", "geotiff", "png"])
def test_a_full_disk_is_named_as_the_cause(disk, formats):
    # Whether HDF5 has a complaint of its own depends on how the file's header falls, so several are tried.
    with filled(disk):
        for count in range(0, 40, 2) if formats == "netcdf" else [0]:
            attributes = {f"a{n}": "x" * 50 for n in range(count)}
            product = make_product(20, 30, ["cloudy", "class_centre"], attributes=attributes)
            with pytest.raises(PassingFault, match=r"cannot be written: No space left on device$"):
                write_product(product, Settings(out=str(disk), formats=formats))


def fill_the_disk_during_a_mod35_write(disk, out):
    """Run as a program, since the HDF4 library would take the tests down with it."""
    tempfile.tempdir, hdfeos._SPOOL_BYTES = disk, 100_000
    product, settings = make_product(300, 300), Settings(out=out, formats="mod35", mod35_levels="thresholds")

    def write_and_fill_after(owner, name):
        original = getattr(owner, name)
        with ExitStack() as ballast, pytest.MonkeyPatch.context() as patch:

            def filling(*arguments):
                patch.undo()
                result = original(*arguments)
                ballast.enter_context(filled(Path(disk)))
                return result

            patch.setattr(owner, name, filling)
            return write_product(product, settings)

    for step in ("demand_room", "SD", "set_aside"):
        with pytest.raises(PassingFault, match="cannot be written"):
            write_and_fill_after(hdfeos, step)
    for step in ("describe", "put", "_finish"):
        written = write_and_fill_after(hdfeos.SwathWriter, step)[0]
        np.testing.assert_array_equal(read_mod35(Path(written)).level, product.arrays["threshold_mask"])


def test_a_disk_that_fills_during_a_mod35_write_gives_a_passing_fault_or_a_whole_file(disk, tmp_path):
    call = "import sys, tests.products.test_room as room; room.fill_the_disk_during_a_mod35_write(*sys.argv[1:])"
    subprocess.run([sys.executable, "-c", call, disk, tmp_path / "out"], cwd=Path(__file__).parents[2], check=True)
    assert not list(disk.iterdir())


def test_a_read_only_output_is_said_at_the_start(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(SettingsError, match=r"--out .*file/out cannot be written: Not a directory"):
        check_output(Settings(out=str(tmp_path / "file" / "out")))
    settings, user = Settings(out=str(tmp_path / "out")), os.geteuid()
    check_output(settings)
    tmp_path.chmod(0o555)
    os.seteuid(user or 65534)  # root may write anywhere
    try:
        with pytest.raises(SettingsError, match="cannot be written: Permission denied"):
            check_output(settings)
    finally:
        os.seteuid(user)
        tmp_path.chmod(0o755)
