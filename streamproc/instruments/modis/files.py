"""A MODIS file, whether HDF4 or Collection 7's netCDF-4. Calibration and geolocation see no difference."""

import functools
from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from streamproc.readers.hdf4.file import Hdf4File, library_call, open_hdf4
from streamproc.readers.hdf4.odl import odl_value
from streamproc.readers.hdf4.rows import RowReader
from streamproc.readers.hdf5_layout import is_hdf5
from streamproc.readers.rows import Rows
from streamproc.readers.staging import reading, user_name


class ModisFile(Protocol):
    """Data sets go by the names that they have in HDF4."""

    name: str
    size: int
    """In bytes."""

    def shapes(self) -> dict[str, tuple[int, ...]]: ...

    def rows(self, name: str) -> Rows:
        """A reader for a whole data set."""

    def row(self, name: str, row: int) -> NDArray[np.float32]:
        """One row of a 2-D data set, without unpacking the rows after it."""

    def stated(self, key: str) -> str | None:
        """A value of the inventory metadata, such as RANGEBEGINNINGDATE."""

    def is_grid(self) -> bool:
        """Whether it holds a map grid."""


@contextmanager
def open_modis(path: str | PathLike[str]) -> Iterator[ModisFile]:
    """Open a plain local file. Its first bytes, and not its name, decide the format."""
    with reading(user_name(path)):
        is_netcdf = Path(path).is_file() and is_hdf5(Path(path))  # opening a named pipe would hang
    if is_netcdf:
        from streamproc.instruments.modis.collection7 import open_netcdf

        with open_netcdf(Path(path)) as netcdf:
            yield netcdf
    else:
        with open_hdf4(path) as file:
            yield _Hdf4(file)


class _Hdf4:
    def __init__(self, file: Hdf4File) -> None:
        self._file = file
        self.name = file.name
        self.size = file.layout.size

    def shapes(self) -> dict[str, tuple[int, ...]]:
        return self._file.shapes()

    def rows(self, name: str) -> Rows:
        return RowReader(self._file, name)

    def row(self, name: str, row: int) -> NDArray[np.float32]:
        data_set = self._file.select(name)
        with library_call(self.name):
            return np.asarray(data_set.get((row, 0), (1, data_set.info()[2][1]))[0], np.float32)

    def stated(self, key: str) -> str | None:
        return odl_value(self._inventory, key)

    def is_grid(self) -> bool:
        return "GridName" in str(self._file.attribute("StructMetadata.0"))

    @functools.cached_property
    def _inventory(self) -> str:
        return str(self._file.attribute("CoreMetadata.0") or self._file.attribute("CoreMetadata") or "")
