"""An even sample of a granule's pixels, gathered chunk by chunk."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray


class Lattice:
    """Every n-th row and column of the granule, so the sample does not depend on how it is cut into chunks."""

    def __init__(self, rows: int, columns: int, most: int) -> None:
        self._step = max(1, math.ceil(math.sqrt(rows * columns / most)))
        self._parts: dict[int, list[NDArray[Any]]] = {}

    def add(self, rows: slice, *arrays: NDArray[Any]) -> None:
        """Arrays end in (rows, columns) of the chunk."""
        picked = (array[..., -rows.start % self._step :: self._step, :: self._step] for array in arrays)
        self._parts[rows.start] = [array.reshape(*array.shape[:-2], -1).copy() for array in picked]

    def gather(self) -> list[NDArray[Any]]:
        """The arrays given to `add`, each now ending in (pixels,)."""
        parts = [self._parts[start] for start in sorted(self._parts)]
        return [np.concatenate(pieces, axis=-1) for pieces in zip(*parts, strict=True)]
