"""The loops over VIIRS pixels. Arrays are (rows, columns), in this machine's byte order."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamproc.algorithms.jit import inline, kernel

Field = NDArray[np.float32]


@kernel
def scale_counts(
    counts: NDArray[Any], scale: np.float32, offset: np.float32, least: np.float32, most: np.float32, gain: Field,
    out: Field,
) -> None:  # fmt: skip
    """Fill `out` with (count * scale + offset) * gain, or NaN where the count is not from `least` to `most`."""
    stored, gains, values = counts.reshape(-1), gain.reshape(-1), out.reshape(-1)
    for index in range(stored.size):
        count = np.float32(stored[index])
        value = (count * scale + offset) * gains[index]
        values[index] = value if (count >= least) & (count <= most) else np.float32(np.nan)


@kernel
def look_up(counts: NDArray[Any], table: Field, out: Field) -> None:
    """Fill `out` with the table's value for each count. Counts past the table's end take its last value."""
    stored, values, last = counts.reshape(-1), out.reshape(-1), np.uint64(table.size - 1)
    for index in range(stored.size):
        values[index] = table[min(np.uint64(stored[index]), last)]


@kernel
def trimmed_runs(trimmed: NDArray[np.bool_], scan_rows: int) -> NDArray[np.int32]:
    """How to fill the trimmed pixels of whole scans from the nearest kept row of each: (runs, 4).

    A run is a row, the row to copy from, a first column and one past the last.
    """
    rows, columns = trimmed.shape
    runs = []
    for row in range(rows):
        first = row // scan_rows * scan_rows
        inward = 1 if row - first < scan_rows // 2 else -1
        if not trimmed[row].any():
            continue
        current, since = row, 0
        for column in range(columns + 1):
            source = row
            while column < columns and first <= source < min(first + scan_rows, rows) and trimmed[source, column]:
                source += inward
            if not first <= source < min(first + scan_rows, rows):
                source = row
            if source != current:
                if current != row:
                    runs.append((row, current, since, column))
                current, since = source, column
    found = np.empty((len(runs), 4), np.int32)
    for index, run in enumerate(runs):
        found[index] = run
    return found


@kernel
def copy_runs(stored: NDArray[np.uint8], width: int, runs: NDArray[np.int32]) -> None:
    """Carry out `trimmed_runs` on rows of numbers that are `width` bytes each."""
    for index in range(len(runs)):
        left, right = runs[index, 2] * width, runs[index, 3] * width
        target, source = stored[runs[index, 0], left:right], stored[runs[index, 1], left:right]
        for byte in range(target.size):
            target[byte] = source[byte]


@inline
def _within(value: np.float32, least: float, most: float) -> np.float32:
    return value if (value >= np.float32(least)) & (value <= np.float32(most)) else np.float32(np.nan)


@kernel
def blank_outside(field: Field, scale: np.float32, offset: np.float32, least: float, most: float) -> None:
    """Scale a field in place, and make it NaN where it is not from `least` to `most`."""
    values = field.reshape(-1)
    for index in range(values.size):
        values[index] = _within(values[index] * scale + offset, least, most)


@kernel
def from_reflection(sensor_azimuth: Field, solar_azimuth: Field) -> None:
    """Turn `sensor_azimuth` into the relative azimuth: 0 degrees where the sensor looks at the sun's reflection."""
    sensor, sun = sensor_azimuth.reshape(-1), solar_azimuth.reshape(-1)
    for index in range(sensor.size):
        away = abs(np.float32(180) - abs(sensor[index] - sun[index]))
        sensor[index] = np.float32(360) - away if away > np.float32(180) else away
