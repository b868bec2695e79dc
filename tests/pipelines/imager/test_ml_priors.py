"""Warm starts, on simulated passes."""

import copy
from datetime import UTC, datetime, timedelta

import numpy as np
import orjson
import pytest

from streamproc.algorithms.ml.classes import SceneType
from streamproc.simulate.modis import simulate_modis, simulate_passes
from tests.pipelines.imager.running import agreement, classified

SIZE = {"scans": 30, "columns": 400}
NOON = datetime(2024, 6, 1, 12, tzinfo=UTC)


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    files = simulate_modis(tmp_path_factory.mktemp("first"), seed=21, start_time=NOON, scans=10, columns=300).files
    return classified(files)


def later(folder, hours, scans=10, columns=300):
    return simulate_modis(folder, seed=21, start_time=NOON + timedelta(hours=hours), scans=scans, columns=columns).files


@pytest.mark.parametrize(("climate", "lighting"), [("mixed", "day"), ("sahel", "day"), ("winter", "night")])
def test_a_warm_start_halves_the_iterations_and_agrees(tmp_path, climate, lighting):
    opening, *passes = simulate_passes(tmp_path, 4, seed=22, climate=climate, lighting=lighting, **SIZE)
    memory = classified(opening.files).memory
    for scene in passes:
        cold, warm = classified(scene.files), classified(scene.files, orjson.loads(orjson.dumps(memory)))
        memory = warm.memory
        assert (cold.notice["start"], warm.notice["start"]) == ("cold", "warm")
        assert warm.notice["iterations"] <= cold.notice["iterations"] / 2
        assert agreement(warm.cloudy, cold.cloudy) >= 0.98
        assert np.array_equal(warm.early, cold.early)
        assert warm.notice["early_agreement"] == pytest.approx(agreement(warm.early, warm.cloudy))


def test_snow_that_the_prior_never_saw_is_found(tmp_path):
    bare, snowy = simulate_passes(tmp_path, 2, seed=23, climate="winter", snow=0, new_snow=0.4, **SIZE)
    memory = classified(bare.files).memory
    result = classified(snowy.files, memory)
    snow = snowy.truth["scene_type"] == SceneType.SNOW
    assert "snow" not in memory["day"]["types"]
    assert result.notice["warm_start"]
    assert "snow" in result.memory["day"]["types"]
    assert snow.sum() > 2000
    assert np.mean(result.scene_type[snow] == SceneType.SNOW) > 0.85


@pytest.mark.parametrize("lighting", ["day", "night"])
@pytest.mark.parametrize(("stored", "met"), [("sahel", "winter"), ("winter", "sahel"), ("polar", "tropical")])
def test_a_prior_from_another_climate_is_rejected(tmp_path, stored, met, lighting):
    options = {"seed": 24, "start_time": NOON, "lighting": lighting, "scans": 10, "columns": 400}
    memory = classified(simulate_modis(tmp_path / stored, climate=stored, **options).files).memory
    files = simulate_modis(tmp_path / met, climate=met, **options).files
    result, cold = classified(files, memory), classified(files)
    assert (result.notice["start"], result.notice["warm_start"]) == ("rejected", False)
    assert "poorly" in result.attributes[f"ml_{lighting}_start"]
    assert np.array_equal(result.cloudy, cold.cloudy)
    assert agreement(result.early, result.cloudy) > agreement(cold.early, cold.cloudy) - 0.02


def test_one_wrong_clock_does_not_block_later_classes(tmp_path, first):
    wrong = copy.deepcopy(first.memory)
    wrong["day"]["time"] = "2031-06-01T12:00:00+00:00"
    memory = classified(later(tmp_path, 1), wrong).memory
    assert classified(later(tmp_path, 2), memory).notice["warm_start"]


def test_a_stale_prior_is_not_used(tmp_path, first):
    files = later(tmp_path, 80)
    assert "80 hours away" in classified(files, first.memory).attributes["ml_day_start"]
    assert classified(files, first.memory, prior_max_age_hours=81).notice["warm_start"]


def test_an_older_scene_or_a_sliver_leaves_the_prior(tmp_path, first):
    assert classified(later(tmp_path, -5), first.memory).memory == first.memory
    assert classified(later(tmp_path, 5, scans=1, columns=140), first.memory).memory == first.memory
    assert classified(later(tmp_path, 6), first.memory).memory != first.memory


@pytest.mark.parametrize(
    "damage",
    [{"centres": [[1.0]]}, {"cholesky_factors": "AAAA"}, {"types": None}, {"time": 3}, {"classes": []}],
    ids=str,
)
def test_a_damaged_prior_costs_no_scene(tmp_path, first, damage):
    memory = copy.deepcopy(first.memory)
    memory["day"] |= damage
    result = classified(later(tmp_path, 1), memory)
    assert "damaged" in result.attributes["ml_day_start"]
    assert classified(later(tmp_path, 2), result.memory).notice["warm_start"]
