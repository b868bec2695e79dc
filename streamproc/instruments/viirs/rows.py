"""Rows of an HDF5 image, in any order and from any thread.

h5py holds one lock while it reads and inflates, so it is only asked where the data lie. Plain rows are read from
there. Compressed chunks are unpacked once, when first needed, to a nameless scratch file.
"""

import os
import tempfile
import threading
from collections.abc import Iterable
from typing import Any

import h5py
import numpy as np
from isal import isal_zlib
from isal.igzip_lib import IsalError
from numpy.typing import NDArray

from streamproc.algorithms.jit import kernel
from streamproc.errors import InputError
from streamproc.instruments.viirs.file import OpenFile
from streamproc.readers.hdf5 import library_call
from streamproc.readers.staging import reading, writing_scratch

_SHUFFLE, _DEFLATE = h5py.h5z.FILTER_SHUFFLE, h5py.h5z.FILTER_DEFLATE
_OUR_FILTERS = ((), (_DEFLATE,), (_SHUFFLE,), (_SHUFFLE, _DEFLATE))
_LARGEST_CHUNK = 256 << 20
# Chunks smaller than this are left to the library, which is quicker at many small steps.
_SMALLEST_CHUNK = 16 << 10
_LIBRARY_ROWS = 256


class RowReader:
    """A two-dimensional dataset of numbers. It is handled in slabs, each as high as a chunk and as wide as a row."""

    def __init__(self, file: OpenFile, dataset: h5py.Dataset) -> None:
        self._file, self._dataset = file, dataset
        with library_call(file.name):
            self.name = dataset.name.rpartition("/")[2]
            self._stored = dataset.dtype
            if dataset.ndim != 2 or self._stored.kind not in "uif":
                raise InputError(file.name, f"{self.name} is not an image of numbers")
            self.rows, self.columns = dataset.shape
            plan = dataset.id.get_create_plist()
            if plan.get_layout() == h5py.h5d.VIRTUAL or plan.get_external_count():
                raise InputError(file.name, f"{self.name} is kept in another file")
            self._filters = tuple(plan.get_filter(index)[0] for index in range(plan.get_nfilters()))
            self._chunk: tuple[int, int] | None = dataset.chunks
            offset = None if self._chunk else dataset.id.get_offset() if dataset.id.get_storage_size() else None
        self.dtype: np.dtype[Any] = self._stored.newbyteorder("=")
        self._row_bytes = self.columns * self.dtype.itemsize
        self._chunk_bytes = self._chunk[0] * self._chunk[1] * self.dtype.itemsize if self._chunk else 0
        if self._chunk_bytes > _LARGEST_CHUNK:
            raise InputError(file.name, f"{self.name} is stored in chunks over the limit of {_LARGEST_CHUNK >> 20} MB")
        self._direct = self._chunk_bytes >= _SMALLEST_CHUNK and self._filters in _OUR_FILTERS
        self._slab_rows = self._chunk[0] if self._chunk else _LIBRARY_ROWS if offset is None else self.rows
        if self._chunk and not self._direct:
            self._slab_rows *= max(1, _LIBRARY_ROWS // self._slab_rows)
        # For each slab that is ready: a descriptor, and where the slab begins there.
        self._sources: dict[int, tuple[int, int]] = {} if offset is None else {0: (file.descriptor, offset)}
        self._locks = [threading.Lock() for _ in range(0, self.rows, self._slab_rows)]
        self._scratch: int | None = None
        self._scratch_lock = threading.Lock()

    def read(self, start: int, stop: int) -> NDArray[Any]:
        """A new array of (stop - start, columns), in this machine's byte order."""
        if not 0 <= start <= stop <= self.rows:
            raise IndexError(f"{self.name} has no rows {start}-{stop}")
        rows = np.empty((stop - start, self.columns), self._stored)
        for slab in self._slabs(start, stop):
            top = slab * self._slab_rows
            first, last = max(start, top), min(stop, top + self._slab_rows)
            descriptor, offset = self._sources.get(slab) or self._prepare(slab)
            part = rows[first - start : last - start]
            with reading(self._file.name):
                count = os.preadv(descriptor, [part.view(np.uint8).data], offset + (first - top) * self._row_bytes)
            if count != part.nbytes:
                raise InputError(self._file.name, "the file is cut short")
        return rows.astype(self.dtype, copy=False)

    def prepare_unless_busy(self, start: int, stop: int) -> None:
        """Unpack these rows, except those that another thread is already at."""
        for slab in self._slabs(start, stop):
            if slab not in self._sources and not self._locks[slab].locked():
                self._prepare(slab)

    def _slabs(self, start: int, stop: int) -> range:
        return range(start // self._slab_rows, -(-stop // self._slab_rows)) if stop > start else range(0)

    def _prepare(self, slab: int) -> tuple[int, int]:
        with self._locks[slab]:
            if slab not in self._sources:
                top = slab * self._slab_rows
                self._sources[slab] = self._in_place(top) or self._spool(top, self._unpack(top))
            return self._sources[slab]

    def _in_place(self, top: int) -> tuple[int, int] | None:
        if not self._chunk or not self._direct or self._filters or self._chunk[1] != self.columns:
            return None
        with library_call(self._file.name):
            found = self._dataset.id.get_chunk_info_by_coord((top, 0))
        if found.byte_offset is None or found.size != self._chunk_bytes:
            return None
        return self._file.descriptor, found.byte_offset + self._file.chunk_base

    def _unpack(self, top: int) -> NDArray[Any]:
        height = min(self._slab_rows, self.rows - top)
        if self._chunk and self._direct:
            chunks = [self._inflate(top, left) for left in range(0, self.columns, self._chunk[1])]
            written = [chunk for chunk in chunks if chunk is not None]
            if len(written) == len(chunks):
                whole = written[0] if len(written) == 1 else np.concatenate(written, axis=1, dtype=self._stored)
                return whole[:height, : self.columns]
        with library_call(self._file.name):
            return np.asarray(self._dataset[top : top + height], self._stored)

    def _inflate(self, top: int, left: int) -> NDArray[Any] | None:
        """One chunk. None if it was never written, or if a filter was skipped for it."""
        assert self._chunk
        with library_call(self._file.name):
            found = self._dataset.id.get_chunk_info_by_coord((top, left))
        if found.byte_offset is None or found.filter_mask:
            return None
        if found.size > 2 * self._chunk_bytes:
            raise self._damaged("a chunk is larger than its shape allows")
        with reading(self._file.name):
            data = os.pread(self._file.descriptor, found.size, found.byte_offset + self._file.chunk_base)
        if _DEFLATE in self._filters:
            inflater = isal_zlib.decompressobj()
            try:
                data = inflater.decompress(data, self._chunk_bytes + 1)
            except IsalError as error:  # type: ignore[misc]  # its stubs call it an instance
                raise self._damaged(str(error)) from None
            if not inflater.eof:  # only there is the checksum compared
                raise self._damaged("a chunk does not end where it should")
        if len(data) != self._chunk_bytes:
            raise self._damaged("a chunk is not of the size of its shape")
        values = np.frombuffer(data, np.uint8)
        if _SHUFFLE in self._filters and self.dtype.itemsize > 1:
            values = _unshuffle(values.reshape(self.dtype.itemsize, -1))
        return values.view(self._stored).reshape(self._chunk)

    def _spool(self, top: int, rows: NDArray[Any]) -> tuple[int, int]:
        offset, rest = top * self._row_bytes, np.ascontiguousarray(rows).reshape(-1).view(np.uint8)
        with writing_scratch(self._file.name):
            with self._scratch_lock:
                if self._scratch is None:
                    scratch = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
                    self._scratch = self._file.cleanup.enter_context(scratch).fileno()
            done = 0
            while done < rest.size:
                done += os.pwrite(self._scratch, rest[done:].data, offset + done)
        return self._scratch, offset

    def _damaged(self, how: str) -> InputError:
        return InputError(self._file.name, f"the dataset {self.name} is damaged: {how}")


def prepare_together(readers: Iterable[RowReader], start: int, stop: int) -> None:
    """Lets threads that all need several datasets share out the unpacking, rather than queue for the first."""
    for reader in readers:
        reader.prepare_unless_busy(start, stop)


@kernel
def _unshuffle(planes: NDArray[np.uint8]) -> NDArray[np.uint8]:
    """From (bytes of a number, numbers) to the numbers' bytes in order. Fixed widths let the loops vectorise."""
    width, count = planes.shape
    out = np.empty(width * count, np.uint8)
    if width == 2:
        for index in range(count):
            out[2 * index], out[2 * index + 1] = planes[0, index], planes[1, index]
    elif width == 4:
        for index in range(count):
            out[4 * index], out[4 * index + 1] = planes[0, index], planes[1, index]
            out[4 * index + 2], out[4 * index + 3] = planes[2, index], planes[3, index]
    else:
        for byte in range(width):
            for index in range(count):
                out[width * index + byte] = planes[byte, index]
    return out
