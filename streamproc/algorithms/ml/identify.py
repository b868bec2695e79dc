"""Section 5: what a class is, told from its centre. The same rules can name a single pixel.

Every test is written so that a missing (NaN) feature fails it. What no test settles is left mixed or undecided.
"""

import tomllib
from functools import cache
from importlib.resources import files
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamproc.algorithms.jit import inline, kernel
from streamproc.algorithms.ml.classes import SceneType
from streamproc.algorithms.ml.features import FEATURE_INDEX

# At 3.75 um: the exponent of Planck's law in kelvin, and the sunlight that a white surface would send up through the
# air, in units of that law's constant.
_PLANCK_37 = np.float32(3837.0)
_SUNLIGHT_37 = 1.76e-5

# A record of identify.toml, with fields named <section>_<key>.
Limits = Any


class Surroundings(NamedTuple):
    """Where the members of each class lie. All but the first are shares of the class; NaN means unknown.

    Each field is an array with a value for each centre, or inside the kernel one such value.
    """

    sun_cosine: Any
    masked_cloudy: Any
    water: Any
    coast: Any
    desert: Any
    snow: Any
    glint: Any
    high_ground: Any


class _Centre(NamedTuple):
    r047: float
    r055: float
    r066: float
    r086: float
    r138: float
    r164: float
    r213: float
    bt37: float
    bt39: float
    bt67: float
    bt73: float
    bt86: float
    bt11: float
    bt12: float
    lsd_bt67: float
    lsd_bt11: float
    lsd_r066: float
    lsd_r086: float


_ROWS = tuple(FEATURE_INDEX[name] for name in _Centre._fields)


@cache
def _limits() -> NDArray[np.void]:
    table = tomllib.loads(files(__package__).joinpath("identify.toml").read_text("utf-8"))
    flat = {f"{section}_{key}": value for section, keys in table.items() for key, value in keys.items()}
    return np.array([tuple(flat.values())], [(name, np.float32) for name in flat])


def limit(name: str) -> float:
    """One value of identify.toml, named <section>_<key>."""
    return float(_limits()[name][0])


def identify(centres: NDArray[np.floating], around: Surroundings, fine_texture: bool = True) -> NDArray[np.uint8]:
    """The SceneType of each column of `centres` (35, n), in the units of `build_features`."""
    return _identify(
        np.ascontiguousarray(centres, np.float32),
        Surroundings(*(np.ascontiguousarray(values, np.float32) for values in around)),
        np.float32(1 if fine_texture else 1 / _limits()["texture_window_factor"][0]),
        _limits(),
    )


@kernel
def _identify(
    x: NDArray[np.float32], shares: Surroundings, texture_scale: np.float32, table: Limits
) -> NDArray[np.uint8]:
    types = np.full(x.shape[1], SceneType.UNDECIDED.value, np.uint8)
    limits, at = table[0], _ROWS
    for i in range(x.shape[1]):
        r047, r066, r164, r213 = x[at[0], i], x[at[2], i], x[at[5], i], x[at[6], i]
        # Thinned files lack the blue and 2.1 um bands. Whatever is brighter at 1.6 um than in the red is not white.
        if np.isnan(r047) and not np.isnan(r164):
            r047 = r066 if r164 < r066 else r066 * limits.stand_in_blue_red
        if np.isnan(r213):
            r213 = r164 * limits.stand_in_r213_r164
        centre = _Centre(
            r047, x[at[1], i], r066, x[at[3], i], x[at[4], i], r164, r213, x[at[7], i], x[at[8], i], x[at[9], i],
            x[at[10], i], x[at[11], i], x[at[12], i], x[at[13], i], x[at[14], i], x[at[15], i],
            x[at[16], i] * texture_scale, x[at[17], i] * texture_scale,
        )  # fmt: skip
        around = Surroundings(
            shares[0][i], shares[1][i], shares[2][i], shares[3][i], shares[4][i], shares[5][i], shares[6][i],
            shares[7][i],
        )  # fmt: skip
        if centre.lsd_bt67 > limits.texture_striped_bt67:
            continue
        sunlit = np.isfinite(centre.r066 + centre.r086 + centre.r047 + centre.r213)
        types[i] = (_by_day(centre, around, limits) if sunlit else _by_heat(centre, around, limits)).value
    return types


@inline
def _by_day(centre: _Centre, around: Surroundings, limits: Limits) -> SceneType:
    emitted = np.exp(-_PLANCK_37 / centre.bt11)
    r37 = (np.exp(-_PLANCK_37 / centre.bt37) - emitted) / max(_SUNLIGHT_37 * around.sun_cosine - emitted, 1e-7)
    ndvi = (centre.r086 - centre.r066) / (centre.r086 + centre.r066)
    snowy = _looks_like_snow(centre, r37, limits)
    masked_clear = around.masked_cloudy < 1 - limits.vote_sure

    # Step 1: clear or not.
    dry_air = (around.high_ground > 0.5) | (snowy & masked_clear)
    r138_limit = limits.ice_r138_over_snow if snowy else limits.ice_r138
    ice = ((centre.r138 > r138_limit) | (centre.bt86 - centre.bt11 > limits.ice_bt86_bt11)) & (not dry_air)
    cold = (centre.bt11 < limits.cold_bt11) & (not snowy)
    too_warm = centre.bt11 > limits.liquid_warmest_bt11
    white = (centre.r047 > limits.liquid_blue_red * centre.r066) & (not too_warm) & (not snowy)
    grey = (centre.r213 > limits.liquid_grey_r213_r086 * centre.r086) & (ndvi < limits.liquid_grey_ndvi)
    droplets = grey | (centre.r213 > limits.snow_r213) if np.isnan(r37) else r37 > limits.liquid_r37
    bright = white & (centre.r047 > limits.liquid_bright_r047) & droplets
    very_bright = white & (centre.r047 > limits.liquid_thick_r047)
    thick = very_bright & (centre.r213 > limits.snow_r213)
    veiled = white & grey & (centre.r086 > limits.surface_dark_r086)
    glint = (around.glint > 0.5) & (centre.bt11 > limits.height_freezing_bt11)
    if ice | cold | ((bright | thick | (veiled & (around.water > 0.5))) & (not glint)):
        return _cloud_type(centre, ice, limits)

    # Step 2: which surface.
    if snowy:
        return SceneType.SNOW
    mirror = r37 > limits.surface_glint_r37_r086 * centre.r086
    if glint & (masked_clear | mirror):
        return SceneType.WATER
    broken = (centre.lsd_r066 > limits.texture_broken_r066) & (centre.lsd_bt11 > limits.texture_broken_bt11) & droplets
    uneven = centre.lsd_r086 > limits.texture_shore_r086
    shore = uneven & (centre.lsd_r086 > limits.texture_shore_ratio * centre.lsd_r066)
    doubtful = bright | very_bright | veiled | (white & broken & (not shore))
    if doubtful & (centre.r086 > limits.surface_dark_r086):
        return SceneType.MIXED
    dim = centre.r086 < limits.surface_water_r086
    watery = dim & (ndvi < limits.surface_water_ndvi) & (centre.r086 < centre.r047)
    arid = (centre.r213 > limits.surface_desert_r213) & (ndvi < limits.surface_desert_ndvi)
    if (around.coast > 0.5) | (shore & dim & (not watery) & (not arid)):
        return SceneType.COAST
    return SceneType.WATER if watery else SceneType.DESERT if arid else SceneType.LAND


@inline
def _looks_like_snow(centre: _Centre, r37: float, limits: Limits) -> bool:
    green = centre.r066 if np.isnan(centre.r055) else centre.r055
    if np.isnan(centre.r164):
        falls_off = (green - centre.r213) / (green + centre.r213) > limits.snow_ndsi_213
    else:
        falls_off = (green - centre.r164) / (green + centre.r164) > limits.snow_ndsi
    absorbs = (centre.r213 < limits.snow_r213) & (not r37 > limits.snow_r37)
    return falls_off & absorbs & (centre.r086 > limits.snow_r086) & (not centre.bt11 > limits.snow_bt11)


@inline
def _by_heat(centre: _Centre, around: Surroundings, limits: Limits) -> SceneType:
    """Without reflectances, cool ground and low cloud look alike: there the members' own threshold tests decide."""
    frozen, warm = around.snow > 0.5, centre.bt11 > limits.liquid_warmest_bt11
    inversion = (centre.bt67 - centre.bt11 > limits.cold_inversion_bt67) | (
        centre.bt73 - centre.bt11 > limits.cold_inversion_bt73
    )
    if frozen & inversion:
        return SceneType.SNOW
    sandy = centre.bt86 - centre.bt11 < limits.liquid_sand_bt86_bt11
    masked_clear = around.masked_cloudy < 1 - limits.vote_sure
    # Very cold ground lies under warmer air, which also makes 8.6 um the warmer band.
    cold_ground = frozen | (masked_clear & (centre.bt11 < limits.cold_ground_bt11))
    ice = (centre.bt86 - centre.bt11 > limits.ice_bt86_bt11) & (not cold_ground)
    coldest = limits.cold_bt11_over_water if around.water > limits.vote_sure else limits.cold_bt11
    stratus = (centre.bt11 - centre.bt39 > limits.liquid_night_bt11_bt39) & (
        centre.bt86 - centre.bt11 > limits.liquid_sand_bt86_bt11
    )
    masked_cloudy = around.masked_cloudy > limits.vote_sure
    if (ice | ((centre.bt11 < coldest) & (not frozen)) | stratus | masked_cloudy) & (not warm):
        return _cloud_type(centre, ice, limits)
    if not (warm | masked_clear):
        return SceneType.UNDECIDED
    if frozen:
        return SceneType.SNOW
    if around.water > 0.5:
        return SceneType.WATER
    if around.coast > 0.5:
        return SceneType.COAST
    return SceneType.DESERT if (around.desert > 0.5) | sandy else SceneType.LAND


@inline
def _cloud_type(centre: _Centre, ice: bool, limits: Limits) -> SceneType:
    """Step 3."""
    if centre.bt11 < limits.height_high_bt11:
        return SceneType.HIGH_CLOUD
    if np.isnan(centre.r066):
        see_through = centre.bt86 - centre.bt11 > centre.bt11 - centre.bt12
    else:
        see_through = centre.r066 < limits.ice_thin_r066
    if ice & see_through & (centre.bt11 > limits.ice_thin_bt11):
        return SceneType.CIRRUS
    glaciating = (centre.bt11 < limits.height_glaciating_bt11) & (centre.bt86 > centre.bt11)
    towering = (centre.lsd_r066 > limits.texture_towering_r066) & (centre.lsd_bt11 > limits.texture_broken_bt11)
    freezing = centre.bt11 < limits.height_freezing_bt11
    if (centre.bt11 < limits.height_middle_bt11) | glaciating | (freezing & towering):
        return SceneType.MID_HIGH_CLOUD
    return SceneType.MID_LOW_CLOUD if freezing | (centre.lsd_bt11 > limits.texture_layer_bt11) else SceneType.LOW_CLOUD
