"""The loops over MODIS counts. They take counts as the file stores them, big-endian, and swap the bytes on the way."""

import numpy as np
from numpy.typing import NDArray

from streamproc.algorithms.jit import inline, kernel
from streamproc.instruments.modis.bands import ABOVE_RANGE, DEAD_DETECTOR, LARGEST_COUNT, SATURATED

# A tally holds a number of valid samples in its low byte, and of saturated ones above it.
_ONE_SATURATED = 256


@inline
def _swapped(stored: np.uint16) -> np.uint16:
    return np.uint16((stored >> np.uint16(8)) | (stored << np.uint16(8)))


@kernel
def look_up(stored: NDArray[np.uint16], table: NDArray[np.float32], out: NDArray[np.float32]) -> bool:
    """Fill `out` with the table's value for each count. True if a dead detector is among them."""
    counts, values = stored.reshape(-1), out.reshape(-1)
    dead = False
    for index in range(counts.size):
        dead |= _swapped(counts[index]) == DEAD_DETECTOR
    for index in range(counts.size):
        values[index] = table[_swapped(counts[index])]
    return dead


@kernel
def sub_pixel_deviation(
    stored: NDArray[np.uint16], side: int, scale: float, out: NDArray[np.float32], saturated: NDArray[np.bool_]
) -> None:
    """The population standard deviation in each `side` x `side` block; NaN with fewer than two valid samples.

    `side` is 2 or 4. Sums are whole numbers, so a flat block gives exactly zero.
    """
    rows, columns = out.shape
    width = columns * side
    tallies, sums, squares = np.empty(width, np.uint32), np.empty(width, np.uint32), np.empty(width, np.uint32)
    for row in range(rows):
        tallies[:] = 0
        sums[:] = 0
        squares[:] = 0
        for line in range(row * side, (row + 1) * side):
            counts = stored[line]
            for x in range(width):
                count = _swapped(counts[x])
                valid = count <= LARGEST_COUNT
                value = np.uint32(count if valid else 0)
                tallies[x] += np.uint32(valid) + _ONE_SATURATED * ((count == SATURATED) | (count == ABOVE_RANGE))
                sums[x] += value
                squares[x] += value * value
        # The literal lets the compiler unroll the block and vectorise across blocks.
        if side == 4:
            _finish_row(tallies, sums, squares, 4, scale, out[row], saturated[row])
        else:
            _finish_row(tallies, sums, squares, 2, scale, out[row], saturated[row])


@inline
def _finish_row(
    tallies: NDArray[np.uint32],
    sums: NDArray[np.uint32],
    squares: NDArray[np.uint32],
    side: int,
    scale: float,
    out: NDArray[np.float32],
    saturated: NDArray[np.bool_],
) -> None:
    for column in range(out.size):
        tally, total, square = 0, 0.0, 0.0
        for step in range(side):
            x = np.uint64(column * side + step)
            tally += tallies[x]
            total += sums[x]
            square += squares[x]
        samples = np.int32(tally & (_ONE_SATURATED - 1))
        deviation = np.sqrt(np.float32(samples * square - total * total)) * np.float32(scale) / np.float32(samples)
        out[column] = deviation if samples >= 2 else np.float32(np.nan)
        saturated[column] = tally >= _ONE_SATURATED
