"""Rows of an HDF4 data set. Plain and deflated data are read without the library, which holds the GIL."""

import math
import os
import threading
from collections.abc import Iterator
from typing import Any

import numpy as np
from isal import isal_zlib
from isal.igzip_lib import IsalError
from pyhdf.SD import SDC

from streamproc.errors import InputError
from streamproc.readers.hdf4.file import Hdf4File, library_call
from streamproc.readers.hdf4.layout import Storage
from streamproc.readers.rows import Rows
from streamproc.readers.staging import reading

_TYPES = {
    SDC.INT8: "i1", SDC.UINT8: "u1", SDC.UCHAR8: "u1", SDC.INT16: ">i2", SDC.UINT16: ">u2", SDC.INT32: ">i4",
    SDC.UINT32: ">u4", SDC.FLOAT32: ">f4", SDC.FLOAT64: ">f8",
}  # fmt: skip
_BLOCK = 1 << 20
_library = threading.Lock()


class RowReader(Rows):
    def __init__(self, file: Hdf4File, name: str) -> None:
        self._file = file
        self._data_set = file.select(name)
        with library_call(file.name):
            _, rank, shape, number_type, _ = self._data_set.info()
            reference = self._data_set.ref()
        if rank not in (2, 3) or number_type not in _TYPES or min(shape) < 1:
            raise InputError(file.name, f"{name} is not an image of numbers")
        super().__init__(file.name, name, tuple(shape), np.dtype(_TYPES[number_type]), file.cleanup)
        with reading(file.name):
            self._storage = file.layout.storage(reference, math.prod(shape) * self.dtype.itemsize)
        if self._storage and not self._storage.deflated:
            self._source = file.descriptor, self._storage.extents[0][0]

    def attribute(self, name: str) -> Any:
        return self._file.attribute(name, self._data_set)

    def _blocks(self) -> Iterator[tuple[int, bytes]]:
        return self._from_stream(self._storage) if self._storage else self._through_library()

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
        if not inflater.eof:  # the checksum is compared only at the end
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
