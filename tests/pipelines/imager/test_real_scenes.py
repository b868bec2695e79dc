"""The figures of docs/accuracy.md. Each scene is masked with weights that were fitted without its sequence."""

import numpy as np
import pytest

from benchmarks.accuracy_real import answers, group_means, real_scenes, unseen_weights, weights_files, with_state
from streamproc.algorithms.decision.calibration import even_weights, fit_weights
from streamproc.algorithms.decision.weigh import load_weights
from streamproc.algorithms.ml.classes import SIDE_OF_TYPE, SceneType
from streamproc.readers.surface.land_sea import land_sea_codes
from tests.pages import DOCS
from tests.pipelines.imager.running import classified


@pytest.fixture(scope="module")
def scenes(real_data):
    return real_scenes(real_data / "scenes")


@pytest.fixture(scope="module")
def weights(scenes, tmp_path_factory):
    return weights_files(unseen_weights(scenes), tmp_path_factory.mktemp("weights"))


@pytest.fixture(scope="module")
def results(scenes, weights):
    return answers(scenes, weights)


def documented(label):
    """The cells of the row of docs/accuracy.md that begins with `label`."""
    row = next(line for line in (DOCS / "accuracy.md").read_text().splitlines() if line.startswith(f"| {label}"))
    return [cell.strip(" *") for cell in row.split("|")[2:-1]]


def test_the_agreement_is_what_the_manual_says(scenes, results):
    scores = {scene.name: scene.agreement(results[scene.name].cloudy) for scene in scenes}
    for group, mean in group_means(scores).items():
        assert mean == pytest.approx(float(documented(group)[1]), abs=0.1), group
    for scene in scenes:
        if "viirs" in scene.name and "night" in scene.name:
            assert scene.agreement(results[scene.name].cloudy, (0,)) > (50 if "winter" in scene.name else 90)


def test_the_shipped_weights_are_those_that_these_scenes_give(scenes):
    shipped = load_weights()
    fitted = fit_weights([scene.labelled for scene in scenes if scene.independent], even_weights(shipped))
    np.testing.assert_allclose([*fitted.vector, fitted.clear_sky], [*shipped.vector, shipped.clear_sky], atol=0.01)


def test_state_finds_overcast_and_early_chunks_are_nearly_final(scenes, weights, tmp_path):
    found = with_state([scene for scene in scenes if "summer" in scene.name], weights, tmp_path)
    assert found["tiles"]["state"] > max(99.5, found["tiles"]["no state"])
    for scores in found["in_order"].values():
        assert scores["state"] > scores["no state"] - 0.05
        assert scores["early"] > scores["state"] - 1.5


def test_the_type_agrees_with_the_mask_and_the_place(results):
    for result in results.values():
        known = result.cloudy != 255
        assert np.array_equal(SIDE_OF_TYPE[result.scene_type[known]], result.cloudy[known])
        assert np.array_equal(result.cloud_probability[known] > 0.5, result.cloudy[known])
        assert not np.any(
            (result.scene_type == SceneType.WATER) & (land_sea_codes(result.latitude, result.longitude) == 1)
        )


def test_cloud_over_the_open_sea_is_not_snow(real_data):
    result = classified((real_data / "scenes" / "seviri-britain-midwinter").glob("Met*"), methods="decision")
    sea = land_sea_codes(result.latitude, result.longitude) == 7
    assert np.mean(result.scene_type[sea] == SceneType.SNOW) < 0.001


def test_thin_cirrus_does_not_stop_at_the_coast(real_data):
    import xarray

    (file,) = (real_data / "scenes" / "landsat-long-island-cirrus").glob("Landsat*")
    result, band = classified([file], methods="decision"), xarray.load_dataset(file)["B9"].values
    cirrus = band / 100 / np.cos(np.radians(result.solar_zenith_angle)) > 0.02
    sea = np.isin(land_sea_codes(result.latitude, result.longitude), (0, 7))
    assert np.mean(result.cloudy[cirrus & sea] == 1) > 0.9
    assert np.mean(result.cloudy[cirrus & ~sea] == 1) > 0.9
