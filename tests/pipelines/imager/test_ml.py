"""Maximum likelihood from a cold start. Scenes are simulated unless they come from `real_data`."""

import shutil

import numpy as np
import pytest
from pyhdf.SD import SD, SDC
from sklearn.discriminant_analysis import QuadraticDiscriminantAnalysis

from streamproc.algorithms.ml.classes import SIDE_OF_TYPE, SceneType
from streamproc.algorithms.ml.features import DAY_FEATURES, FEATURE_INDEX, build_features, feature_noise
from streamproc.algorithms.ml.model import Model
from streamproc.errors import InputError
from streamproc.instruments.identify import identify
from streamproc.instruments.modis.contents import PROFILE
from streamproc.instruments.modis.granule import open_granule
from streamproc.settings import Settings
from streamproc.simulate.modis import simulate_modis
from tests.pipelines.imager.running import agreement, classified

SIZE = {"scans": 20, "columns": 400}
PER_PIXEL = ("cloudy", "cloud_probability", "ml_class", "scene_type", "threshold_mask", "clear_sky_bt11", "quality")


@pytest.fixture(scope="module")
def scene(tmp_path_factory):
    return simulate_modis(tmp_path_factory.mktemp("day"), seed=11, fine=True, mod35=True, **SIZE)


@pytest.fixture(scope="module")
def plain(scene):
    return {kind: scene.files[kind] for kind in ("l1b", "geo")}


def assert_consistent(result):
    known = result.cloudy != 255
    sides = SIDE_OF_TYPE[result.scene_type[known]]
    assert np.array_equal(sides[sides < 2], result.cloudy[known][sides < 2])
    assert np.all(np.where(result.cloudy == 1, result.cloud_probability >= 0.5, result.cloud_probability <= 0.5)[known])
    assert np.all(result.scene_type[~known] == 255)


@pytest.mark.parametrize("lighting", ["day", "night"])
def test_the_answer_beats_the_threshold_mask(tmp_path, lighting):
    scores = []
    for climate in ("winter", "sahel", "mixed", "tropical", "polar", "ocean"):
        scene = simulate_modis(tmp_path / climate, seed=12, climate=climate, lighting=lighting, **SIZE)
        result = classified(scene.files)
        assert_consistent(result)
        scores.append([agreement(mask, scene.truth["cloudy"]) for mask in (result.threshold_mask < 2, result.cloudy)])
    thresholds, answer = np.mean(scores, axis=0)
    assert answer > thresholds + 0.03
    assert all(answer > thresholds - 0.01 for thresholds, answer in scores)


def test_assignments_match_scikit_learn(plain):
    result = classified(plain)
    file = identify(str(plain["l1b"]), Settings())
    with open_granule(plain, file.platform, file.start_time) as granule:
        features = build_features(granule.read(0, granule.rows), slice(None))[DAY_FEATURES].T.astype(float)
    gaussians = Model.from_json(result.memory["day"]).gaussians
    # For each class, points that have exactly its mean and covariance.
    count = 2 * len(DAY_FEATURES)
    steps = np.sqrt(count / 2) * np.linalg.cholesky(gaussians.covariances).transpose(0, 2, 1)
    points = np.concatenate([gaussians.means[:, None] + steps, gaussians.means[:, None] - steps], axis=1)
    scale = feature_noise(PROFILE)[DAY_FEATURES]
    peer = QuadraticDiscriminantAnalysis(priors=np.full(len(points), 1 / len(points)), tol=0)
    peer.fit(points.reshape(-1, len(scale)) / scale, np.repeat(gaussians.numbers, count))
    assert agreement(peer.predict(features / scale), result.ml_class.ravel()) >= 0.999


def test_desert_that_starts_as_cloud_comes_back(tmp_path):
    scene = simulate_modis(tmp_path, seed=13, climate="sahel", **SIZE)
    spoiled = tmp_path / "spoiled.toml"
    spoiled.write_text(
        "[restorals]\nenabled = false\n[tests.desert_r086]\nlimits = [0.12, 0.10, 0.08]\n", encoding="utf-8"
    )
    result = classified(scene.files, thresholds_file=spoiled, cloudy_from="ml")
    desert = (scene.truth["scene_type"] == SceneType.DESERT) & (result.test_bits >> 6 & 3 == 2)
    assert desert.sum() > 5000
    assert np.mean(result.threshold_mask[desert] == 0) > 0.95
    assert np.mean(result.class_type[result.ml_class[desert] - 1] == SceneType.DESERT) > 0.9


def test_a_sample_agrees_with_every_pixel(tmp_path):
    scene = simulate_modis(tmp_path, seed=14, scans=40, columns=600)
    sample, whole = (classified(scene.files, cloudy_from="ml", ml_sample=size).cloudy for size in (60_000, 0))
    assert agreement(sample, whole) >= 0.97
    assert np.array_equal(classified(scene.files).cloudy, classified(scene.files, ml_sample=5000).cloudy)


@pytest.mark.parametrize("lighting", ["day", "terminator"])
def test_chunks_and_threads_change_nothing(tmp_path, lighting):
    files = simulate_modis(tmp_path, seed=15, lighting=lighting, fine=True, scans=12, columns=700).files
    memory = classified(files).memory
    for state in ({}, memory):
        first = classified(files, state, chunk_scans=100, threads=1, ml_sample=20_000)
        second = classified(files, state, chunk_scans=1, threads=3, ml_sample=20_000)
        for name in PER_PIXEL:
            np.testing.assert_array_equal(getattr(first, name), getattr(second, name), name)
        assert first.memory == second.memory
    # An early chunk knows only its own rows, so it depends on its size but on nothing else.
    assert np.array_equal(second.early, classified(files, chunk_scans=1, threads=1, methods="decision").early)


def test_every_start_gives_much_the_same_mask(scene, plain):
    ours = classified(plain, cloudy_from="ml")
    theirs = classified(plain | {"mod35": scene.files["mod35"]}, cloudy_from="ml")
    boxes = classified(plain, ml_start="box", cloudy_from="ml")
    starts = [result.attributes["ml_day_start"] for result in (ours, theirs, boxes)]
    assert starts == ["threshold tests", "MOD35", "visible-infrared boxes"]
    assert min(agreement(ours.cloudy, other.cloudy) for other in (theirs, boxes)) > 0.95
    assert np.array_equal(classified(plain).cloudy, classified(plain, ml_start="box").cloudy)
    assert theirs.notice["mod35_agreement"] > 0.85
    with pytest.raises(InputError, match="no MOD35 file came"):
        classified(plain, ml_start="mod35")


def test_fine_texture_is_used_and_stored_apart(scene, plain):
    coarse = classified(plain)
    fine = classified({kind: path for kind, path in scene.files.items() if kind != "mod35"}, coarse.memory)
    assert (coarse.attributes["ml_texture"], fine.attributes["ml_texture"]) == ("3 x 3", "inside the pixel")
    assert not fine.notice["warm_start"]
    assert set(fine.memory) == {"day", "day_fine"}
    assert agreement(fine.cloudy, scene.truth["cloudy"]) > agreement(fine.threshold_mask < 2, scene.truth["cloudy"])


def test_the_tables_describe_the_classes(plain):
    result = classified(plain)
    present = np.flatnonzero(result.class_pixels)
    assert result.class_pixels.tolist() == np.bincount(result.ml_class.ravel(), minlength=16)[1:].tolist()
    assert np.all(result.classification_matrix.diagonal()[present] > 94)
    assert np.all(result.class_separability[present] > 0)
    cloud = SIDE_OF_TYPE[result.class_type[present]] == 1
    assert np.isfinite(result.class_confidence[present]).tolist() == cloud.tolist()
    temperature = result.class_centre[present, FEATURE_INDEX["bt11"]]
    assert temperature[cloud].mean() < temperature[~cloud].mean()


@pytest.mark.parametrize(
    ("options", "least"),
    [
        ({"cloud_cover": 0}, 0.95),
        ({"cloud_cover": 1}, 0.95),
        ({"cloud_cover": 0, "climate": "ocean", "lighting": "night"}, 0.95),
        ({"cloud_cover": 1, "lighting": "night"}, 0.95),
        ({"lighting": "terminator"}, 0.75),
        ({"platform": "Aqua"}, 0.85),
        ({"scans": 1, "columns": 1354}, 0.85),
        ({"scans": 1, "columns": 8}, 0.5),
    ],
    ids=str,
)
def test_unusual_granules_get_a_sensible_mask(tmp_path, options, least):
    scene = simulate_modis(tmp_path, **{"seed": 16, "scans": 10, "columns": 300} | options)
    result = classified(scene.files)
    assert_consistent(result)
    assert agreement(result.cloudy, scene.truth["cloudy"]) >= least


@pytest.mark.parametrize("kept_rows", [0, 3, 20])
def test_a_granule_that_is_mostly_fill(tmp_path, plain, kept_rows):
    files = {kind: tmp_path / path.name for kind, path in plain.items()}
    for kind, path in plain.items():
        shutil.copy(path, files[kind])
    file = SD(str(files["l1b"]), SDC.WRITE)
    for name in ("EV_250_Aggr1km_RefSB", "EV_500_Aggr1km_RefSB", "EV_1KM_RefSB", "EV_1KM_Emissive"):
        values = file.select(name)[:]
        values[:, kept_rows:] = 65535
        file.select(name)[:] = values
    file.end()
    result = classified(files)
    assert_consistent(result)
    assert np.all(result.cloudy[kept_rows:] == 255)
    if kept_rows:
        assert agreement(result.cloudy[:kept_rows], classified(plain).cloudy[:kept_rows]) > 0.95


def test_the_real_thermal_granule(real_data):
    result = classified(sorted((real_data / "modis" / "thermal").glob("*.hdf")))
    temperatures = np.load(real_data / "modis" / "sat_temps.npz")
    kelvin = max((temperatures[name] for name in temperatures), key=np.mean)
    assert result.attributes["cloudy_from"] == "decision"
    assert "Degraded" in result.warnings[0]
    assert np.mean(result.cloudy[kelvin < 250] == 1) >= 0.99
    assert np.mean(result.cloudy[:, 300:][kelvin[:, 300:] > 315] == 0) >= 0.97
