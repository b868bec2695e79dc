"""Statistics of the 3 x 3 window around each pixel."""

import numpy as np
from numpy.typing import NDArray

from streamproc.algorithms.jit import inline, kernel


def any_around(mask: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Whether any pixel of each window is set."""
    return _window_sum(mask)


def local_mean(image: NDArray[np.float32]) -> NDArray[np.float32]:
    """The mean of the values present in each window; NaN where the pixel itself is."""
    present = ~np.isnan(image)
    total, count = _window_sum(np.where(present, image, np.float32(0))), _window_sum(present.view(np.uint8))
    return np.where(present, total / np.maximum(count, 1), np.float32(np.nan))


def _window_sum(image: NDArray) -> NDArray:
    columns = image.copy()
    columns[1:] += image[:-1]
    columns[:-1] += image[1:]
    total = columns.copy()
    total[:, 1:] += columns[:, :-1]
    total[:, :-1] += columns[:, 1:]
    return total


@kernel
def local_deviation(image: NDArray[np.float32], first_row: int, out: NDArray[np.float32]) -> None:
    """The standard deviation of the values present in each 3 x 3 window, for `len(out)` rows from `first_row`."""
    rows, columns = image.shape
    window = np.full((3, columns + 2), np.nan, np.float32)
    zero, one = np.float32(0), np.float32(1)
    for row in range(out.shape[0]):
        for line in range(3):
            source = first_row + row + line - 1
            if 0 <= source < rows:
                for column in range(columns):
                    window[line, column + 1] = image[source, column]
            else:
                window[line] = np.nan
        for column in range(columns):
            # Differences from the centre: squares of 300 K would use up float32's digits.
            centre = window[1, column + 1]
            count, total, squares = zero, zero, zero
            for line in range(3):
                for shift in range(3):
                    difference = window[line, column + shift] - centre
                    present = difference == difference
                    difference = difference if present else zero
                    count += one if present else zero
                    total += difference
                    squares += difference * difference
            out[row, column] = np.sqrt(count * squares - total * total) / count


@inline
def deviation_at(image: NDArray[np.float32], row: int, column: int) -> np.float32:
    """What `local_deviation` gives for one pixel."""
    count = total = squares = np.float32(0)
    for y in range(max(row - 1, 0), min(row + 2, image.shape[0])):
        for x in range(max(column - 1, 0), min(column + 2, image.shape[1])):
            difference = image[y, x] - image[row, column]
            if difference == difference:
                count, total, squares = count + np.float32(1), total + difference, squares + difference * difference
    return np.sqrt(count * squares - total * total) / count
