"""The pixels that the iteration runs on."""

import threading
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from streamproc.algorithms.jit import kernel


@dataclass(frozen=True)
class Pixels:
    """The pixel axis is the last."""

    features: NDArray[np.float32]
    bits: NDArray[np.uint32]
    """The threshold mask, as MOD35's bits 0-31."""
    applied: NDArray[np.uint32]
    solar_zenith: NDArray[np.float32]
    height: NDArray[np.float32]
    index: NDArray[np.int64]
    """Place in the granule, counted along its rows."""

    def __len__(self) -> int:
        return len(self.index)

    def take(self, which: NDArray[np.intp]) -> "Pixels":
        return Pixels(*(values.take(which, axis=-1) for values in vars(self).values()))

    @staticmethod
    def join(parts: list["Pixels"]) -> "Pixels":
        columns = zip(*(vars(part).values() for part in parts), strict=True)
        return Pixels(*(np.concatenate(values, axis=-1) for values in columns))


class EvenSample:
    """Up to `size` pixels, evenly spread over those offered; all of them if `size` is 0.

    A pixel's rank depends only on its place, and the lowest ranks are kept. So the sample is the same however the
    granule is cut into chunks and in whatever order they come, and memory does not grow with the granule.
    """

    def __init__(self, size: int, columns: int) -> None:
        self._size = size
        self._columns = columns
        self._parts: list[Pixels] = []
        self._ranks: list[NDArray[np.int64]] = []
        self._cutoff = np.iinfo(np.int64).max
        self._lock = threading.Lock()

    def offer(self, first: int, wanted: NDArray[np.bool_], take: Callable[[NDArray[np.intp]], Pixels]) -> None:
        """`wanted` covers consecutive pixels from the index `first`. `take` is given places in it."""
        which, ranks = _ranked(first, wanted, self._columns, self._cutoff)
        if 0 < self._size < len(ranks):
            lowest = ranks <= np.partition(ranks, self._size - 1)[self._size - 1]
            which, ranks = which[lowest], ranks[lowest]
        if len(which) == 0:
            return
        part = take(which)
        with self._lock:
            self._parts.append(part)
            self._ranks.append(ranks)
            held = np.concatenate(self._ranks) if self._size else ranks[:0]
            if len(held) > self._size:
                self._cutoff = int(np.partition(held, self._size - 1)[self._size - 1])
            if len(held) > 2 * self._size:
                self._thin()

    def pixels(self) -> Pixels | None:
        """The sample, in granule order."""
        self._thin()
        parts = sorted((part for part in self._parts if len(part)), key=lambda part: part.index[0])
        self._parts, self._ranks = [], []
        return Pixels.join(parts) if parts else None

    def _thin(self) -> None:
        for place, ranks in enumerate(self._ranks):
            kept = np.flatnonzero(ranks <= self._cutoff)
            if len(kept) < len(ranks):
                self._parts[place], self._ranks[place] = self._parts[place].take(kept), ranks[kept]


@kernel
def _ranked(
    first: int, wanted: NDArray[np.bool_], columns: int, cutoff: int
) -> tuple[NDArray[np.intp], NDArray[np.int64]]:
    """The wanted pixels that rank at most `cutoff`.

    Ranks follow the R2 low-discrepancy sequence, whose lowest values lie evenly over the plane. The index in the low
    bits breaks ties.
    """
    which, ranks = np.empty(len(wanted), np.intp), np.empty(len(wanted), np.int64)
    row, column = divmod(first, columns)
    count = 0
    for pixel in range(len(wanted)):
        rank = ((row * 0xC13FA9A9 + column * 0x91E10DA5) & 0xFFFFFFFF) << 31 | first + pixel
        if wanted[pixel] and rank <= cutoff:
            which[count], ranks[count] = pixel, rank
            count += 1
        column += 1
        if column == columns:
            row, column = row + 1, 0
    return which[:count].copy(), ranks[:count].copy()
