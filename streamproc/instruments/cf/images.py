"""Reads a variable's rows on the grid of the 11 um band, whatever its own resolution."""

import math

import h5py
import numpy as np
from numpy.typing import NDArray

from streamproc.errors import InputError, in_words
from streamproc.readers.hdf5 import Packing, library_call, text

MOST_PIXELS = 70_000_000
MOST_ROWS, MOST_COLUMNS = 100_000, 25_000
# ABI's red band has four times the resolution of its thermal bands, and so has MODIS's.
_GREATEST_RATIO = 4
_LARGEST_CHUNK = 8 * MOST_PIXELS  # bytes
_CACHE_SLOTS = 10_007

Field = NDArray[np.float32]


def check_size(name: str, shape: tuple[int, ...]) -> None:
    """Refuse a scene that is empty or past the limits."""
    rows, columns = shape
    if not rows or not columns:
        raise InputError(name, "its 11 um band has no pixels")
    if rows * columns > MOST_PIXELS or rows > MOST_ROWS or columns > MOST_COLUMNS:
        limits = f"{MOST_PIXELS:,} pixels, {MOST_ROWS:,} rows and {MOST_COLUMNS:,} columns"
        raise InputError(name, f"has {in_words(shape)} pixels, and the limits are {limits}; crop or resample it")


def fits(variable: h5py.Dataset, shape: tuple[int, ...]) -> bool:
    """Whether a variable is one image that is finer or coarser than `shape` by a small whole factor, or the same."""
    if variable.ndim < 2 or variable.dtype.kind not in "iuf" or math.prod(variable.shape[:-2]) != 1:
        return False
    small, large = sorted((variable.shape[-2:], shape))
    return any((small[0] * ratio, small[1] * ratio) == large for ratio in range(1, _GREATEST_RATIO + 1))


class Image:
    """A variable that `fits`. Finer pixels are averaged and coarser ones repeated."""

    def __init__(self, name: str, file: h5py.File, path: str, shape: tuple[int, ...]) -> None:
        self._name = name
        self._variable = _open_with_cache(name, file, path)
        self._packing = Packing(self._variable)
        self._leading = (0,) * (self._variable.ndim - 2)
        self._finer = max(self._variable.shape[-1] // shape[1], 1)
        self._coarser = max(shape[1] // self._variable.shape[-1], 1)
        self.units = text(self._variable, "units").lower()

    def read(self, start: int, stop: int, average: bool = True) -> Field:
        """(stop - start, columns), NaN where missing. Codes and azimuths have no average: one pixel stands for all."""
        finer, coarser = self._finer, self._coarser
        rows = slice(start * finer // coarser, -(-stop * finer // coarser))
        with library_call(self._name):
            stored = self._variable[(*self._leading, rows)]
        values = self._packing.unpack(stored)
        if coarser > 1:
            return values.repeat(coarser, 0)[start % coarser :][: stop - start].repeat(coarser, 1)
        if finer == 1:
            return values
        if not average:
            return np.ascontiguousarray(values[finer // 2 :: finer, finer // 2 :: finer])
        parts = [values[row::finer, column::finer] for row, column in np.ndindex(finer, finer)]
        with np.errstate(invalid="ignore"):
            return (np.nansum(parts, axis=0) / np.isfinite(parts).sum(axis=0)).astype(np.float32)


def _open_with_cache(name: str, file: h5py.File, path: str) -> h5py.Dataset:
    """Keep two rows of chunks inflated. A variable is often one chunk, which every read would inflate again."""
    variable = file[path]
    if variable.chunks is None:
        return variable
    chunk = math.prod(variable.chunks) * variable.dtype.itemsize
    if chunk > _LARGEST_CHUNK:
        raise InputError(name, f"stores {path[:40]} in chunks of more than the limit of {_LARGEST_CHUNK:,} bytes")
    access = h5py.h5p.create(h5py.h5p.DATASET_ACCESS)
    access.set_chunk_cache(_CACHE_SLOTS, 2 * chunk * -(-variable.shape[-1] // variable.chunks[-1]), 0.0)
    del variable  # the cache is set by whoever opens the variable first
    return h5py.Dataset(h5py.h5d.open(file.id, path.encode(), access), readonly=True)
