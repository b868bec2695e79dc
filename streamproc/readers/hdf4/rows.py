"""Rows of an HDF4 data set, in any order and from any thread.

A plain data set is read where it lies. Any other is unpacked once, in storage order, to a nameless scratch file.
"""

import math
import os
import tempfile
import threading
from collections.abc import Collection, Iterable, Iterator
from typing import Any

import numpy as np
from isal import isal_zlib
from isal.igzip_lib import IsalError
from numpy.typing import NDArray
from pyhdf.SD import SDC

from streamproc.errors import InputError
from streamproc.readers.hdf4.file import Hdf4File, library_call
from streamproc.readers.hdf4.layout import Storage
from streamproc.readers.staging import reading, write_all, writing_scratch

_TYPES = {
    SDC.INT8: "i1", SDC.UINT8: "u1", SDC.UCHAR8: "u1", SDC.INT16: ">i2", SDC.UINT16: ">u2", SDC.INT32: ">i4",
    SDC.UINT32: ">u4", SDC.FLOAT32: ">f4", SDC.FLOAT64: ">f8",
}  # fmt: skip
_BLOCK = 1 << 20
_library = threading.Lock()


class RowReader:
    """A data set seen as planes of rows: (rows, columns) is one plane, and (bands, rows, columns) several."""

    def __init__(self, file: Hdf4File, name: str) -> None:
        self.name = name
        self._file = file
        self._data_set = file.select(name)
        with library_call(file.name):
            _, rank, shape, number_type, _ = self._data_set.info()
            reference = self._data_set.ref()
        if rank not in (2, 3) or number_type not in _TYPES or min(shape) < 1:
            raise InputError(file.name, f"{name} is not an image of numbers")
        self.shape: tuple[int, ...] = tuple(shape)
        self.dtype = np.dtype(_TYPES[number_type])
        self.planes, self.rows, self.columns = (1, *shape)[-3:]
        self.kept_planes: Collection[int] = range(self.planes)
        """Narrow this before the first read, and the other planes take no scratch space."""
        self._row_bytes = self.columns * self.dtype.itemsize
        with reading(file.name):
            self._storage = file.layout.storage(reference, math.prod(shape) * self.dtype.itemsize)
        self._lock = threading.Lock()
        self._source: tuple[int, int] | None = None  # descriptor and offset
        if self._storage and not self._storage.deflated:
            self._source = file.descriptor, self._storage.extents[0][0]

    def attribute(self, name: str) -> Any:
        return self._file.attribute(name, self._data_set)

    def read(self, start: int, stop: int, plane: int = 0) -> NDArray[Any]:
        """The rows as stored, so big-endian."""
        if not (0 <= start <= stop <= self.rows and plane in self.kept_planes):
            raise IndexError(f"{self.name} has no rows {start}-{stop} in plane {plane}")
        descriptor, offset = self._source or self._unpacked()
        rows = np.empty((stop - start, self.columns), self.dtype)
        with reading(self._file.name):
            count = os.preadv(descriptor, [rows.data], offset + (plane * self.rows + start) * self._row_bytes)
        if count != rows.nbytes:
            raise InputError(self._file.name, "the file was cut short while it was being read")
        return rows

    def unpack_unless_busy(self) -> None:
        """Lets threads that all need several data sets share out the unpacking, rather than queue for the first."""
        if self._source is None and not self._lock.locked():
            self._unpacked()

    def _unpacked(self) -> tuple[int, int]:
        with self._lock:
            if self._source is None:
                blocks = self._from_stream(self._storage) if self._storage else self._through_library()
                self._source = self._spool(blocks), 0
            return self._source

    def _spool(self, blocks: Iterable[tuple[int, bytes]]) -> int:
        with writing_scratch(self._file.name):
            scratch = self._file.cleanup.enter_context(tempfile.TemporaryFile(buffering=0))  # noqa: SIM115
            for position, block in blocks:
                scratch.seek(position)
                write_all(scratch, block)
        return scratch.fileno()

    def _from_stream(self, storage: Storage) -> Iterator[tuple[int, bytes]]:
        """The blocks of the kept planes, each with its position."""
        plane_bytes = self.rows * self._row_bytes
        position = 0
        for block in self._inflate(storage):
            end = position + len(block)
            if end > self.planes * plane_bytes:
                raise self._damaged("it unpacks to more than its shape holds")
            if any(plane in self.kept_planes for plane in range(position // plane_bytes, -(-end // plane_bytes))):
                yield position, block
            position = end
        if position < self.planes * plane_bytes:
            raise self._damaged("it ends early")

    def _inflate(self, storage: Storage) -> Iterator[bytes]:
        inflater = isal_zlib.decompressobj()
        try:
            for offset, length in storage.extents:
                for done in range(0, length, _BLOCK // 4):
                    with reading(self._file.name):
                        packed = os.pread(self._file.descriptor, min(_BLOCK // 4, length - done), offset + done)
                    while not inflater.eof and (block := inflater.decompress(packed, _BLOCK)):
                        yield block
                        packed = inflater.unconsumed_tail
        except IsalError as error:  # type: ignore[misc]  # its stubs call it an instance
            raise self._damaged(str(error)) from None
        if not inflater.eof:  # only there is the checksum compared
            raise self._damaged("it ends early")

    def _through_library(self) -> Iterator[tuple[int, bytes]]:
        """For data that are tiled, coded otherwise, or were never written."""
        step = max(1, 4 * _BLOCK // self._row_bytes)
        rank = len(self.shape)
        for plane in sorted(self.kept_planes):
            for row in range(0, self.rows, step):
                start, count = (plane, row, 0), (1, min(step, self.rows - row), self.columns)
                with _library, library_call(self._file.name):
                    block = self._data_set.get(start[-rank:], count[-rank:])
                yield (plane * self.rows + row) * self._row_bytes, block.astype(self.dtype).tobytes()

    def _damaged(self, how: str) -> InputError:
        return InputError(self._file.name, f"the data set {self.name} is damaged: {how}")
