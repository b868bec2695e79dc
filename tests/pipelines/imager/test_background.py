"""What is remembered of clear sky, and how it recovers. The scenes are painted or simulated."""

from datetime import UTC, datetime

import numpy as np
import pytest

from streamproc.algorithms.decision.quality import Quality
from streamproc.algorithms.ml.classes import SceneType
from streamproc.pipelines.background import FolderBackground
from streamproc.pipelines.imager.tiles import check_record, observation_times
from streamproc.pipelines.state import StateFolder
from streamproc.simulate.modis import simulate_modis
from tests.pipelines.imager.painted import FIELDS_BY_DAY, JULY, SEA, in_the_dark, painted, stripes
from tests.pipelines.imager.running import agreement, classified

JANUARY = datetime(2024, 1, 15, tzinfo=UTC)
GROUND = in_the_dark(290)
# Warm enough for a cool July night, so that only memory can tell it from the ground.
OVERCAST = in_the_dark(274)
SNOW_BY_DAY = {"r047": 0.7, "r066": 0.68, "r086": 0.65, "r164": 0.07, "bt11": 262, "bt37": 265}
SALT_FLAT = {"r047": 0.45, "r066": 0.48, "r086": 0.5, "r164": 0.4, "bt11": 296, "bt37": 306}


@pytest.fixture
def folder(tmp_path):
    return StateFolder(tmp_path / "state")


@pytest.fixture
def store(folder):
    return FolderBackground(folder)


@pytest.fixture
def taught(store):
    """It has seen three clear nights, the last of them on day 0."""
    for day in (-2, -1, 0):
        painted(GROUND, store, day)
    return store


def test_overcast_that_looks_like_ground_is_found_by_what_earlier_nights_saw(taught):
    assert painted(OVERCAST, days=1).cloud < 0.05
    result = painted(OVERCAST, taught, 1)
    assert result.cloud > 0.99
    assert np.all(result.quality & Quality.REMEMBERED_BACKGROUND)
    np.testing.assert_allclose(result.clear_sky_bt11, 290, atol=1.5)


@pytest.mark.parametrize("place", [(52.0, 179.5), (49.8, 29.5), (-0.2, -0.5), (89.3, 10.0)], ids=str)
def test_it_reaches_across_tiles_180_degrees_and_the_pole(store, folder, place):
    sea = in_the_dark(292 if abs(place[0]) < 60 else 272)
    painted(sea, store, place=place, land_sea=SEA, roughness=0.1)
    result = painted(in_the_dark(235), store, 0.1, place=place, land_sea=SEA)
    assert len(folder.records()) > 1
    np.testing.assert_allclose(result.clear_sky_bt11, sea["bt11"], atol=1)


def test_ground_seen_200_km_away_counts_and_ground_1000_km_away_does_not(taught):
    near, far = (painted(in_the_dark(250), taught, 1, place=(52.0, east)) for east in (31.5, 44.0))
    assert np.all(near.quality & Quality.REMEMBERED_BACKGROUND)
    assert np.all(far.quality & Quality.NO_BACKGROUND)
    assert "No clear sky is known" in far.warnings[0]


def test_another_writer_reads_it_and_keeps_its_own_record(taught, folder):
    other = FolderBackground(folder)
    other.writer = "other"
    assert painted(OVERCAST, other, 1).cloud > 0.99
    painted(GROUND, other, 2)
    assert [record.key for record in folder.records()] == ["background/n50e020/folder", "background/n50e020/other"]


def test_a_repeat_changes_neither_the_mask_nor_the_state(taught, folder):
    scene = stripes(in_the_dark(286), OVERCAST)
    first, state = painted(scene, taught, 1), folder.records()
    again = painted(scene, taught, 1)
    assert folder.records() == state
    assert np.array_equal(first.cloudy, again.cloudy)


@pytest.mark.parametrize("passes_between", [0, 2])
def test_a_revision_that_sees_other_cells_clear_leaves_the_state_alone(taught, folder, passes_between):
    painted(stripes(GROUND, in_the_dark(240)), taught, 1)
    for day in range(passes_between):
        painted(stripes(GROUND, in_the_dark(240)), taught, 2 + day)
    state = folder.records()
    assert painted(GROUND, taught, 1).cloud < 0.01
    assert folder.records() == state


def test_a_tile_lists_only_its_latest_scenes(store, folder):
    for hour in range(66):
        painted(GROUND, store, hour / 24)
    (record,) = folder.records()
    assert len(record.applied) == 64
    assert list(record.applied)[-1] == "painted-20240717T170000"


def test_after_a_week_of_overcast_the_ground_is_clear_and_cloud_is_cloud(taught):
    for day in range(1, 8):
        # The memory counts for less as it ages. Without it, none of this cloud is found.
        assert painted(in_the_dark(270 + day % 3), taught, day, roughness=1.5).cloud > (0.99 if day < 5 else 0.95)
    assert painted(GROUND, taught, 8).cloud < 0.01
    assert painted(OVERCAST, taught, 8.1).cloud > 0.99


def test_cloud_that_was_taken_for_ground_is_unlearnt(store):
    for day in range(7):
        assert painted(OVERCAST, store, day).cloud < 0.05
    for day in (7, 8, 9):
        assert painted(GROUND, store, day).cloud < 0.01
    assert painted(OVERCAST, store, 10).cloud > 0.99


def test_a_cold_front_is_believed_at_once(taught):
    result = painted(stripes(in_the_dark(278), in_the_dark(255)), taught, 1)
    assert np.mean(result.cloudy[:, :55]) < 0.02
    assert np.all(result.cloudy[:, 61:] == 1)


def test_an_extreme_front_is_believed_within_four_nights(taught):
    clouds = [painted(OVERCAST, taught, day).cloud for day in range(1, 7)]
    assert clouds[0] > 0.99
    assert max(clouds[3:]) < 0.02


def test_a_front_that_was_seen_by_day_is_known_by_night(taught):
    painted(FIELDS_BY_DAY | {"bt11": 277, "bt37": 286}, taught, 0.5)
    assert painted(OVERCAST, taught, 1).cloud < 0.02


def test_by_day_any_front_is_believed_at_once(store):
    for day in (0, 1, 2):
        painted(FIELDS_BY_DAY, store, day)
    assert painted(FIELDS_BY_DAY | {"bt11": 275, "bt37": 284}, store, 3).cloud < 0.02


@pytest.mark.parametrize("error", [-25, 25, 90])
@pytest.mark.parametrize("clear_nights_before", [0, 3])
def test_one_corrupt_pass_spoils_no_later_mask(store, error, clear_nights_before):
    for day in range(clear_nights_before):
        painted(GROUND, store, day - 3)
    painted(in_the_dark(290 + error), store)
    assert painted(GROUND, store, 0.5).cloud < 0.01
    alone, remembering = (painted(in_the_dark(262), kept, 1, roughness=1.5).cloud for kept in (None, store))
    assert remembering >= alone - 0.01
    for day in (1.5, 2):
        painted(GROUND, store, day)
    assert painted(OVERCAST, store, 2.5).cloud > 0.99


@pytest.mark.parametrize("year", [1970, 2000, 2031, 9000])
def test_one_wrong_clock_neither_blocks_learning_nor_erases_it(taught, folder, year):
    painted(in_the_dark(283), taught, time=JULY.replace(year=year))
    assert painted(OVERCAST, taught, 0.5).cloud > 0.99
    painted(GROUND, taught, 1)
    (record,) = folder.records()
    assert [time.day for time in observation_times(record)] == [14, 15, 16]


def test_an_old_pass_that_comes_late_displaces_nothing(taught, folder):
    (before,) = folder.records()
    painted(in_the_dark(285), taught, -5)
    assert observation_times(folder.records()[0]) == observation_times(before)


def test_it_is_forgotten_after_thirty_days(taught):
    assert np.all(painted(in_the_dark(250), taught, 31).quality & Quality.NO_BACKGROUND)


def test_snow_seen_by_day_is_known_at_night_until_it_melts(store):
    def night(day):
        return painted(in_the_dark(258), store, day, JANUARY)

    assert np.all(night(-1).scene_type == SceneType.LAND)
    assert np.all(painted(SNOW_BY_DAY, store, 0.5, JANUARY).scene_type == SceneType.SNOW)
    snowy = night(1)
    assert np.mean(snowy.scene_type == SceneType.SNOW) > 0.95
    assert np.mean(snowy.test_bits & 32 == 0) > 0.95
    painted(FIELDS_BY_DAY | {"bt11": 270, "bt37": 280}, store, 1.5, JANUARY)
    assert np.mean(night(2).scene_type == SceneType.LAND) > 0.95


def test_bright_ground_that_never_moves_stops_being_cloud(store):
    scene = stripes(FIELDS_BY_DAY, SALT_FLAT)
    on_the_flat = [np.mean(painted(scene, store, day).cloudy[:, 62:]) for day in range(4)]
    assert min(on_the_flat[:2]) > 0.99
    assert max(on_the_flat[2:]) < 0.05
    cloud = SALT_FLAT | {"r047": 0.7, "r066": 0.7, "r086": 0.7, "bt11": 283, "bt37": 310}
    assert painted(cloud, store, 4).cloud > 0.99


def test_bright_cloud_that_comes_every_day_is_not_learnt(store):
    stratus = {"r047": 0.5, "r066": 0.5, "r086": 0.55, "r164": 0.45, "bt11": 285, "bt37": 310}
    for day in range(6):
        assert np.all(painted(stripes(FIELDS_BY_DAY, stratus), store, day).cloudy[:, 62:] == 1)


def test_winter_fog_that_is_as_warm_as_the_ground_is_not_learnt(store):
    fields = FIELDS_BY_DAY | {"bt11": 277, "bt37": 283}
    fog = {"r047": 0.5, "r066": 0.5, "r086": 0.55, "r164": 0.45, "bt11": 276, "bt37": 300}
    for day in range(5):
        assert np.all(painted(stripes(fields, fog), store, day, time=JANUARY).cloudy[:, 62:] == 1)


def test_one_dark_day_undoes_what_was_learnt_as_bright_ground(store):
    for day, right in enumerate((SALT_FLAT, SALT_FLAT, FIELDS_BY_DAY)):
        painted(stripes(FIELDS_BY_DAY, right), store, day)
    assert np.mean(painted(stripes(FIELDS_BY_DAY, SALT_FLAT), store, 3).cloudy[:, 62:]) > 0.99


@pytest.mark.parametrize("damage", [{"observations": "AAAA"}, {"observations": 3}, {"tile_format": 2}], ids=str)
def test_a_damaged_tile_costs_no_scene_and_is_written_anew(taught, folder, damage):
    (record,) = folder.records()
    folder.put(record := record.model_copy(update={"memory": record.memory | damage}))
    with pytest.raises(ValueError, match=r"damaged|format 1"):
        check_record(record)
    assert painted(GROUND, taught, 1).cloud < 0.01
    assert [time.day for time in observation_times(folder.records()[0])] == [16]


@pytest.mark.parametrize(
    ("climate", "lighting", "change"),
    [("mixed", "night", {"temperature_offset": -12}), ("winter", "day", {"new_snow": 0.4, "temperature_offset": -8})],
)
def test_a_simulated_front_or_new_snow_is_masked_as_well_with_state_as_without(
    tmp_path, store, climate, lighting, change
):
    options = {"seed": 31, "climate": climate, "lighting": lighting, "scans": 15, "columns": 250, "snow": 0}
    for number in (0, 1):
        classified(simulate_modis(tmp_path, pass_number=number, **options).files, background=store, methods="decision")
    scene = simulate_modis(tmp_path, pass_number=2, **options | change)
    alone, remembering = (classified(scene.files, background=b, methods="decision") for b in (None, store))
    truth = scene.truth["cloudy"]
    assert agreement(remembering.cloudy, truth) > agreement(alone.cloudy, truth) - 0.01
    assert agreement(remembering.early, truth) > agreement(alone.early, truth) - 0.01
