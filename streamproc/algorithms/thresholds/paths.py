"""Choosing each pixel's path: its surface, and whether it is day, polar, in glint, high or uniform."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamproc.algorithms.jit import inline, kernel
from streamproc.algorithms.surface import NEAR_SHORE, SNOW_SEEN, Cover
from streamproc.algorithms.swath import DAY_ZENITH_LIMIT, ROLE_INDEX
from streamproc.algorithms.thresholds import bits

R047, R055, R066, R086 = (ROLE_INDEX[role] for role in ("r047", "r055", "r066", "r086"))
R138, R164, R213 = (ROLE_INDEX[role] for role in ("r138", "r164", "r213"))
BT37, BT86, BT11, BT139 = (ROLE_INDEX[role] for role in ("bt37", "bt86", "bt11", "bt139"))
_WATER, _BARE_SOIL, _SCRUB, _ICE = map(int, (Cover.WATER, Cover.BARE_SOIL, Cover.SCRUB, Cover.ICE))
# The geolocation file's land/sea codes.
SHALLOW_OCEAN, DRY_LAND, SHORELINE, SHALLOW_LAKE, EPHEMERAL_WATER, DEEP_OCEAN = 0, 1, 2, 3, 4, 7


class PathLimits(NamedTuple):
    polar_latitude: float
    glint_angle: float
    high_ground: float
    high_ground_greenland: float
    desert_ndvi: float
    soil_red_to_blue: float
    water_r086: float
    water_ratio: float
    land_ratio: float
    smooth_bt11: float


class SnowLimits(NamedTuple):
    ndsi_r164: float
    ndsi_r213: float
    brightest_r164: float
    brightest_r213: float
    warmest_bt11: float
    darkest_r086: float
    cirrus_r138: float
    cirrus_bt139: float
    water_cloud: float
    water_cloud_high: float
    ice_cloud_bt37: float
    ice_cloud_bt86: float
    ice_cloud_bt86_greenland: float
    unconfirmed_latitude: float


@inline
def _guess_land_sea(cover: int, red: float, infrared: float, limits: PathLimits) -> int:
    """The map is coarse, so a pixel that is plainly open water or plainly not overrules it."""
    if cover & NEAR_SHORE:
        return SHORELINE
    if infrared < limits.water_r086 and infrared < limits.water_ratio * red:
        return DEEP_OCEAN
    if infrared > limits.water_r086 and infrared > limits.land_ratio * red:
        return DRY_LAND
    return DEEP_OCEAN if cover == _WATER else DRY_LAND


@inline
def _is_arid(cover: int, blue: float, red: float, infrared: float, r213: float, limits: PathLimits) -> bool:
    """Cloud can only lower NDVI, and is never as red as soil, so either sign overrules the map."""
    if infrared - red >= limits.desert_ndvi * (infrared + red):
        return False
    return (cover == _BARE_SOIL) | (cover == _SCRUB) or (red > limits.soil_red_to_blue * blue and r213 > red)


@inline
def _green(bands: NDArray[np.float32], pixel: int) -> float:
    """Snow is as bright in red, which thinned files keep."""
    return bands[R066 if np.isnan(bands[R055, pixel]) else R055, pixel]


@inline
def _looks_like_snow(
    bands: NDArray[np.float32], pixel: int, path: int, latitude: float, greenland: bool, r213: bool, snow: SnowLimits
) -> bool:
    green, swir, bt11 = _green(bands, pixel), bands[R213 if r213 else R164, pixel], bands[BT11, pixel]
    if not green - swir > (snow.ndsi_r213 if r213 else snow.ndsi_r164) * (green + swir):
        return False
    if not bt11 <= snow.warmest_bt11 or bands[R086, pixel] <= snow.darkest_r086:
        return False
    reflected, ice = bands[BT37, pixel] - bt11, bands[BT86, pixel] - bt11
    if greenland:
        return not ice >= snow.ice_cloud_bt86_greenland
    high, sea = path & bits.HIGH != 0, path & bits.SEA != 0
    return not (
        (not sea and bands[R138, pixel] > snow.cirrus_r138 and bands[BT139, pixel] < snow.cirrus_bt139)
        or (sea and path & bits.GLINT != 0 and -60 < latitude < 50)
        or reflected >= (snow.water_cloud_high if high else snow.water_cloud)
        or (ice >= snow.ice_cloud_bt86 and not reflected < snow.ice_cloud_bt37)
        or (not high and swir > (snow.brightest_r213 if r213 else snow.brightest_r164))
        or (np.isnan(reflected) and not high and abs(latitude) < snow.unconfirmed_latitude)
    )


@inline
def _land_sea_states(code: int, day: bool) -> int:
    if code == SHALLOW_LAKE:
        return bits.LAKE | (bits.SHORE if day else 0)
    if code == SHORELINE:
        return bits.SHORE
    if (code == DRY_LAND) | (code == EPHEMERAL_WATER):
        return 0
    return bits.SEA | (bits.SHALLOW if code == SHALLOW_OCEAN else 0)


@inline
def _surface(path: int, snowy: bool, antarctic: bool) -> int:
    if antarctic and path & bits.DAY:
        return bits.ANTARCTIC
    if snowy or antarctic:
        return bits.SNOW
    if path & bits.ARID:
        return bits.DESERT
    if path & bits.SHORE:
        return bits.COAST
    return bits.WATER if path & bits.SEA else bits.LAND


@kernel
def choose_paths(
    bands: NDArray[np.float32],
    latitude: NDArray[np.float32],
    longitude: NDArray[np.float32],
    solar_zenith: NDArray[np.float32],
    glint_angle: NDArray[np.float32],
    height: NDArray[np.float32],
    land_sea: NDArray[np.uint8],
    cover: NDArray[np.uint8],
    trust_r164: bool,
    limits: PathLimits,
    snow: SnowLimits,
) -> NDArray[np.uint16]:
    """Each pixel's path, judged from that pixel alone. Arrays are flat; `bands` is (roles, pixels)."""
    paths = np.zeros(latitude.size, np.uint16)
    for pixel in range(latitude.size):
        north, east = latitude[pixel], longitude[pixel]
        if np.isnan(north + east + solar_zenith[pixel]):
            continue
        day = solar_zenith[pixel] <= DAY_ZENITH_LIMIT
        red, infrared = bands[R066, pixel], bands[R086, pixel]
        mapped = cover[pixel] & (NEAR_SHORE - 1)
        code = (
            land_sea[pixel] if land_sea[pixel] <= DEEP_OCEAN else _guess_land_sea(cover[pixel], red, infrared, limits)
        )
        path = _land_sea_states(code, day)
        ground = not path & bits.SEA
        ice_sheet = ground and mapped == _ICE
        greenland = ice_sheet and north > 59 and -75 < east < -10
        path |= bits.DAY * day | bits.POLAR * (abs(north) > limits.polar_latitude)
        path |= bits.GLINT * (day and glint_angle[pixel] <= limits.glint_angle)
        path |= bits.HIGH * (height[pixel] > (limits.high_ground_greenland if greenland else limits.high_ground))
        if ground and (north < -70 or _is_arid(mapped, bands[R047, pixel], red, infrared, bands[R213, pixel], limits)):
            path |= bits.ARID

        r213 = np.isnan(bands[R164, pixel]) or not (trust_r164 or np.isnan(bands[R213, pixel]))
        if day and not np.isnan(_green(bands, pixel) + bands[R213 if r213 else R164, pixel]):
            snowy = _looks_like_snow(bands, pixel, path, north, greenland, r213, snow)
        else:
            snowy = ice_sheet or north > 86 or cover[pixel] & SNOW_SEEN != 0
        paths[pixel] = path | _surface(path, snowy, ground and north < -60)
    return paths


@kernel
def look_around(
    paths: NDArray[np.uint16], bt11: NDArray[np.float32], smooth_bt11: float
) -> tuple[NDArray[np.uint16], NDArray[np.float32]]:
    """The paths with what the 3 x 3 window adds, and how many neighbours are not warmer than the pixel.

    Water beside land becomes coast. A window of nothing but open water is uniform.
    """
    rows, columns = paths.shape
    result = paths.copy()
    not_warmer = np.full((rows, columns), np.nan, np.float32)
    step = np.float32(smooth_bt11)
    for row in range(rows):
        above, below = max(row - 1, 0), min(row + 1, rows - 1)
        for column in range(columns):
            if not paths[row, column] & bits.WATER:
                continue
            left, right = max(column - 1, 0), min(column + 1, columns - 1)
            uniform = 0 < row < rows - 1 and 0 < column < columns - 1
            shore, count, total = False, -1, np.float32(0)
            for y in (above, row, below):
                for x in (left, column, right):
                    shore |= (paths[y, x] != 0) & (paths[y, x] & bits.SEA == 0)
                    uniform &= paths[y, x] & bits.WATER != 0
                    count += bt11[y, x] - bt11[row, column] <= step
                    total += bt11[y, x]
            if shore:
                result[row, column] ^= bits.WATER | bits.COAST | bits.SHORE
            elif uniform and not np.isnan(total):
                result[row, column] |= bits.UNIFORM
                not_warmer[row, column] = count
    return result, not_warmer


@kernel
def distinct_paths(paths: NDArray[np.uint16]) -> NDArray[np.uint16]:
    """The paths that occur, so that a test which none of them takes costs nothing."""
    seen = np.zeros(1 << 16, np.bool_)
    found = np.empty(1 << 16, np.uint16)
    count = 0
    for path in paths:
        if not seen[path]:
            seen[path] = True
            found[count] = path
            count += 1
    return found[:count]
