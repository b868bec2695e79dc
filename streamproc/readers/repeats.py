"""Finds fill that passes for data. A real detector's noise never lets it give one value many times in a row."""

import numpy as np
from numpy.typing import NDArray

from streamproc.algorithms.jit import kernel


@kernel
def void_runs(image: NDArray[np.float32], shortest: int) -> None:
    """In each row of `image` (rows, columns), turn every run of at least `shortest` equal values into NaN."""
    rows, columns = image.shape
    for row in range(rows):
        values = image[row]
        # Every run that is long enough holds one of these samples, so ordinary rows cost next to nothing.
        for probe in range(shortest - 1, columns, shortest):
            start, stop = probe, probe + 1
            while start > 0 and values[start - 1] == values[probe]:
                start -= 1
            while stop < columns and values[stop] == values[probe]:
                stop += 1
            if stop - start >= shortest:
                values[start:stop] = np.nan
