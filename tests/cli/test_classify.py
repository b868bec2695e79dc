import subprocess
import sys

import numpy as np
import orjson
import pytest
import xarray as xr

from streamproc.simulate.modis import simulate_passes


def streamproc(*arguments):
    return subprocess.run([sys.executable, "-m", "streamproc", *map(str, arguments)], capture_output=True, text=True)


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
