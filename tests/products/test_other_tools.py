"""The recipes in the docs, run as they stand, in the real tools."""

import os
import shlex
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
import rasterio
from click.testing import CliRunner
from PIL import Image

from streamproc.cli.main import main
from streamproc.products.store import write_product
from streamproc.settings import Settings
from streamproc.simulate.modis import simulate_modis
from tests.pages import example
from tests.products.sample import START, make_product, misr_product, swath


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def in_masks(cloud=0.3, centre=(45, 10), lost=np.s_[:0], make=make_product, **fields):
    """Writes a product whose first columns are cloudy."""
    product, view = make(rows=80, columns=100, **fields), swath(80, 100, centre)
    product.arrays |= {"latitude": view.latitude, "longitude": view.longitude}
    product.arrays["cloudy"][:] = np.arange(100) < 100 * cloud
    product.arrays["cloudy"][lost] = 255
    view.latitude[lost] = view.longitude[lost] = np.nan
    return write_product(product, Settings(out="masks", formats="netcdf"))[0]


def run(page, containing):
    names = {}
    exec(example(page, "python", containing), names)
    return names


def words(page, containing):
    """A command as the shell would hand it on."""
    typed = shlex.split(example(page, "sh", containing))
    return [str(name) for word in typed for name in (Path().glob(word) if "*" in word else [word])]


@pytest.mark.parametrize(
    "case",
    [
        {"lost": np.s_[:10]},
        {"lost": np.s_[40:50]},
        {"centre": (85, 20)},
        {"centre": (90, 0)},
        {"centre": (10, 180)},
        {"cloud": 0},
        {"cloud": 1},
    ],
    ids=str,
)
def test_the_satpy_recipe_draws_any_pass(case):
    in_masks(**case)
    run("station.md", "satpy")
    grey, opacity = np.moveaxis(np.asarray(Image.open("cloudy.png").convert("LA")), 2, 0)
    assert set(np.unique(grey[opacity > 0])) <= {0, 255}
    assert 7000 < np.count_nonzero(opacity) < 9500
    assert np.mean(grey[opacity > 0] == 255) == pytest.approx(case.get("cloud", 0.3), abs=0.03)


@pytest.mark.parametrize(
    ("fields", "rows_per_scan"),
    [({"lost": np.s_[40:50]}, 10), ({"scan_rows": 16}, 16), ({"scan_rows": 32}, 0), ({"make": misr_product}, 0)],
    ids=["a lost scan", "16 rows", "a cut scan", "no scans"],
)
def test_satpys_ewa_resampler_finds_the_rows_of_a_scan(fields, rows_per_scan):
    from pyresample import create_area_def
    from satpy import Scene

    scene = Scene(reader="satpy_cf_nc", filenames=[in_masks(**fields)])
    scene.load(["cloudy"])
    assert scene["cloudy"].area.lons.rows_per_scan == scene["cloudy"].rows_per_scan == rows_per_scan
    area = create_area_def("", "+proj=laea +lat_0=45 +lon_0=10", center=(0, 0), shape=(140, 140), resolution=1000)
    mask = scene.resample(area, resampler="ewa", maximum_weight_mode=True)["cloudy"].values
    seen = mask[mask <= 1]
    assert seen.size > 6500 and set(seen) == {0, 1} and seen.mean() == pytest.approx(0.3, abs=0.02)


@pytest.mark.filterwarnings("ignore:In a future version of xarray")
def test_xarray_stacks_products_along_their_times():
    import xarray

    paths = [in_masks(0.3), in_masks(0.5, (50, 0), minutes_later=100)]
    stack = run("products.md", "xarray")["stack"]
    times = np.datetime64(START.replace(tzinfo=None)) + np.array([0, 100], "m8[m]")
    assert stack.dims == stack.latitude.dims == ("time", "y", "x")
    np.testing.assert_allclose(stack.mean(["y", "x"]), [0.3, 0.5])
    np.testing.assert_array_equal(stack.time, times)
    plainly = xarray.concat([xarray.load_dataset(path).cloudy for path in paths], "time")
    np.testing.assert_array_equal(plainly.time, times)


@pytest.mark.skipif(not shutil.which("polar2grid"), reason="polar2grid is not on the PATH")
@pytest.mark.parametrize("more", [[], ["--method", "nearest"]], ids=["as it comes", "nearest"])
def test_polar2grid_makes_a_geotiff(more):
    in_masks(lost=np.s_[40:50])
    offline = os.environ | {"SATPY_DOWNLOAD_AUX": "False"}
    subprocess.run(words("products.md", "polar2grid") + more, env=offline, check=True)
    with rasterio.open(*Path().glob("*cloudy*.tif")) as image:
        grey = image.read(1, masked=True).compressed()
    assert np.mean(grey > 127) == pytest.approx(0.3, abs=0.03)
    assert not more or set(grey) == {0, 255}


def test_the_commands_and_the_program_on_the_maps_page(capsys):
    simulate_modis("made", scans=4, columns=60, centre=(45.46, 9.19), cloud_cover=1)
    shutil.copytree("made", "incoming", ignore=shutil.ignore_patterns("truth"))
    Path("areas.yaml").write_text(example("maps.md", "yaml"))
    for containing in ("netcdf,png,geotiff", "areas.yaml"):
        result = CliRunner().invoke(main, words("maps.md", containing)[1:])
        assert result.exit_code == 0, result.output
    labels = {"".join(path.suffixes) for path in Path("masks").glob("*.tif")}
    assert labels == {".tif", ".alps.tif", ".alps.cloud_probability.tif"}
    run("maps.md", "rasterio")
    assert capsys.readouterr().out == "cloudy\n"
