"""From tests to a confidence: a ramp for each test, the least in each group, the geometric mean of the groups."""

import numpy as np
from numpy.typing import NDArray

from streamproc.algorithms.jit import inline, kernel

GROUPS = 5
NOT_RUN = np.float32(2)
_HALF, _ZERO, _ONE = np.float32(0.5), np.float32(0), np.float32(1)


@kernel
def paths_taking(paths: NDArray[np.uint16], on: np.uint16, matter: np.uint16, wanted: np.uint16) -> NDArray[np.bool_]:
    """Which paths have one of the surfaces in `on`, and the `wanted` states among those that `matter`."""
    taking = np.empty(paths.size, np.bool_)
    for pixel in range(paths.size):
        taking[pixel] = (np.uint16(paths[pixel] & on) != 0) & (np.uint16(paths[pixel] & matter) == wanted)
    return taking


@inline
def _ramp(value: np.float32, cloudy: np.float32, middle: np.float32, clear: np.float32) -> np.float32:
    """The confidence of clear sky; NaN if any input is."""
    offset, to_clear, to_cloudy = value - middle, clear - middle, middle - cloudy
    ramp = _HALF + _HALF * offset / (to_clear if offset * to_clear > 0 else to_cloudy)
    ramp = _ZERO if ramp < _ZERO else ramp
    ramp = _ONE if ramp > _ONE else ramp
    return ramp if to_clear == to_clear else to_clear


@inline
def _record(
    pixel: int,
    ramp: np.float32,
    runs: bool,
    flag: np.uint32,
    group: NDArray[np.float32],
    applied: NDArray[np.uint32],
    failed: NDArray[np.uint32],
) -> None:
    group[pixel] = ramp if runs & (ramp < group[pixel]) else group[pixel]
    applied[pixel] |= flag if runs else np.uint32(0)
    failed[pixel] |= flag if runs & (ramp < _HALF) else np.uint32(0)


@kernel
def apply_test(
    value: NDArray[np.float32],
    cloudy: NDArray[np.float32],
    middle: NDArray[np.float32],
    clear: NDArray[np.float32],
    chosen: NDArray[np.bool_],
    flag: np.uint32,
    group: NDArray[np.float32],
    applied: NDArray[np.uint32],
    failed: NDArray[np.uint32],
) -> None:
    """Lower the group's confidence to this test's, on the chosen pixels that have every input."""
    for pixel in range(value.size):
        ramp = _ramp(value[pixel], cloudy[pixel], middle[pixel], clear[pixel])
        _record(pixel, ramp, chosen[pixel] & (ramp == ramp), flag, group, applied, failed)


@kernel
def apply_fixed_test(
    value: NDArray[np.float32],
    cloudy: np.float32,
    middle: np.float32,
    clear: np.float32,
    chosen: NDArray[np.bool_],
    flag: np.uint32,
    group: NDArray[np.float32],
    applied: NDArray[np.uint32],
    failed: NDArray[np.uint32],
) -> None:
    """The same, with limits that do not vary."""
    for pixel in range(value.size):
        ramp = _ramp(value[pixel], cloudy, middle, clear)
        _record(pixel, ramp, chosen[pixel] & (ramp == ramp), flag, group, applied, failed)


@kernel
def raise_flag(
    value: NDArray[np.float32],
    lowest: NDArray[np.float32],
    highest: NDArray[np.float32],
    chosen: NDArray[np.bool_],
    flag: np.uint32,
    applied: NDArray[np.uint32],
    failed: NDArray[np.uint32],
) -> None:
    """Record where a value lies in a range. No confidence changes."""
    for pixel in range(value.size):
        runs = chosen[pixel] & ~np.isnan(value[pixel] + lowest[pixel] + highest[pixel])
        found = (value[pixel] > lowest[pixel]) & (value[pixel] <= highest[pixel])
        applied[pixel] |= flag if runs else np.uint32(0)
        failed[pixel] |= flag if runs & found else np.uint32(0)


@kernel
def combine_groups(groups: NDArray[np.float32]) -> NDArray[np.float32]:
    """The geometric mean of the groups that ran, or NaN if none did."""
    confidence = np.empty(groups.shape[1], np.float32)
    for pixel in range(confidence.size):
        product, count = _ONE, 0
        for group in range(GROUPS):
            product *= min(groups[group, pixel], _ONE)
            count += groups[group, pixel] <= _ONE
        if count == 0:
            product = np.float32(np.nan)
        elif _ZERO < product < _ONE:
            product **= _ONE / np.float32(count)
        confidence[pixel] = product
    return confidence


@kernel
def interpolate_table(
    bt11: NDArray[np.float32], secant: NDArray[np.float32], axes: NDArray[np.float32], table: NDArray[np.float32]
) -> NDArray[np.float32]:
    """Bilinear and clamped. `axes` holds the first and last temperature, then the first and last secant."""
    result = np.empty(bt11.size, np.float32)
    last_row, last_column = np.float32(table.shape[0] - 1), np.float32(table.shape[1] - 1)
    per_kelvin, per_secant = last_row / (axes[1] - axes[0]), last_column / (axes[3] - axes[2])
    for pixel in range(bt11.size):
        if np.isnan(bt11[pixel] + secant[pixel]):
            result[pixel] = np.nan
            continue
        y = min(max((bt11[pixel] - axes[0]) * per_kelvin, _ZERO), last_row)
        x = min(max((secant[pixel] - axes[2]) * per_secant, _ZERO), last_column)
        row, column = min(int(y), table.shape[0] - 2), min(int(x), table.shape[1] - 2)
        down, across = y - np.float32(row), x - np.float32(column)
        upper = table[row, column] + across * (table[row, column + 1] - table[row, column])
        lower = table[row + 1, column] + across * (table[row + 1, column + 1] - table[row + 1, column])
        result[pixel] = upper + down * (lower - upper)
    return result
