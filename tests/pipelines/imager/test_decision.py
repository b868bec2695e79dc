"""The answer on painted scenes, and on the made-up granules that once gave wrong masks."""

import gzip

import numpy as np
import pytest

from streamproc.algorithms.decision.quality import Quality
from streamproc.algorithms.ml.classes import SceneType
from streamproc.algorithms.ml.features import FEATURE_NAMES
from streamproc.errors import InputError
from streamproc.simulate.modis import simulate_modis
from tests.algorithms.ml.published import published_centres
from tests.pipelines.imager.painted import FIELDS_BY_DAY, JULY, LAND, SEA, in_the_dark, painted, stripes
from tests.pipelines.imager.running import agreement, classified

_LABELS, _CENTRES, _COSINES = published_centres()


@pytest.mark.parametrize("index", [i for i, label in enumerate(_LABELS) if label not in ("mixed", "undecided")])
def test_each_published_centre_comes_out_on_its_own_side(index):
    label, winter = _LABELS[index], _COSINES[index] < 0.6
    spectrum = {name: value for name, value in zip(FEATURE_NAMES, _CENTRES[:, index], strict=True) if "lsd" not in name}
    place = (39.0, -90.0) if winter else (19.0, 8.0) if label == "desert" else (11.0, 8.0)
    result = painted(
        spectrum,
        time=JULY.replace(month=12 if winter else 8),
        place=place,
        roughness=0.05,
        solar_zenith=np.degrees(np.arccos(_COSINES[index])),
        land_sea=SEA if label == "water" else LAND,
        relative_azimuth=0 if label == "water" and not winter else 150,  # the Sahel's water lies in sun glint
    )
    assert result.cloud == pytest.approx(float(label.endswith("cloud")), abs=0.01)


def test_cloud_at_250_k_in_july_is_cloud_but_ground_in_january_is_not():
    assert painted(in_the_dark(250)).cloud == 1
    assert painted(in_the_dark(250), time=JULY.replace(month=1)).cloud < 0.01


@pytest.mark.parametrize("role", ["bt37", "bt39", "bt40"])
def test_fog_is_found_by_night_from_whichever_4_um_band_there_is(role):
    dimmed = 3.5 * (role == "bt40")
    result = painted(stripes({"bt11": 285, role: 285.3 - dimmed}, {"bt11": 284, role: 280 - dimmed}), roughness=0.1)
    for cloudy in (result.cloudy, result.threshold_mask < 2):
        assert not cloudy[:, :58].any()
        assert cloudy[:, 62:].all()


def test_sand_that_the_map_lacks_is_not_fog_by_night():
    sand = {"bt11": 285, "bt37": 283, "bt86": 279, "bt12": 285.3}
    assert painted(sand, roughness=0.1).cloud < 0.01
    assert painted(sand | {"bt86": 283, "bt12": 284.7}, roughness=0.1).cloud > 0.99


def test_low_cloud_shows_through_humid_air_by_night():
    """Vapour warms 4 um against 11 um, and hides the deficit of droplets unless 12 um tells how much there is."""
    clear, low = {"bt11": 293, "bt37": 296, "bt12": 290.6}, {"bt11": 291, "bt37": 290.7, "bt12": 288.8}
    result = painted(stripes(clear, low), place=(0, -30), roughness=0.1, land_sea=SEA)
    assert not result.cloudy[:, :58].any()
    assert result.cloudy[:, 62:].all()


def test_a_mountain_is_not_cloud_for_being_cold():
    metres = np.repeat([0, 3000], 60)
    result = painted(in_the_dark(290 - 0.0065 * metres), height=metres)
    assert result.cloud < 0.03
    np.testing.assert_allclose(result.clear_sky_bt11[:, 70:], 270.5, atol=1)


def test_a_slant_view_of_clear_land_is_not_cloud():
    hazy = FIELDS_BY_DAY | {"r047": 0.33, "r066": 0.14}
    assert painted(hazy, sensor_zenith=65, solar_zenith=60, relative_azimuth=170).cloud < 0.01
    assert painted(hazy, sensor_zenith=0, solar_zenith=20).cloud > 0.99


def test_glint_is_not_cloud_and_is_flagged():
    sea = {"r047": 0.22, "r066": 0.18, "r086": 0.17, "r164": 0.16, "bt11": 288, "bt37": 314}
    options = {"land_sea": SEA, "roughness": 0.05, "solar_zenith": 25, "sensor_zenith": 25}
    mirror = painted(sea, relative_azimuth=0, **options)
    assert mirror.cloud < 0.01
    assert np.all(mirror.quality == Quality.SUN_GLINT)
    assert painted(sea, relative_azimuth=180, **options).cloud > 0.99


def test_clear_land_stays_clear_through_twilight():
    zenith = np.linspace(75, 100, 120)
    sunlight = 3 * np.maximum(np.cos(np.radians(zenith)), 0) / 0.26
    result = painted({"bt11": 285, "bt37": 285.7 + sunlight}, solar_zenith=zenith)
    assert result.cloud < 0.01
    assert np.array_equal(result.quality[0] & Quality.TWILIGHT != 0, (zenith > 80) & (zenith < 92))


def test_the_type_fits_the_place_and_the_temperature():
    land_sea = np.tile(np.repeat([LAND, SEA], 20), 3)
    result = painted(stripes(in_the_dark(288), in_the_dark(262), in_the_dark(228)), land_sea=land_sea, roughness=0.1)
    kinds = [SceneType(kind).name for kind in result.scene_type[30, [10, 20, 30, 50, 70, 90, 110]].tolist()]
    assert kinds == ["LAND", "COAST", "WATER", "MID_LOW_CLOUD", "MID_LOW_CLOUD", "HIGH_CLOUD", "HIGH_CLOUD"]


def test_a_scene_with_one_band_is_masked_and_says_that_it_is_degraded():
    result = painted(stripes({"bt11": 290}, {"bt11": 260}))
    assert agreement(result.cloudy, np.repeat([0, 1], 60)) > 0.98
    assert np.all(result.quality & Quality.BANDS_MISSING)
    assert result.warnings == ["Degraded: 100% of the pixels lack bands that are needed to find low cloud."]


def test_a_scene_with_no_measurement_is_undetermined_and_says_so():
    result = painted({"bt11": np.nan})
    assert np.all(result.cloudy == 255)
    assert np.all(result.scene_type == 255)
    assert "whole mask is undetermined" in result.warnings[0]


@pytest.mark.parametrize(
    ("case", "minute", "options", "cloudy"),
    [
        ("semi-arid-land", 0, {}, [0, 0, 1]),
        ("small-fires", 0, {}, [0, 1]),
        ("small-fires", 1, {}, [0, 1]),
        ("biased-band-29", 1, {"skip_bands": "27,28,29"}, [0, 1]),
        ("biased-band-29", 1, {"skip_bands": "29", "cloudy_from": "ml"}, [0, 1]),
        ("sunlit-without-solar-bands", 0, {}, [0, 1, 1]),
        ("sunlit-without-solar-bands", 1, {}, [0, 1, 1]),
    ],
    ids=str,
)
def test_granules_that_once_gave_wrong_masks(real_data, tmp_path, case, minute, options, cloudy):
    for packed in (real_data / "cases" / case).glob(f"*.21182100{minute}00.hdf.gz"):
        (tmp_path / packed.stem).write_bytes(gzip.decompress(packed.read_bytes()))
    result = classified(sorted(tmp_path.iterdir()), **options)
    inside = result.cloudy.reshape(60, -1, 60)[:, :, 1:-1]  # where two stripes meet, the texture is that of cloud
    np.testing.assert_allclose(inside.mean(axis=(0, 2)), cloudy, atol=0.005)
    assert bool(result.warnings) == ((case, minute) == ("sunlit-without-solar-bands", 1))
    if case == "small-fires":
        assert np.any(result.quality[:, :60] & Quality.FIRE)


@pytest.fixture(scope="module")
def granule(tmp_path_factory):
    return simulate_modis(tmp_path_factory.mktemp("granule"), seed=5, scans=3, columns=120).files


def test_a_skipped_band_reaches_no_method(granule):
    skipped = classified(granule, methods="all", skip_bands="29")
    assert np.isnan(skipped.class_centre[:, FEATURE_NAMES.index("bt86")]).all()
    assert np.all(skipped.tropical_pca == 255)
    assert np.isfinite(classified(granule).class_centre[:, FEATURE_NAMES.index("bt86")]).any()


def test_a_station_s_weights_are_used_and_named(granule, tmp_path):
    weights = tmp_path / "ours.toml"
    weights.write_text("clear_sky = -1\n[weights]\ntexture = 3\n")
    result = classified(granule, mask_weights=weights)
    assert result.attributes["mask_weights"].startswith("ours.toml (sha256 ")
    assert result.cloudy.mean() > classified(granule).cloudy.mean() + 0.1


@pytest.mark.parametrize(
    ("text", "cause"),
    [("[weights]\nkold = 1", "no evidence named 'kold'"), ("[weights]\ncold = -1", "weights.cold"), ("", "empty")],
)
def test_bad_weights_are_refused_by_file_and_cause(granule, tmp_path, text, cause):
    (tmp_path / "ours.toml").write_text(text)
    with pytest.raises(InputError, match=f"ours.toml: .*{cause}"):
        classified(granule, mask_weights=tmp_path / "ours.toml")
