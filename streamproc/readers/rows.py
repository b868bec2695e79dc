"""Rows of a stored image, in any order and from any thread.

Plain data are read where they lie. Any others are unpacked once, in storage order, to a nameless scratch file.
"""

import os
import tempfile
import threading
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator
from contextlib import ExitStack
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamproc.errors import InputError
from streamproc.readers.staging import reading, write_all, writing_scratch


class Rows(ABC):
    """An array seen as planes of rows: (rows, columns) is one plane, and (bands, rows, columns) is several."""

    def __init__(self, file: str, name: str, shape: tuple[int, ...], dtype: np.dtype[Any], cleanup: ExitStack) -> None:
        """`file` is what errors call the file. The scratch copy lasts until `cleanup` is unwound."""
        self.name = name
        self.shape = shape
        self.dtype = dtype.newbyteorder(">")
        self.planes, self.rows, self.columns = (1, *shape)[-3:]
        self.kept_planes: Collection[int] = range(self.planes)
        """Narrow this before the first read, and the other planes take no scratch space."""
        self._file_name = file
        self._cleanup = cleanup
        self._row_bytes = self.columns * self.dtype.itemsize
        self._lock = threading.Lock()
        self._source: tuple[int, int] | None = None  # descriptor and offset

    @abstractmethod
    def attribute(self, name: str) -> Any:
        """Text, a number or a list of numbers; None if the array has no such attribute."""

    @abstractmethod
    def _blocks(self) -> Iterator[tuple[int, bytes]]:
        """The big-endian bytes of the kept planes, in pieces, each with its position in the whole array."""

    def read(self, start: int, stop: int, plane: int = 0) -> NDArray[Any]:
        """Rows of one plane as (rows, columns), big-endian."""
        if not (0 <= start <= stop <= self.rows and plane in self.kept_planes):
            raise IndexError(f"{self.name} has no rows {start}-{stop} in plane {plane}")
        descriptor, offset = self._source or self._unpacked()
        rows = np.empty((stop - start, self.columns), self.dtype)
        with reading(self._file_name):
            count = os.preadv(descriptor, [rows.data], offset + (plane * self.rows + start) * self._row_bytes)
        if count != rows.nbytes:
            raise InputError(self._file_name, "the file was cut short while it was being read")
        return rows

    def unpack_unless_busy(self) -> None:
        """Lets threads that all need several arrays share out the unpacking, rather than queue for the first."""
        if self._source is None and not self._lock.locked():
            self._unpacked()

    def _unpacked(self) -> tuple[int, int]:
        with self._lock:
            if self._source is None:
                with writing_scratch(self._file_name):
                    scratch = self._cleanup.enter_context(tempfile.TemporaryFile(buffering=0))  # noqa: SIM115
                    for position, block in self._blocks():
                        scratch.seek(position)
                        write_all(scratch, block)
                self._source = scratch.fileno(), 0
            return self._source
