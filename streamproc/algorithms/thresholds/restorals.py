"""After the tests: clear-sky restorals, shadow, and the result in MOD35's layout."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamproc.algorithms.jit import inline, kernel
from streamproc.algorithms.swath import ROLE_INDEX
from streamproc.algorithms.thresholds import bits
from streamproc.codes import UNDETERMINED

R044, R055, R066, R086, R0905, R0936, R094, R124 = (
    ROLE_INDEX[role] for role in ("r044", "r055", "r066", "r086", "r0905", "r0936", "r094", "r124")
)
BT37, BT39, BT67, BT73, BT11, BT133 = (ROLE_INDEX[role] for role in ("bt37", "bt39", "bt67", "bt73", "bt11", "bt133"))

# A level needs more than its cut-off, so restoring to PROBABLY_CLEAR itself means "uncertain". That holds only while
# both are float32.
UNCERTAIN, PROBABLY_CLEAR, CONFIDENT_CLEAR = np.float32(0.66), np.float32(0.95), np.float32(0.99)
_TO_UNCERTAIN, _TO_PROBABLY_CLEAR, _TO_CLEAR, _NONE = np.float32(0.67), np.float32(0.96), np.float32(1), np.float32(0)

# A restoral is blocked by any of its guards that ran and failed.
_HIGH_CLOUD = 1 << bits.CO2_BIT | 1 << bits.VAPOUR_BIT
_COAST_GUARDS = _HIGH_CLOUD | 1 << bits.SPLIT_WINDOW_BIT
_DAY_LAND_GUARDS = _COAST_GUARDS | 1 << bits.CIRRUS_BIT
_NIGHT_LAND_GUARDS = _HIGH_CLOUD | 1 << bits.NIGHT_CIRRUS_BIT | 1 << bits.MID_CLOUD_BIT
_GLINT_GUARDS = _COAST_GUARDS | 1 << bits.COLD_BIT | 1 << bits.TRISPECTRAL_BIT
_BRIGHT = 1 << bits.REFLECTANCE_BIT | 1 << bits.RATIO_BIT
_GROUND = bits.LAND | bits.COAST | bits.DESERT


class RestoralLimits(NamedTuple):
    enabled: bool
    lapse_rate: float
    warm_day: tuple[float, float, float]
    warm_night: tuple[float, float, float]
    land_bt37_bt39: float
    land_bt39_bt11: float
    land_r124_to_r055: float
    desert_r124_to_r055: float
    smooth_confidence: float
    glint_bt37_bt11: float
    glint_r0905_to_r0936: float
    glint_r044: float
    glint_texture: float
    coast_ndvi: tuple[float, float]
    inversion_bt67: float
    inversion_bt133: float
    inversion_bt73: float


class ShadowLimits(NamedTuple):
    r094: tuple[float, float]
    ndvi: float
    r124: float


@inline
def _warm(bt11: float, steps: tuple[float, float, float]) -> np.float32:
    if bt11 > steps[2]:
        return _TO_CLEAR
    if bt11 > steps[1]:
        return _TO_PROBABLY_CLEAR
    return PROBABLY_CLEAR if bt11 > steps[0] else _NONE


@inline
def _land(
    bands: NDArray[np.float32], pixel: int, path: int, failed: int, height: float, limits: RestoralLimits
) -> np.float32:
    at_sea_level = bands[BT11, pixel] + (limits.lapse_rate * height / 1000 if height == height else 0.0)
    if not path & bits.DAY:
        return _NONE if path & bits.POLAR or failed & _NIGHT_LAND_GUARDS else _warm(at_sea_level, limits.warm_night)
    desert = path & bits.DESERT != 0
    cloud_like = failed >> bits.WHITE_BIT & 1 or (failed >> bits.LOW_CLOUD_BIT & 1 and failed & _BRIGHT)
    if failed & _DAY_LAND_GUARDS or (cloud_like and not desert):
        return _NONE
    ratio = limits.desert_r124_to_r055 if desert else limits.land_r124_to_r055
    spectral = (
        bands[BT37, pixel] - bands[BT39, pixel] < limits.land_bt37_bt39
        and bands[BT39, pixel] - bands[BT11, pixel] < limits.land_bt39_bt11
        and bands[R124, pixel] > ratio * bands[R055, pixel]
    )
    return max(_warm(at_sea_level, limits.warm_day), _TO_PROBABLY_CLEAR if spectral else _NONE)


@inline
def _is_smooth(bands: NDArray[np.float32], pixel: int, columns: int, step: float) -> bool:
    smooth = True
    for row in (pixel - columns, pixel, pixel + columns):
        for other in (row - 1, row, row + 1):
            smooth &= abs(bands[BT11, other] - bands[BT11, pixel]) <= step
    return smooth


@inline
def _glint(bands: NDArray[np.float32], pixel: int, columns: int, limits: RestoralLimits) -> np.float32:
    if not bands[BT37, pixel] - bands[BT11, pixel] >= limits.glint_bt37_bt11:
        return _NONE
    total = squares = 0.0
    for row in (pixel - columns, pixel, pixel + columns):
        for other in (row - 1, row, row + 1):
            value = np.float64(bands[R086, other])
            total, squares = total + value, squares + value * value
    mean = total / 9
    even = mean * np.sqrt(abs(squares / 9 - mean * mean)) < limits.glint_texture
    humid = bands[R0905, pixel] > limits.glint_r0905_to_r0936 * bands[R0936, pixel]
    return _TO_PROBABLY_CLEAR if even or (humid and bands[R044, pixel] < limits.glint_r044) else _TO_UNCERTAIN


@inline
def _inversion(bands: NDArray[np.float32], pixel: int, path: int, limits: RestoralLimits) -> np.float32:
    bt11 = bands[BT11, pixel]
    polar = bands[BT133, pixel] - bt11 > limits.inversion_bt133 or bands[BT73, pixel] - bt11 > limits.inversion_bt73
    found = bands[BT67, pixel] - bt11 > limits.inversion_bt67 or (path & bits.POLAR != 0 and polar)
    return _TO_CLEAR if found else _NONE


@inline
def _ndvi(bands: NDArray[np.float32], pixel: int) -> float:
    return (bands[R086, pixel] - bands[R066, pixel]) / (bands[R086, pixel] + bands[R066, pixel])


@kernel
def restore(
    bands: NDArray[np.float32],
    height: NDArray[np.float32],
    paths: NDArray[np.uint16],
    columns: int,
    smooth_bt11: float,
    limits: RestoralLimits,
    confidence: NDArray[np.float32],
    applied: NDArray[np.uint32],
    failed: NDArray[np.uint32],
) -> None:
    """Raise the confidence where there is a sure sign of the surface. A restoral that finds none has failed."""
    for pixel in range(paths.size):
        q, path, blocks = confidence[pixel], paths[pixel], failed[pixel]
        if not q < _TO_CLEAR:
            continue
        tried = found = 0
        floor = np.float32(-1)
        if q <= PROBABLY_CLEAR and path & _GROUND:
            floor = _land(bands, pixel, path, blocks, height[pixel], limits)
        elif path & bits.SNOW and not path & bits.DAY:
            floor = _inversion(bands, pixel, path, limits)
        elif q <= PROBABLY_CLEAR and path & bits.UNIFORM:
            smooth = _is_smooth(bands, pixel, columns, smooth_bt11)
            if q > limits.smooth_confidence:
                tried, found = 1 << bits.SMOOTH_RESTORAL_BIT, smooth << bits.SMOOTH_RESTORAL_BIT
                q = (_TO_PROBABLY_CLEAR if q > UNCERTAIN else _TO_UNCERTAIN) if smooth else q
            if smooth and q < PROBABLY_CLEAR and path & bits.GLINT:
                floor = _NONE if blocks & _GLINT_GUARDS else _glint(bands, pixel, columns, limits)
        tried |= int(floor >= 0) << bits.RESTORAL_BIT
        found |= int(floor > 0) << bits.RESTORAL_BIT
        q = max(q, floor)

        if path & bits.DAY and path & (bits.SHORE | bits.SHALLOW) and path & (_GROUND | bits.WATER):
            ndvi = _ndvi(bands, pixel)
            if ndvi == ndvi and not blocks & (_COAST_GUARDS if path & bits.SHORE else 1 << bits.COLD_BIT):
                plain = ndvi <= limits.coast_ndvi[0] or ndvi >= limits.coast_ndvi[1]
                tried |= 1 << bits.NDVI_RESTORAL_BIT
                found |= plain << bits.NDVI_RESTORAL_BIT
                q = _TO_CLEAR if plain else q
        confidence[pixel] = q
        applied[pixel] |= tried
        failed[pixel] |= tried & ~found


@kernel
def finish(
    bands: NDArray[np.float32],
    paths: NDArray[np.uint16],
    confidence: NDArray[np.float32],
    shadow: ShadowLimits,
    applied: NDArray[np.uint32],
    result: NDArray[np.uint32],
) -> NDArray[np.uint8]:
    """Return the levels. `result` comes in as the failed tests, and leaves as the mask's bits."""
    levels = np.empty(paths.size, np.uint8)
    for pixel in range(paths.size):
        q, path = confidence[pixel], np.int64(paths[pixel])
        if np.isnan(q):
            levels[pixel], applied[pixel], result[pixel] = UNDETERMINED, 0, 0
            continue
        ran, failed = np.int64(applied[pixel]), np.int64(result[pixel])
        inland = path & (bits.LAND | bits.DESERT) != 0 and path & (bits.DAY | bits.POLAR | bits.SHORE) == bits.DAY
        if inland and q >= UNCERTAIN:
            r094, r124, ndvi = bands[R094, pixel], bands[R124, pixel], _ndvi(bands, pixel)
            dark = shadow.r094[0] < r094 < shadow.r094[1] and ndvi > shadow.ndvi and r124 < shadow.r124
            ran |= (not np.isnan(r094 + r124 + ndvi)) << bits.SHADOW_BIT
            failed |= dark << bits.SHADOW_BIT
        level = (q > UNCERTAIN) + (q > PROBABLY_CLEAR) + (q > CONFIDENT_CLEAR)
        surface = 1 if path & bits.SHORE else 0 if path & bits.SEA else 2 if path & bits.ARID else 3
        levels[pixel] = level
        result[pixel] = (
            ran & ~failed
            | 1
            | level << 1
            | (path & bits.DAY != 0) << bits.DAY_BIT
            | (path & bits.GLINT == 0) << bits.NO_GLINT_BIT
            | (path & (bits.SNOW | bits.ANTARCTIC) == 0) << bits.NO_SNOW_BIT
            | surface << bits.SURFACE_BIT
        )
        # Quality byte: useful, at the highest confidence, or a middling one where the surface may be unmapped ice.
        applied[pixel] = ran | 1 | (4 if path & (bits.POLAR | bits.DAY) == bits.POLAR else 7) << 1
    return levels
