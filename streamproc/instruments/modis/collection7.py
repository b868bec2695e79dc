"""Collection 7's netCDF-4 files, which hold the HDF4 data sets inside HDF-EOS5 groups.

No real file was at hand, so little is taken for granted: a variable may lie in any group, and letter case and
punctuation in names are ignored.
"""

import functools
import math
import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from streamproc.errors import InputError, in_words, touching
from streamproc.instruments.modis.contents import ANGLES, IMAGES, LAND_SEA
from streamproc.readers.hdf4.odl import odl_value
from streamproc.readers.hdf5 import datasets, library_call, open_hdf5, text, words
from streamproc.readers.rows import Rows
from streamproc.readers.staging import user_name

_USED = (
    *(name for names in IMAGES.values() for name in names),
    *ANGLES.values(), "Latitude", "Longitude", "Height", LAND_SEA, "Quality_Assurance", "CoreMetadata.0",
)  # fmt: skip
_OTHER_ATTRIBUTE_NAMES = {"ASSOCIATEDPLATFORMSHORTNAME": ("PlatformShortName", "platform"), "VERSIONID": ("version",)}
_LEAST_SLAB, _MOST_SLAB, _MOST_TEXT = 4_000_000, 500_000_000, 1_000_000


@contextmanager
def open_netcdf(path: Path) -> Iterator["NetcdfFile"]:
    with open_hdf5(path) as file, ExitStack() as cleanup:
        yield NetcdfFile(user_name(path), path.stat().st_size, file, cleanup)


class NetcdfFile:
    """A `ModisFile`."""

    def __init__(self, name: str, size: int, file: h5py.File, cleanup: ExitStack) -> None:
        self.name = name
        self.size = size
        self._cleanup = cleanup
        with library_call(name):
            found = datasets(name, file)
            self._variables = _by_hdf4_name(found)
            owners = [file.get("HDFEOS/ADDITIONAL/FILE_ATTRIBUTES", file), file]
            self._attribute_places = {_plain(key): (owner, key) for owner in owners for key in owner.attrs}
        self._paths = [_plain(path) for path in found]

    def is_modis(self) -> bool:
        """Other imagers' files have a Latitude or a Cloud_Mask too, so those prove nothing."""
        product = (self.stated("SHORTNAME") or "").upper()
        if product.startswith(("MOD", "MYD")) or any(name.startswith("EV_") for name in self._variables):
            return True
        return any(path.startswith(("hdfeosswathsmodis", "hdfeosswathsmod35")) for path in self._paths)

    def shapes(self) -> dict[str, tuple[int, ...]]:
        return {name: variable.shape for name, variable in self._variables.items()}

    def rows(self, name: str) -> Rows:
        with library_call(self.name):
            return _VariableRows(self.name, name, self._variables[name], self._cleanup)

    def row(self, name: str, row: int) -> NDArray[np.float32]:
        touching(self.name)
        with library_call(self.name):
            _slab_shape(self.name, name, self._variables[name])
            return np.asarray(self._variables[name][row], np.float32)

    def stated(self, key: str) -> str | None:
        names = (key, *_OTHER_ATTRIBUTE_NAMES.get(key, ()))
        return next(filter(None, map(self._attribute, names)), None) or odl_value(self._inventory, key)

    def is_grid(self) -> bool:
        return any(path.startswith("hdfeosgrids") for path in self._paths)

    def _attribute(self, name: str) -> str:
        with library_call(self.name):
            return text(*place) if (place := self._attribute_places.get(_plain(name))) else ""

    @functools.cached_property
    def _inventory(self) -> str:
        """The ODL text, which HDF-EOS5 keeps in a variable."""
        variable = self._variables.get("CoreMetadata.0")
        with library_call(self.name):
            if variable is None or variable.size != 1 or variable.nbytes > _MOST_TEXT:
                return self._attribute("CoreMetadata.0")
            stored = np.ravel(variable[()])[0]
        return stored.decode(errors="replace") if isinstance(stored, bytes) else ""


class _VariableRows(Rows):
    """Real files have chunks of tens of megabytes that span many bands, so each is inflated only once."""

    def __init__(self, file: str, name: str, variable: h5py.Dataset, cleanup: ExitStack) -> None:
        self._slab = _slab_shape(file, name, variable)
        self._variable = variable
        unsigned = variable.dtype.kind == "i" and text(variable, "_Unsigned").lower() == "true"
        dtype = np.dtype(variable.dtype.str.replace("i", "u")) if unsigned else variable.dtype
        super().__init__(file, name, variable.shape, dtype, cleanup)

    def attribute(self, name: str) -> Any:
        with library_call(self._file_name):
            if not (parts := words(self._variable, name)):
                return None
            values = np.ravel(self._variable.attrs[name])
        if values.dtype.kind not in "iuf":
            return ",".join(parts)
        return values.item() if values.size == 1 else values.tolist()

    def _blocks(self) -> Iterator[tuple[int, bytes]]:
        depth, height = self._slab
        for first in sorted({plane // depth * depth for plane in self.kept_planes}):
            for row in range(0, self.rows, height):
                where = (slice(first, first + depth), slice(row, row + height), slice(None))[-len(self.shape) :]
                touching(self._file_name)
                with library_call(self._file_name):
                    slab = self._variable[where]
                for plane, rows in enumerate(slab.reshape(-1, *slab.shape[-2:]), first):
                    if plane in self.kept_planes:
                        yield (plane * self.rows + row) * self._row_bytes, rows.astype(self.dtype).tobytes()


def _slab_shape(file: str, name: str, variable: h5py.Dataset) -> tuple[int, int]:
    """The planes and rows to read at a time, which cover whole chunks."""
    if variable.ndim not in (2, 3) or variable.dtype.kind not in "iuf" or not variable.size:
        raise InputError(file, f"{name} is not an image of numbers")
    depth, height, width = (1, *(variable.chunks or (1,) * variable.ndim))[-3:]
    size = depth * height * max(width, variable.shape[-1]) * variable.dtype.itemsize
    if size > _MOST_SLAB:
        chunk, limit = in_words((depth, height, width)), _MOST_SLAB // 10**6
        raise InputError(file, f"{name} has chunks of {chunk}, and one row of them is over the limit of {limit} MB")
    return depth, height * math.ceil(_LEAST_SLAB / size)


def _by_hdf4_name(found: dict[str, h5py.Dataset]) -> dict[str, h5py.Dataset]:
    """Of two variables with one name the smaller is taken, since MOD03 also has positions at 500 m."""
    names = {_plain(name): name for name in _USED}
    variables = {}
    for path, variable in sorted(found.items(), key=lambda item: -item[1].size):
        parts = path.split("/")
        # A writer that is given the name Land/SeaMask makes a group of its first half.
        if name := names.get(_plain(parts[-1])) or names.get(_plain("".join(parts[-2:]))):
            variables[name] = variable
    return variables


def _plain(name: str) -> str:
    return re.sub(r"[^a-z0-9]", "", str(name).lower())
