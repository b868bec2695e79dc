import os
import shutil
import subprocess
import sys
import time

import numpy as np
import orjson
import pytest
import xarray as xr
from click.testing import CliRunner

from streamproc.cli.main import main
from streamproc.pipelines.state import StateFolder, StateRecord
from streamproc.simulate.modis import simulate_passes
from streamproc.simulate.viirs import simulate_viirs
from tests.granules import Granule


def streamproc(*arguments):
    return subprocess.run([sys.executable, "-m", "streamproc", *map(str, arguments)], capture_output=True, text=True)


def classify(*arguments):
    return CliRunner().invoke(main, ["classify", *map(str, arguments), "--formats", "netcdf"])


def notices(done):
    return [orjson.loads(line) for line in done.stdout.splitlines()]


@pytest.fixture(scope="module")
def passes(tmp_path_factory):
    return [
        list(scene.files.values()) for scene in simulate_passes(tmp_path_factory.mktemp("in"), 3, scans=4, columns=200)
    ]


def test_a_state_folder_carries_the_classes_from_call_to_call(tmp_path, passes):
    options = "--out", tmp_path / "out", "--state", tmp_path / "state"
    first = streamproc("classify", *passes[1][::-1], *passes[0], *options)
    second = streamproc("classify", *passes[2], *options)
    assert (first.returncode, second.returncode) == (0, 0), first.stderr + second.stderr
    made = notices(first) + notices(second)
    assert [notice["warm_start"] for notice in made] == [False, True, True]
    with xr.open_dataset(made[2]["path"]) as product:
        assert made[1]["scene_id"] in product.attrs["ml_day_start"]
        assert np.nanmean(product.cloudy) == pytest.approx(made[2]["cloud_fraction"])


def test_each_bad_file_gets_one_line_and_the_other_scenes_are_made(tmp_path, passes):
    l1b, geo = passes[0]
    short = tmp_path / l1b.name
    short.write_bytes(l1b.read_bytes()[:5000])
    done = streamproc("classify", short, geo, tmp_path / "no\nsuch.hdf", *passes[1], "--out", tmp_path / "out")
    complaints = [line for line in done.stderr.splitlines() if line.startswith("streamproc:")]
    assert done.returncode == 2
    assert len(complaints) == 2
    assert str(short) in complaints[0]
    assert "no\\nsuch.hdf" in complaints[1]
    assert "Traceback" not in done.stderr
    assert len(notices(done)) == 1


def test_help_loads_no_heavy_library():
    check = (
        "import sys; from streamproc.cli.main import main; main(['--help'], standalone_mode=False); print(*sys.modules)"
    )
    loaded = subprocess.run([sys.executable, "-c", check], capture_output=True, text=True, check=True).stdout.split()
    assert "classify" in loaded
    assert not {"numpy", "numba", "pydantic", "faust"} & set(loaded)


def test_retention_keeps_the_newest_product(tmp_path, passes):
    done = streamproc("classify", *passes[0], *passes[1], "--out", tmp_path, "--retention-gb", "1e-9")
    assert {str(path) for path in tmp_path.iterdir()} == set(notices(done)[1]["files"])


def test_a_folder_stands_for_its_inputs_and_what_else_it_holds_is_no_error(tmp_path):
    granule = Granule(tmp_path / "terra", 0)
    simulate_viirs(tmp_path / "noaa20" / "pass", scans=1, columns=64)
    (tmp_path / "README.md").write_text("Our passes.")
    shutil.copy(granule.l1b, tmp_path / "t1.24153.0900.1000m.hdf.part")

    for _ in range(2):  # the second time, it also holds products and state
        done = classify(tmp_path, granule.l1b, "--out", tmp_path, "--state", tmp_path / "state")
        assert done.exit_code == 0, done.stderr
        assert sorted(notice["instrument"] for notice in notices(done)) == ["modis", "viirs"]
        assert "streamproc:" not in done.stderr
        assert "Passed over" in done.stderr


def test_a_folder_s_bad_file_and_a_folder_without_input_each_get_a_line(tmp_path):
    granule = Granule(tmp_path / "in", 0)
    granule.l1b.write_bytes(granule.l1b.read_bytes()[:5000])
    (tmp_path / "empty").mkdir()
    done = classify(tmp_path / "empty", tmp_path / "in", "--out", tmp_path / "out")

    empty, short = done.stderr.splitlines()
    assert done.exit_code == 2
    assert empty == f"streamproc: {tmp_path / 'empty'}: the folder holds no file that a cloud mask can be made from"
    assert short.startswith(f"streamproc: {granule.l1b}: ")


def test_by_products_alone_are_an_error(tmp_path):
    done = classify(simulate_viirs(tmp_path, scans=1, columns=64)[0].files["M1"], "--out", tmp_path)
    assert (done.exit_code, done.stderr.count("\n")) == (2, 1)


def test_a_bad_sites_file_is_refused_before_any_input_is_read(tmp_path):
    (tmp_path / "sites.csv").write_text("name,latitude,longitude\nNowhere,95,0\n")
    done = classify(tmp_path / "absent.hdf", "--sites", tmp_path / "sites.csv", "--out", tmp_path)
    assert (done.exit_code, done.stderr.count("\n")) == (2, 1)
    assert "sites.csv" in done.stderr


def test_only_the_background_is_forgotten_after_30_days(tmp_path):
    folder, ages = StateFolder(tmp_path), {"misr/b020-022": 400, "background/n00e000/0": 31, "background/n00e000/1": 29}
    for key, days in ages.items():
        before = set(tmp_path.iterdir())
        folder.put(StateRecord(key=key))
        (path,) = set(tmp_path.iterdir()) - before
        os.utime(path, (time.time() - days * 86400,) * 2)
    classify(tmp_path / "absent.hdf", "--state", tmp_path, "--out", tmp_path / "out")
    assert folder.keys() == ["background/n00e000/1", "misr/b020-022"]
