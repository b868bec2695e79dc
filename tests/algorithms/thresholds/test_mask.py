import dataclasses

import numpy as np
import pytest

from streamproc.algorithms.surface import NEAR_SHORE, Cover
from streamproc.algorithms.swath import ROLES, SOLAR_ROLES, THERMAL_ROLES
from streamproc.algorithms.thresholds import bits, threshold_mask
from tests.algorithms.thresholds.pixels import (
    CENTRES,
    COAST,
    LABELS,
    NO_MASK,
    OCEAN,
    TABLE,
    found,
    level_of,
    mask_of,
    swath_of,
)
from tests.algorithms.thresholds.twin import twin_mask

SEA, FIELD, SAND, SNOW, ANVIL = (CENTRES[name] for name in ("winter1", "winter4", "sahel3", "winter5", "sahel10"))
NIGHT = 120
GLINT = {"solar_zenith": 25, "sensor_zenith": 20, "relative_azimuth": 10, "land_sea": OCEAN}
CLOUD_BITS = (*range(13, 22), 23, 24, 29, 30, 31)


def patchwork(seed, platform="Terra", patches=(14, 16)):
    """Patches of 4 x 4 pixels, each a published spectrum, disturbed, at a random place and time. Some bands are out."""
    random = np.random.default_rng(seed)

    def spread(values):
        return np.kron(values, np.ones((4, 4)))

    def any_of(*choices):
        return spread(random.choice(choices, patches))

    def noise(between, within):
        rough = any_of(0, 1) * within
        return spread(random.normal(0, between, patches)) + rough * random.normal(size=rough.shape)

    names = random.choice([*CENTRES, *["winter1", "winter4", "winter5"] * 5], patches)
    sun, warmth, bands = any_of(20, 35, 60, 84, 86, 120, 120), noise(6, 0.3), {}
    for role in ROLES:
        published = spread(np.vectorize(lambda name, role=role: CENTRES[name][role])(names))
        bands[role] = published * np.exp(noise(0.25, 0.02)) if role in SOLAR_ROLES else published + warmth + noise(1, 0)
    for role in ("bt37", "bt39"):
        bands[role] = np.where(sun > 85, bands["bt11"] + noise(2, 0.2), bands[role] + any_of(0, 0, 0, 8))
    bands["bt73"] += any_of(0, 0, 12)
    for values in bands.values():
        values[any_of(*[0] * 24, 1) == 1] = np.nan
    swath = swath_of(
        bands, sun.shape, platform, any_of(0, 1, 1, 2, 3, 4, 6, 7, 7, NO_MASK), solar_zenith=sun,
        latitude=any_of(-75, -65, -40, 5, 22, 33, 45, 55, 65, 75, 88, 40, 40, 40, np.nan), longitude=any_of(-40, 100),
        sensor_zenith=any_of(3, 22, 41, 64), relative_azimuth=any_of(5, 40, 150), height=any_of(0, 0, 500, 2500),
    )  # fmt: skip
    return swath, (any_of(*range(7)) + any_of(0, 0, NEAR_SHORE)).astype(np.uint8)


@pytest.mark.parametrize(("seed", "platform"), [(0, "Terra"), (1, "Aqua"), (2, "Terra"), (3, "Aqua")])
def test_equals_its_slow_twin(seed, platform):
    swath, cover = patchwork(seed, platform)
    result = threshold_mask(swath, cover, TABLE)
    confidence, verdicts = twin_mask(swath, cover)
    np.testing.assert_allclose(result.confidence, confidence, atol=2e-3)
    levels = np.where(np.isnan(confidence), 255, np.digitize(confidence, [0.66, 0.95, 0.99], right=True))
    np.testing.assert_array_equal(result.level, levels)
    assert set(np.unique(levels)) == {0, 1, 2, 3, 255}
    for at, expected in verdicts.items():
        ran = [bit for bit in CLOUD_BITS if result.applied[at] >> bit & 1]
        assert {bit: not result.bits[at] >> bit & 1 for bit in ran} == expected, at


def test_rows_masked_apart_equal_the_whole():
    swath, cover = patchwork(4)
    whole = threshold_mask(swath, cover, TABLE)
    planes = {
        name: np.ascontiguousarray(v[..., 8:23, :]) for name, v in vars(swath).items() if isinstance(v, np.ndarray)
    }
    part = threshold_mask(dataclasses.replace(swath, **planes), cover[8:23], TABLE, slice(1, -1))
    for name, values in vars(part).items():
        np.testing.assert_array_equal(values, getattr(whole, name)[9:22])


@pytest.mark.parametrize("platform", ["Terra", "Aqua"])
@pytest.mark.parametrize("name", [name for name, label in LABELS.items() if "cloud" in label])
def test_published_clouds_are_never_clear(name, platform):
    latitude = 14 if name.startswith("sahel") else 40
    surface = OCEAN if name == "winter3" else 1  # the paper's low cloud lies over the Gulf
    assert level_of(CENTRES[name], platform=platform, land_sea=surface, latitude=latitude) <= 1


@pytest.mark.parametrize("platform", ["Terra", "Aqua"])
@pytest.mark.parametrize("name", ["winter1", "winter4", "winter5", "winter9", "sahel2", "sahel3", "sahel4"])
def test_published_clear_surfaces_are_clear(name, platform):
    assert level_of(CENTRES[name], platform=platform, land_sea=OCEAN if LABELS[name] == "water" else 1) >= 2


@pytest.mark.parametrize(
    ("spectrum", "place", "day", "no_glint", "no_snow", "surface"),
    [
        (SEA, {"land_sea": OCEAN}, 1, 1, 1, 0),
        (SEA, GLINT, 1, 0, 1, 0),
        (FIELD, {"land_sea": COAST}, 1, 1, 1, 1),
        (SAND, {}, 1, 1, 1, 2),
        (FIELD, {"solar_zenith": NIGHT, "cover": Cover.BARE_SOIL}, 0, 1, 1, 2),
        (FIELD, {"cover": Cover.BARE_SOIL}, 1, 1, 1, 3),
        (SNOW, {}, 1, 1, 0, 3),
        (SNOW, {"solar_zenith": NIGHT, "cover": Cover.ICE}, 0, 1, 0, 3),
        (SEA, {"land_sea": NO_MASK}, 1, 1, 1, 0),
        (FIELD, {"land_sea": NO_MASK, "cover": Cover.WATER}, 1, 1, 1, 3),
    ],
)
def test_first_byte_is_laid_out_as_mod35(spectrum, place, day, no_glint, no_snow, surface):
    result = mask_of(spectrum, **place)
    expected = 1 | int(result.level[1, 1]) << 1 | day << 3 | no_glint << 4 | no_snow << 5 | surface << 6
    assert result.bits[1, 1] & 255 == expected


def test_confidence_is_the_geometric_mean_of_each_groups_least():
    spectrum = {"bt67": 222.5, "bt139": 224, "r138": 0.0325, "r066": 0.05, "r086": 0.3}
    assert mask_of(spectrum).confidence[1, 1] == pytest.approx((0.5 * 0.75 * 1) ** (1 / 3), abs=1e-5)
    assert mask_of(spectrum | {"r138": 0.05}).confidence[1, 1] == 0


def test_a_test_without_its_band_is_skipped_and_a_pixel_without_any_is_undetermined():
    result = mask_of(FIELD | {"r138": np.nan})
    assert (found(result, bits.CIRRUS_BIT), found(result, bits.LOW_CLOUD_BIT), result.level[1, 1]) == (None, False, 3)
    for nothing in (mask_of({}), mask_of(FIELD, latitude=np.nan)):
        assert (nothing.level == 255).all() and np.isnan(nothing.confidence).all() and not nothing.bits.any()


@pytest.mark.parametrize("land_sea", [1, COAST, OCEAN])
@pytest.mark.parametrize("solar_zenith", [30, NIGHT])
@pytest.mark.parametrize("kept", [("bt11",), ("bt12",), ("bt86",), ("bt11", "bt12"), THERMAL_ROLES])
def test_cold_thick_cloud_is_caught_by_whatever_bands_remain(kept, solar_zenith, land_sea):
    cloud = {role: CENTRES["winter10"][role] for role in kept}
    assert level_of(cloud, solar_zenith=solar_zenith, land_sea=land_sea) == 0


def test_warm_ground_is_restored_by_steps_and_sooner_at_height():
    def bright(bt11, **place):
        return level_of({"r066": 0.3, "r086": 0.6, "bt11": bt11, "bt12": bt11}, **place)

    assert [bright(bt11) for bt11 in (294, 296, 301, 306)] == [0, 1, 2, 3]
    assert bright(296, height=1900) == 3


def test_cirrus_blocks_the_restoral():
    assert level_of(SAND) >= 2
    assert level_of(SAND | {"r138": 0.06}) == 0


def test_smooth_glint_is_restored_and_lumpy_cloud_in_it_is_not():
    glint = SEA | {"r066": 0.22, "r086": 0.2, "bt37": SEA["bt11"] + 16}
    assert level_of(glint, **GLINT) == 2
    assert level_of(glint | {"bt11": SEA["bt11"] + np.eye(3)}, **GLINT) == 0


def test_a_polar_inversion_means_clear_sky():
    plateau = {"bt11": 205, "bt12": 205, "bt39": 204, "bt73": 208, "bt133": 206}
    place = {"latitude": 88, "solar_zenith": NIGHT, "height": 3200}
    assert level_of(plateau | {"bt67": 216}, **place) == 3
    assert level_of(plateau | {"bt67": 206}, **place) == 0
    # Clear Antarctic land is often as cold as high cloud at 6.7 um, so that test is not run there.
    assert found(mask_of(plateau | {"bt67": 206}, **place | {"latitude": -80}), 15) is None


def test_shadow_and_thin_cirrus_are_flagged_without_changing_the_level():
    shadow = mask_of(FIELD | {"r094": 0.05, "r124": 0.15, "r066": 0.04, "r086": 0.12})
    cirrus, plain = mask_of(FIELD | {"r138": 0.025}), mask_of(FIELD)
    assert (found(shadow, bits.SHADOW_BIT), found(plain, bits.SHADOW_BIT)) == (True, False)
    assert (found(cirrus, 9), found(plain, 9)) == (True, False)
    assert shadow.level[1, 1] == cirrus.level[1, 1] == 3


def test_aqua_snow_has_no_stripes_whatever_band_6_holds():
    band_6 = np.resize([SNOW["r164"], np.nan, 0.5, 0.0], 20)[:, None]
    result = mask_of(SNOW | {"r164": band_6}, platform="Aqua", shape=(20, 3))
    assert (result.path & bits.SNOW != 0).all() and (result.level >= 2).all()


def test_ice_cloud_is_not_taken_for_snow():
    assert not mask_of(ANVIL, latitude=55).path[1, 1] & bits.SNOW


@pytest.mark.parametrize("platform", ["Terra", "Aqua"])
def test_a_thinned_file_still_tells_snow_from_low_cloud(platform):
    thinned = dict.fromkeys(("r047", "r055", "r213", "bt39", "bt139"), np.nan)
    snow, cloud = (mask_of(spectrum | thinned, platform=platform) for spectrum in (SNOW, CENTRES["winter12"]))
    assert snow.path[1, 1] & bits.SNOW and not cloud.path[1, 1] & bits.SNOW
    assert (found(snow, bits.LOW_CLOUD_BIT), found(cloud, bits.LOW_CLOUD_BIT)) == (False, True)
