"""The red band of one camera's L1B2 file (HDF-EOS2), terrain or ellipsoid projected."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pyhdf.error import HDF4Error
from pyhdf.HDF import HC, HDF
from pyhdf.SD import SDC, SDS
from pyhdf.V import V
from pyhdf.VS import VS

from streamproc.algorithms.jit import inline, kernel
from streamproc.algorithms.misr.features import FINE
from streamproc.errors import InputError
from streamproc.instruments.misr.grid import BLOCK_ROWS, COLUMNS, Blocks
from streamproc.instruments.misr.names import ALL_CAMERAS, BLOCKS
from streamproc.instruments.misr.storage import BlockReader, Words
from streamproc.messages import SceneFile
from streamproc.readers.hdf4.file import Hdf4File, fresh_alias, library_call, open_hdf4
from streamproc.readers.hdf4.odl import odl_value

RED = "Red Radiance/RDQI"
LINES, SAMPLES = FINE * BLOCK_ROWS, FINE * COLUMNS
HIDDEN, OUTSIDE, OCEAN, BAD = 65511, 65515, 65519, 65523
"""The words for: hidden by terrain, outside the swath, an ocean block of a terrain file, and missing."""
HIGHEST_NUMBER = 16376
_WORST_QUALITY = 1  # RDQI 0 is good and 1 of reduced accuracy; 2 and 3 are not fit for science.
_PLAUSIBLE_SCALES = (1e-3, 1.0)


@dataclass(frozen=True)
class Header:
    blocks: range
    """Those that hold data."""
    orbit: int | None


@dataclass(frozen=True)
class CameraFile:
    blocks: Blocks
    """Those that hold data."""
    scale: float
    """W m-2 sr-1 um-1 for each count."""
    _first_stored: int
    _reader: BlockReader

    def read(self, blocks: Blocks) -> dict[int, Words]:
        """Those of the blocks that the file has, by number."""
        numbers = range(max(blocks[0], self.blocks[0]), min(blocks[1], self.blocks[1]) + 1)
        planes = range(numbers.start - self._first_stored, numbers.stop - self._first_stored)
        return dict(zip(numbers, self._reader.read(planes), strict=True)) if numbers else {}


@contextmanager
def open_camera(path: Path, named: SceneFile) -> Iterator[CameraFile]:
    """Open a file, and check that it is what its name says."""
    with open_hdf4(path) as file:
        data_set, shape = _red_band(file, named)
        blocks, first_stored = _block_range(file, shape[0])
        with _tables(file) as (groups, tables):
            scale = _scale_factor(groups, tables)
            reader = BlockReader(file, data_set, shape, tables)
        if scale is None:
            raise InputError(file.name, "it has no Scale factor among the Grid Attributes of RedBand")
        if not (isinstance(scale, float) and _PLAUSIBLE_SCALES[0] <= scale <= _PLAUSIBLE_SCALES[1]):
            raise InputError(file.name, f"its red Scale factor is {scale!r:.40}, where about 0.04 is usual")
        yield CameraFile(blocks, scale, first_stored, reader)


def read_header(path: Path, named: SceneFile) -> Header:
    """Check that a file is what its name says, without reading its radiances."""
    with open_hdf4(path) as file:
        first, last = _block_range(file, _red_band(file, named)[1][0])[0]
        orbit = odl_value(str(file.attribute("coremetadata") or ""), "ORBITNUMBER") or ""
    return Header(range(first, last + 1), int(orbit) if orbit.isdecimal() and len(orbit) < 10 else None)


def _red_band(file: Hdf4File, named: SceneFile) -> tuple[SDS, tuple[int, ...]]:
    shape = file.shapes().get(RED)
    if shape is None:
        raise InputError(file.name, f"is not a MISR L1B2 file: it has no data set {RED}")
    data_set = file.select(RED)
    with library_call(file.name):
        number_type = data_set.info()[3]
    if shape[1:] != (LINES, SAMPLES) or not 1 <= shape[0] <= BLOCKS or number_type != SDC.UINT16:
        found = " x ".join(map(str, shape))
        raise InputError(file.name, f"{RED} is {found}, not up to {BLOCKS} x {LINES} x {SAMPLES} 16-bit words")
    _check_identity(file, named)
    return data_set, shape


def _check_identity(file: Hdf4File, named: SceneFile) -> None:
    path, camera = file.attribute("Path_number"), file.attribute("Camera")
    if isinstance(path, int) and path != named.path:
        raise InputError(file.name, f"its name says path {named.path}, but it holds path {path}")
    if camera in range(1, len(ALL_CAMERAS) + 1) and (held := ALL_CAMERAS[int(camera) - 1]) != named.camera:
        raise InputError(file.name, f"its name says camera {named.camera}, but it holds camera {held}")


def _block_range(file: Hdf4File, stored: int) -> tuple[Blocks, int]:
    """The blocks with data, and the number of the first stored block. That is 1 unless the file is a subset."""
    first, last = file.attribute("Start_block"), file.attribute("End block") or file.attribute("End_block")
    if not (isinstance(first, int) and isinstance(last, int)):
        raise InputError(file.name, "it lacks the whole-number attributes Start_block and End block")
    if not 1 <= first <= last <= BLOCKS or (last > stored != last - first + 1):
        raise InputError(file.name, f"it claims blocks {first} to {last}, but has room for {stored}")
    return (first, last), 1 if last <= stored else first


@contextmanager
def _tables(file: Hdf4File) -> Iterator[tuple[V, VS]]:
    with library_call(file.name), ExitStack() as cleanup:
        opened = HDF(fresh_alias(file.descriptor))
        cleanup.callback(opened.close)
        groups = opened.vgstart()
        cleanup.callback(groups.end)
        tables = opened.vstart()
        cleanup.callback(tables.end)
        yield groups, tables


def _scale_factor(groups: V, tables: VS) -> Any:
    """Every band has a Vdata of this name, so it must be reached through the red band's Vgroups."""
    try:
        band = groups.find("RedBand")
    except HDF4Error:
        return None
    for member in _members(groups, band, HC.DFTAG_VG):
        for reference in _members(groups, member, HC.DFTAG_VH, "Grid Attributes"):
            table = tables.attach(reference)
            try:
                if table._name == "Scale factor":
                    return table.read(1)[0][0]
            finally:
                table.detach()
    return None


def _members(groups: V, reference: int, tag: int, name: str | None = None) -> list[int]:
    group = groups.attach(reference)
    try:
        return [member for kind, member in group.tagrefs() if kind == tag] if name in (None, group._name) else []
    finally:
        group.detach()


@inline
def _radiance(stored: np.uint16, scale: np.float32) -> np.float32:
    word = np.uint16(np.uint16(stored << np.uint16(8)) | np.uint16(stored >> np.uint16(8)))
    number = np.uint16(word >> np.uint16(2))
    measured = (number > np.uint16(0)) & (number <= np.uint16(HIGHEST_NUMBER))  # no sunlit ground is black
    good = measured & (np.uint16(word & np.uint16(3)) <= np.uint16(_WORST_QUALITY))
    return np.float32(number) * scale if good else np.float32(np.nan)


@kernel
def decode(words: Words, first_line: int, first_sample: int, scale: np.float32, out: NDArray[np.float32]) -> None:
    """Fill `out` with radiances, starting at a place in a block. Flags, poor samples and those outside it are NaN."""
    left = min(max(-first_sample, 0), out.shape[1])
    right = max(min(words.shape[1] - first_sample, out.shape[1]), left)
    for line in range(out.shape[0]):
        source, target = words[first_line + line, first_sample + left :], out[line, left:right]
        for sample in range(target.size):
            target[sample] = _radiance(source[sample], scale)
        out[line, :left] = np.nan
        out[line, right:] = np.nan
