import csv
from datetime import timedelta
from importlib.resources import files

import numpy as np
import pytest
from pyhdf.SD import SD, SDC

from streamproc.algorithms.ml.classes import SceneType
from streamproc.errors import SettingsError
from streamproc.instruments.modis.granule import open_granule
from streamproc.instruments.modis.mod35 import read_mod35
from streamproc.instruments.registry import recognise
from streamproc.simulate.modis import simulate_modis, simulate_passes
from streamproc.simulate.world.terrain import DESERT, SNOW, VEGETATION, WATER

SMALL = {"scans": 12, "columns": 160}


def read(scene):
    named = recognise(scene.files["l1b"].name)
    with open_granule(
        {kind: scene.files[kind] for kind in ("l1b", "geo")}, named.platform, named.start_time
    ) as granule:
        return granule.read(0, granule.rows)


def pure(scene, surface):
    chosen = (scene.truth["shares"][surface] > 0.95) & (scene.truth["optical_depth"] < 0.01)
    assert chosen.sum() > 30
    return chosen


@pytest.mark.parametrize(("naming", "deflate"), [("nasa", False), ("imapp", True)])
def test_satpy_reads_the_files_and_agrees_with_our_reader(tmp_path, naming, deflate):
    from satpy import Scene

    scene = simulate_modis(tmp_path, scans=2, naming=naming, deflate=deflate, fine=True)
    ours, names = read(scene), [str(path) for path in scene.files.values()]
    thermal = {"20": "bt37", "22": "bt39", "27": "bt67", "29": "bt86", "31": "bt11", "32": "bt12", "35": "bt139"}
    theirs = Scene(reader="modis_l1b", filenames=names)
    theirs.load([*thermal, "1", "6", "26"], resolution=1000)
    for band, role in thermal.items():
        np.testing.assert_allclose(theirs[band], ours.band(role), atol=0.05)
    for band, role in {"1": "r066", "6": "r164", "26": "r138"}.items():
        np.testing.assert_allclose(
            theirs[band] / 100, ours.band(role) * np.cos(np.radians(ours.solar_zenith)), atol=1e-4
        )
    np.testing.assert_array_equal(theirs["31"].area.lats, ours.latitude)

    for band, metres in (("1", 250), ("6", 500)):
        fine, factor = Scene(reader="modis_l1b", filenames=names), 1000 // metres
        fine.load([band], resolution=metres)
        cells = fine[band].values.reshape(20, factor, 1354, factor)
        np.testing.assert_allclose(cells.mean(axis=(1, 3)), theirs[band], atol=0.01)
        assert np.median(cells.std(axis=(1, 3))) > 0.1


def test_deflated_files_hold_the_same_numbers(tmp_path):
    plain, packed = (
        simulate_modis(tmp_path / str(d), scans=3, columns=40, fine=True, deflate=d) for d in (False, True)
    )
    for kind in plain.files:
        first, second = SD(str(plain.files[kind])), SD(str(packed.files[kind]))
        for name in first.datasets():
            np.testing.assert_array_equal(first.select(name).get(), second.select(name).get())
            assert second.select(name).getcompress() == (SDC.COMP_DEFLATE, 4)


@pytest.mark.parametrize("cover", [0, 0.2, 0.7, 1])
def test_the_cloud_cover_is_as_asked(tmp_path, cover):
    truth = simulate_modis(tmp_path, cloud_cover=cover, seed=3, **SMALL).truth
    assert truth["cloudy"].mean() == pytest.approx(cover, abs=0.03 if 0 < cover < 1 else 0)


def test_it_looks_like_weather(tmp_path):
    truth = simulate_modis(tmp_path, scans=40, columns=400, seed=1).truth
    cloudy, depth = truth["cloudy"], truth["optical_depth"]
    unlike = [np.mean(cloudy[lag:] != cloudy[:-lag]) for lag in (1, 4, 16, 64)]
    assert unlike[0] < 0.15 and np.diff(unlike).min() > 0.02  # there is structure at every scale
    assert np.mean((depth > 0.05) & (depth < 1)) > 0.1 and np.mean(depth > 8) > 0.02  # soft edges, and deep cloud
    assert set(np.unique(truth["scene_type"])) >= set(SceneType) - {SceneType.MIXED, SceneType.UNDECIDED}


@pytest.mark.parametrize(
    ("climate", "surface", "index"), [("winter", WATER, "1"), ("winter", VEGETATION, "4"), ("sahel", DESERT, "3")]
)
def test_clear_spectra_are_near_the_published_centres(tmp_path, climate, surface, index):
    table = (files("streamproc.simulate") / "data" / "class_centres.csv").read_text().splitlines()
    (centre,) = (row for row in csv.DictReader(table) if (row["case"], row["class_index"]) == (climate, index))
    scene = simulate_modis(tmp_path, climate=climate, cloud_cover=0, snow=0, **SMALL)
    swath, chosen = read(scene), pure(scene, surface)
    for band, role in {"b1": "r066", "b2": "r086", "b6": "r164"}.items():
        percent = 100 * swath.band(role) * np.cos(np.radians(swath.solar_zenith))
        assert np.median(percent[chosen]) == pytest.approx(float(centre[band]), rel=0.35, abs=0.5)
    difference = np.median((swath.band("bt39") - swath.band("bt11"))[chosen])
    assert difference == pytest.approx(float(centre["b22"]) - float(centre["b31"]), abs=2)


@pytest.fixture(scope="module")
def night(tmp_path_factory):
    """The median difference of two bands over a pure, clear surface."""
    folder = tmp_path_factory.mktemp("night")
    climates = ("winter", "mixed", "sahel", "tropical")
    scenes = {c: simulate_modis(folder / c, climate=c, lighting="night", cloud_cover=0, **SMALL) for c in climates}
    swaths = {climate: read(scene) for climate, scene in scenes.items()}
    return lambda c, surface, a, b: np.median((swaths[c].band(a) - swaths[c].band(b))[pure(scenes[c], surface)])


@pytest.mark.parametrize("climate", ["winter", "mixed", "sahel", "tropical"])
def test_clear_nights_lie_on_the_clear_side_of_mod35s_thresholds(night, climate):
    assert night(climate, WATER, "bt86", "bt73") > 17
    assert night(climate, WATER, "bt11", "bt39") < 1
    assert 0 < night(climate, WATER, "bt11", "bt12") < 3
    assert night(climate, VEGETATION, "bt39", "bt12") < 10
    assert night(climate, VEGETATION, "bt73", "bt11") < -8


def test_by_night_vapour_sand_and_inversions_show(night):
    for band, sign in (("bt39", -1), ("bt12", 1), ("bt86", 1)):
        assert sign * (night("tropical", VEGETATION, "bt11", band) - night("winter", VEGETATION, "bt11", band)) > 1
    for band in ("bt37", "bt86"):
        assert night("mixed", DESERT, "bt11", band) > night("mixed", VEGETATION, "bt11", band) + 1
    assert night("winter", SNOW, "bt11", "bt73") < night("winter", VEGETATION, "bt11", "bt73") - 2


def test_by_night_water_cloud_is_cold_and_cirrus_warm_at_39_um(tmp_path):
    scene = simulate_modis(tmp_path, lighting="night", scans=30, columns=300, seed=1)
    swath, types, depth = read(scene), scene.truth["scene_type"], scene.truth["optical_depth"]
    difference = swath.band("bt11") - swath.band("bt39")
    assert 1.5 < np.median(difference[(types == SceneType.LOW_CLOUD) & (depth > 6)]) < 6
    assert np.median(difference[(types == SceneType.CIRRUS) & (depth > 1)]) < -5
    assert (SD(str(scene.files["l1b"])).select("EV_500_Aggr1km_RefSB").get() == 65535).all()


def test_the_terminator_crosses_the_scene(tmp_path):
    scene = simulate_modis(tmp_path, lighting="terminator", **SMALL)
    assert 0.3 < scene.truth["day"].mean() < 0.7
    assert np.mean(np.isfinite(read(scene).band("r066")) == scene.truth["day"]) > 0.99


def test_later_passes_see_the_same_ground_under_weather_that_has_moved_on(tmp_path):
    first, second, last = simulate_passes(tmp_path, 3, new_snow=0.3, snow=0, scans=40, columns=400, seed=2)
    times = [recognise(scene.files["l1b"].name).start_time for scene in (first, second, last)]
    assert list(np.diff(times)) == [timedelta(days=1)] * 2
    np.testing.assert_array_equal(first.truth["surface"], second.truth["surface"])
    assert 0.58 < np.mean(first.truth["cloudy"] == second.truth["cloudy"]) < 0.85
    assert SNOW not in second.truth["surface"]
    assert np.mean(last.truth["surface"][second.truth["surface"] != WATER] == SNOW) == pytest.approx(0.3, abs=0.04)


def test_the_mod35_file_holds_the_truth(tmp_path):
    scene = simulate_modis(tmp_path, mod35=True, platform="Aqua", naming="imapp", lighting="terminator", **SMALL)
    mask = read_mod35(scene.files["mod35"])
    assert scene.files["mod35"].name == scene.files["l1b"].name.replace("1000m", "mod35")
    assert set(np.unique(mask.level)) == {0, 1, 2, 3}
    np.testing.assert_array_equal(mask.level < 2, scene.truth["cloudy"])
    np.testing.assert_array_equal((mask.applied & ~mask.bits) != 0, scene.truth["cloudy"])
    np.testing.assert_array_equal(mask.day, scene.truth["day"])
    np.testing.assert_array_equal(mask.snow, scene.truth["surface"] == SNOW)


def test_options_are_taken_as_on_the_command_line(tmp_path):
    words = {"platform": "aqua", "climate": "Polar", "lighting": "NIGHT", "naming": "IMAPP"}
    scene = simulate_modis(tmp_path, scans=1, columns=20, start_time="2024-06-01T10:30", centre=[70, 20], **words)
    assert scene.files["l1b"].name == "a1.24153.1030.1000m.hdf" and not scene.truth["day"].any()


@pytest.mark.parametrize(
    "option",
    [
        {"scans": 0},
        {"climate": "mars"},
        {"platform": "Envisat"},
        {"cloud_cover": 50},
        {"sea_ice": float("nan")},
        {"centre": (100, 0)},
        {"start_time": "noon"},
        {"slant": 80},
        {"temperature_offset": 280},
    ],
)
def test_impossible_requests_are_refused(tmp_path, option):
    with pytest.raises(SettingsError, match=next(iter(option)).replace("_", " ")):
        simulate_modis(tmp_path, **option)
