"""Opens HDF5 and netCDF-4 files, and reads their attributes and images.

The library can crash on a damaged file, so use this module only in a child process.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from streamproc.errors import DamagedFileError, InputError, touching
from streamproc.readers.hdf5_layout import check_whole
from streamproc.readers.staging import reading, user_name

_MOST_OBJECTS = 5000


@contextmanager
def open_hdf5(path: Path) -> Iterator[h5py.File]:
    """Open a local file, which may be a nameless scratch copy. Wrap whatever reads from it in `library_call`."""
    name = user_name(path)
    with reading(name):
        stored = path.open("rb")
    with stored:
        with reading(name):
            check_whole(name, stored)
        touching(name)
        with library_call(name):
            file = h5py.File(stored, "r")
        with file:
            yield file


@contextmanager
def library_call(name: str) -> Iterator[None]:
    """Turn the library's failures into one line about the file `name`."""
    try:
        yield
    except (OSError, RuntimeError, KeyError, ValueError, TypeError, OverflowError) as error:
        if getattr(error, "errno", None):
            with reading(name):
                raise
        raise DamagedFileError(name, f"the HDF5 file is damaged ({' '.join(str(error).split())[:160]})") from None


def datasets(name: str, file: h5py.File) -> dict[str, h5py.Dataset]:
    """Every array that the file itself stores, by its path. Links and data kept in other files are left out."""
    paths: list[str] = []

    def note(path: str) -> None:
        paths.append(path)
        if len(paths) > _MOST_OBJECTS:
            raise InputError(name, f"holds more than the limit of {_MOST_OBJECTS} variables")

    file.visit(note)
    found = {path: file[path] for path in paths if isinstance(path, str)}
    return {
        path: item
        for path, item in found.items()
        if isinstance(item, h5py.Dataset) and item.shape is not None and not item.is_virtual and not item.external
    }


def words(owner: h5py.HLObject, key: str) -> list[str]:
    """Each element of an attribute, as text. Empty if there is no such attribute."""
    value = owner.attrs.get(key)
    if value is None or isinstance(value, h5py.Empty):
        return []
    return [_decoded(item).strip(" \0") for item in np.ravel(value)]


def text(owner: h5py.HLObject, key: str) -> str:
    """An attribute as one text, however it is stored. Empty if there is no such attribute."""
    return " ".join(words(owner, key))


def number(owner: h5py.HLObject, key: str, default: float) -> float:
    """An attribute's first element as a number."""
    try:
        return float(words(owner, key)[0])
    except (IndexError, ValueError):
        return default


def unpack(dataset: h5py.Dataset, where: Any = ()) -> NDArray[np.float32]:
    """The values that CF's packing attributes stand for. Fill values and infinities become NaN."""
    return Packing(dataset).unpack(np.asarray(dataset[where]))


class Packing:
    """A variable's CF packing attributes, read once."""

    def __init__(self, dataset: h5py.Dataset) -> None:
        self._scale, self._offset = number(dataset, "scale_factor", 1), number(dataset, "add_offset", 0)
        self._unsigned = dataset.dtype.kind == "i" and text(dataset, "_Unsigned").lower() == "true"
        fills = (np.ravel(dataset.attrs[key]) for key in ("_FillValue", "missing_value") if words(dataset, key))
        self._fills = [fill[0] for fill in fills if fill.dtype.kind in "iuf" and np.isfinite(fill[0])]

    def unpack(self, stored: NDArray[Any]) -> NDArray[np.float32]:
        counts = stored.view(stored.dtype.str.replace("i", "u")) if self._unsigned else stored
        with np.errstate(over="ignore", invalid="ignore"):
            values = counts.astype(np.float32)
            values *= np.float32(self._scale)
            values += np.float32(self._offset)
        void = np.isinf(values)
        for fill in self._fills:
            void |= stored == fill
        values[void] = np.nan
        return values


def _decoded(item: Any) -> str:
    if isinstance(item, str):  # h5py escapes the bytes of text that claims to be ASCII and is not
        item = item.encode(errors="surrogateescape")
    return item.decode(errors="replace") if isinstance(item, bytes) else str(item)
