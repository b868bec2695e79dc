"""The rules of section 5 in plain NumPy, a whole array at a time."""

import tomllib
from importlib.resources import files
from types import SimpleNamespace

import numpy as np

from streamproc.algorithms.ml.classes import SceneType
from streamproc.algorithms.ml.features import FEATURE_NAMES

_PLANCK_37 = 3837.0
_SUNLIGHT_37 = 1.76e-5


def _limits():
    table = tomllib.loads(files("streamproc.algorithms.ml").joinpath("identify.toml").read_text("utf-8"))
    return SimpleNamespace(**{name: SimpleNamespace(**section) for name, section in table.items()})


def slow_identify(centres, around, fine_texture=True):
    """The SceneType of each column of `centres` (35, n), in the units of `build_features`."""
    centre = SimpleNamespace(**dict(zip(FEATURE_NAMES, centres, strict=True)))
    blue = np.select([centre.r164 < centre.r066, centre.r164 >= centre.r066], [1, _limits().stand_in.blue_red], np.nan)
    centre.r047 = np.where(np.isnan(centre.r047), blue * centre.r066, centre.r047)
    centre.r213 = np.where(np.isnan(centre.r213), _limits().stand_in.r213_r164 * centre.r164, centre.r213)
    if not fine_texture:
        centre.lsd_r066 = centre.lsd_r066 / _limits().texture.window_factor
        centre.lsd_r086 = centre.lsd_r086 / _limits().texture.window_factor
    with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
        sunlit = np.isfinite(centre.r066 + centre.r086 + centre.r047 + centre.r213)
        types = np.where(sunlit, _by_day(centre, around), _by_heat(centre, around))
        return np.where(centre.lsd_bt67 > _limits().texture.striped_bt67, np.uint8(SceneType.UNDECIDED), types)


def _first(rules, otherwise):
    return np.select([test for test, _ in rules], [np.uint8(then) for _, then in rules], np.uint8(otherwise))


def _by_day(centre, around):
    limits = _limits()
    liquid, surface, texture = limits.liquid, limits.surface, limits.texture
    emitted = np.exp(-_PLANCK_37 / centre.bt11)
    r37 = (np.exp(-_PLANCK_37 / centre.bt37) - emitted) / np.maximum(_SUNLIGHT_37 * around.sun_cosine - emitted, 1e-7)
    ndvi = (centre.r086 - centre.r066) / (centre.r086 + centre.r066)
    snowy = _looks_like_snow(centre, r37)

    # Step 1: clear or not.
    r138_limit = np.where(snowy, limits.ice.r138_over_snow, limits.ice.r138)
    dry_air = (around.high_ground > 0.5) | (snowy & (around.masked_cloudy < 1 - limits.vote.sure))
    ice = ((centre.r138 > r138_limit) & ~dry_air) | (centre.bt86 - centre.bt11 > limits.ice.bt86_bt11) & ~dry_air
    cold = (centre.bt11 < limits.cold.bt11) & ~snowy
    white = (centre.r047 > liquid.blue_red * centre.r066) & ~(centre.bt11 > liquid.warmest_bt11) & ~snowy
    grey = (centre.r213 > liquid.grey_r213_r086 * centre.r086) & (ndvi < liquid.grey_ndvi)
    droplets = np.where(np.isnan(r37), grey | (centre.r213 > limits.snow.r213), r37 > liquid.r37)
    bright = white & (centre.r047 > liquid.bright_r047) & droplets
    thick = white & (centre.r047 > liquid.thick_r047) & (centre.r213 > limits.snow.r213)
    veiled = white & grey & (centre.r086 > surface.dark_r086)
    glint = (around.glint > 0.5) & (centre.bt11 > limits.height.freezing_bt11)
    cloud = ice | cold | ((bright | thick | (veiled & (around.water > 0.5))) & ~glint)

    broken = (centre.lsd_r066 > texture.broken_r066) & (centre.lsd_bt11 > texture.broken_bt11) & droplets
    shore = (centre.lsd_r086 > texture.shore_r086) & (centre.lsd_r086 > texture.shore_ratio * centre.lsd_r066)
    dark = centre.r086 <= surface.dark_r086
    doubtful = bright | thick | veiled | (white & (broken & ~shore | (centre.r047 > liquid.thick_r047)))

    mirror = r37 > surface.glint_r37_r086 * centre.r086

    # Step 2: which surface. Step 3: which cloud.
    watery = (ndvi < surface.water_ndvi) & (centre.r086 < surface.water_r086) & (centre.r086 < centre.r047)
    arid = (centre.r213 > surface.desert_r213) & (ndvi < surface.desert_ndvi)
    return _first(
        [
            (cloud, _cloud_type(centre, ice)),
            (snowy, SceneType.SNOW),
            (glint & ((around.masked_cloudy < 1 - limits.vote.sure) | mirror), SceneType.WATER),
            (doubtful & ~dark, SceneType.MIXED),
            ((around.coast > 0.5) | (shore & ~watery & ~arid & (centre.r086 < surface.water_r086)), SceneType.COAST),
            (watery, SceneType.WATER),
            (arid, SceneType.DESERT),
        ],
        SceneType.LAND,
    )


def _looks_like_snow(centre, r37):
    snow = _limits().snow
    green = np.where(np.isnan(centre.r055), centre.r066, centre.r055)
    falls_off = np.where(
        np.isnan(centre.r164),
        (green - centre.r213) / (green + centre.r213) > snow.ndsi_213,
        (green - centre.r164) / (green + centre.r164) > snow.ndsi,
    )
    absorbs = (centre.r213 < snow.r213) & ~(r37 > snow.r37)
    return falls_off & absorbs & (centre.r086 > snow.r086) & ~(centre.bt11 > snow.bt11)


def _by_heat(centre, around):
    """Without reflectances, cool ground and low cloud look alike: there the members' own threshold tests decide."""
    limits = _limits()
    cold, liquid, sure = limits.cold, limits.liquid, limits.vote.sure
    inversion = (centre.bt67 - centre.bt11 > cold.inversion_bt67) | (centre.bt73 - centre.bt11 > cold.inversion_bt73)
    frozen = around.snow > 0.5
    ice = (centre.bt86 - centre.bt11 > limits.ice.bt86_bt11) & ~frozen
    ice &= ~((around.masked_cloudy < 1 - sure) & (centre.bt11 < cold.ground_bt11))
    too_cold = (centre.bt11 < np.where(around.water > sure, cold.bt11_over_water, cold.bt11)) & ~frozen
    stratus = (centre.bt11 - centre.bt39 > liquid.night_bt11_bt39) & (centre.bt86 - centre.bt11 > liquid.sand_bt86_bt11)
    cloud = ice | too_cold | stratus | (around.masked_cloudy > sure)
    clear = (centre.bt11 > liquid.warmest_bt11) | (around.masked_cloudy < 1 - sure)
    surface = _first(
        [
            (frozen, SceneType.SNOW),
            (around.water > 0.5, SceneType.WATER),
            (around.coast > 0.5, SceneType.COAST),
            ((around.desert > 0.5) | (centre.bt86 - centre.bt11 < liquid.sand_bt86_bt11), SceneType.DESERT),
        ],
        SceneType.LAND,
    )
    warm = centre.bt11 > liquid.warmest_bt11
    return _first(
        [(inversion & frozen, surface), (cloud & ~warm, _cloud_type(centre, ice)), (clear, surface)],
        SceneType.UNDECIDED,
    )


def _cloud_type(centre, ice):
    limits = _limits()
    height, texture = limits.height, limits.texture
    iced = centre.bt86 - centre.bt11 > centre.bt11 - centre.bt12
    thin = (
        ice
        & (centre.bt11 > limits.ice.thin_bt11)
        & np.where(np.isnan(centre.r066), iced, centre.r066 < limits.ice.thin_r066)
    )
    glaciating = (centre.bt11 < height.glaciating_bt11) & (centre.bt86 > centre.bt11)
    towering = (centre.lsd_r066 > texture.towering_r066) & (centre.lsd_bt11 > texture.broken_bt11)
    freezing = centre.bt11 < height.freezing_bt11
    return _first(
        [
            (centre.bt11 < height.high_bt11, SceneType.HIGH_CLOUD),
            (thin, SceneType.CIRRUS),
            ((centre.bt11 < height.middle_bt11) | glaciating | (freezing & towering), SceneType.MID_HIGH_CLOUD),
            (freezing | (centre.lsd_bt11 > texture.layer_bt11), SceneType.MID_LOW_CLOUD),
        ],
        SceneType.LOW_CLOUD,
    )
