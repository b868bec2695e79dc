import netCDF4
import numpy as np
import pytest
from click.testing import CliRunner
from satpy import Scene

from streamproc.cli.main import main
from streamproc.errors import SettingsError
from streamproc.instruments.viirs.facts import ROLE_OF_BAND
from streamproc.pipelines.run import run_scene
from streamproc.pipelines.state import StateRecord
from streamproc.readers.geometry.sphere import EARTH_RADIUS_KM, to_vectors
from streamproc.settings import Settings
from streamproc.simulate.viirs import simulate_viirs
from streamproc.simulate.viirs_orbit import trimmed_pixels
from tests.instruments.viirs.samples import read, scenes_of

SMALL = {"scans": 2, "columns": 60, "whole_swath": True}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "options",
    [
        {"platform": "noaa-21"},
        {"granules": 2, "aggregate": True, "packed": True, "archive": True, "deflate": True},
        {"layout": "l1b", "platform": "Suomi-NPP", "near_real_time": True},
    ],
    ids=["sdr", "archive", "l1b"],
)
def test_satpy_reads_the_same_values_as_we_do(tmp_path, options):
    (made,) = simulate_viirs(tmp_path, **SMALL, **options)
    swath, l1b = read(made.paths), options.get("layout") == "l1b"
    scene = Scene(reader="viirs_l1b" if l1b else "viirs_sdr", filenames=list(map(str, made.paths)))
    names = {f"M{int(band[1:]):02}": ROLE_OF_BAND[band] for band in ("M5", "M9", "M12", "M13", "M15")}
    scene.load(list(names))
    for name, role in names.items():
        theirs = scene[name].to_numpy()
        if role.startswith("r"):
            divided = "sunz_corrected" in scene[name].attrs["modifiers"]
            theirs = theirs / 100 / (1 if divided else np.cos(np.radians(swath.solar_zenith)))
        np.testing.assert_array_equal(np.isnan(theirs), swath.trimmed)
        np.testing.assert_allclose(swath.band(role)[~swath.trimmed], theirs[~swath.trimmed], rtol=1e-5, atol=1e-6)
    np.testing.assert_array_equal(scene["M15"].attrs["area"].lats, swath.latitude)
    assert scene["M15"].attrs["platform_name"] == swath.platform
    assert scene.start_time == made.start_time.replace(tzinfo=None)


def test_the_trimmed_pixels_are_those_of_the_real_instrument():
    trimmed = trimmed_pixels(1, np.arange(3200))
    assert trimmed.sum(axis=1).tolist() == [2016, 1280, *[0] * 12, 1280, 2016]
    assert np.flatnonzero(~trimmed[0])[[0, -1]].tolist() == [1008, 2191]


def test_the_granules_of_a_pass_join_up(tmp_path):
    first, second = (read(made.paths) for made in simulate_viirs(tmp_path, granules=2, **SMALL))
    (whole,) = simulate_viirs(tmp_path / "whole", **SMALL | {"scans": 4})
    np.testing.assert_array_equal(np.concatenate([first.latitude, second.latitude]), read(whole.paths).latitude)
    places = to_vectors(first.latitude, first.longitude) * EARTH_RADIUS_KM
    assert 2950 < np.linalg.norm(places[:, 8, 0] - places[:, 8, -1]) < 3100
    assert 69 < first.sensor_zenith.max() < 71


def test_a_narrow_swath_lies_at_its_slant(tmp_path):
    (made,) = simulate_viirs(tmp_path, scans=1, columns=20, slant=-60, centre=(10, 20))
    swath = read(made.paths)
    middle = [field[8, 10] for field in (swath.sensor_zenith, swath.latitude, swath.longitude)]
    np.testing.assert_allclose(middle, [60, 10, 20], atol=0.1)
    assert swath.trimmed[[0, 1, 14, 15]].all()


@pytest.mark.parametrize("layout", ["sdr", "l1b"])
def test_compare_scores_a_product_against_the_truth_and_trimmed_pixels_are_undetermined(tmp_path, layout):
    arguments = ["--layout", layout, "--scans", "6", "--columns", "200", "--whole-swath", "--out", str(tmp_path / "in")]
    done = CliRunner().invoke(main, ["simulate", "viirs", *arguments])
    (scene,) = scenes_of(done.stdout.splitlines())
    notice, _ = run_scene(scene, StateRecord(key=""), Settings(out=str(tmp_path / "out"), formats="netcdf"))
    with netCDF4.Dataset(notice.path) as product, netCDF4.Dataset(next(tmp_path.glob("in/truth/*"))) as truth:
        cloudy, true = product["cloudy"][:], truth["cloudy"][:]
    np.testing.assert_array_equal(cloudy.mask, read(scene=scene).trimmed)
    assert (cloudy == true).mean() > 0.8
    compared = CliRunner().invoke(main, ["compare", str(tmp_path / "out"), str(tmp_path / "in" / "truth")])
    assert compared.exit_code == 0, compared.output


@pytest.mark.parametrize(
    "options", [{"platform": "Aqua"}, {"layout": "l1b", "packed": True}, {"scans": 800}, {"columns": 3201}]
)
def test_impossible_options_are_refused_before_anything_is_written(tmp_path, options):
    with pytest.raises(SettingsError):
        simulate_viirs(tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()
