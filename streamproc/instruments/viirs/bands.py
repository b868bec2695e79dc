"""From a band's stored numbers to reflectance or kelvin."""

from typing import Any, NamedTuple

import h5py
import numpy as np
from numpy.typing import NDArray

from streamproc.algorithms.swath import SOLAR_ROLES, WAVELENGTHS
from streamproc.errors import InputError
from streamproc.instruments.viirs.contents import Part, granule_rows
from streamproc.instruments.viirs.facts import LARGEST_COUNT, ROLE_OF_BAND, SCAN_ROWS
from streamproc.instruments.viirs.file import member
from streamproc.instruments.viirs.kernels import Field, look_up, scale_counts
from streamproc.instruments.viirs.rows import RowReader
from streamproc.readers.hdf5 import library_call, number

_OUT_OF_RANGE = 65528
_LONGEST_TABLE = 1 << 20
_COLDEST, _HOTTEST, _BRIGHTEST = 100.0, 1000.0, 10.0
# Where each layout keeps a pixel's flags, and the bits among them that mean saturated.
_FLAGS = {"SDR": ("QF1_VIIRSMBANDSDR", 0b1100), "L1B": ("{}_quality_flags", 0b1000_0100)}


class Scaling(NamedTuple):
    """For the rows from `start` up to `stop`. Both factors are NaN if the band was not processed there."""

    start: int
    stop: int
    scale: float
    offset: float


class Band:
    def __init__(self, part: Part) -> None:
        self.part = part
        self.role = ROLE_OF_BAND[part.name]
        self.is_solar = self.role in SOLAR_ROLES
        self.reader = RowReader(part.file, part.image)
        self._flags: RowReader | None = None
        self._table: Field | None = None
        self._scalings = [Scaling(0, part.shape[0], 1, 0)]
        # Sunlit air is never black, and nothing is as cold as a count of 0. Beyond 1 um the sea can be black.
        self.may_be_black = self.is_solar and WAVELENGTHS[self.role] > 1
        self._least: float = 0 if self.may_be_black else 1
        self._most: float = LARGEST_COUNT
        kind = self.reader.dtype
        if kind not in (np.uint16, np.uint32, np.float32):
            raise InputError(part.file.name, f"band {part.name} is stored as {kind}, which no VIIRS file uses")
        with library_call(part.file.name):
            if kind == np.float32:
                self._least, self._most = (-1, _BRIGHTEST) if self.is_solar else (_COLDEST, _HOTTEST)
            elif part.layout == "SDR":
                self._scalings = self._sdr_scalings()
            else:
                self._read_l1b_calibration()

    @property
    def is_processed(self) -> bool:
        """False for the solar bands of a night SDR, whose files may exist and hold nothing."""
        return any(np.isfinite(scaling.scale) for scaling in self._scalings)

    def calibrate(self, counts: NDArray[Any], start: int, gain: Field, out: Field) -> None:
        """Fill `out` from the counts of the rows from `start` on. Scaled values are multiplied by `gain`."""
        if self._table is not None:
            look_up(counts, self._table, out)
            return
        for first, stop, scale, offset in self._scalings:
            rows = slice(max(first - start, 0), max(stop - start, 0))
            if len(out[rows]):
                least, most = np.float32(self._least), np.float32(self._most)
                scale_counts(counts[rows], np.float32(scale), np.float32(offset), least, most, gain[rows], out[rows])

    def restore_saturated(self, counts: NDArray[Any], start: int) -> None:
        """A saturated pixel can read 0 or "out of range", and only its flags tell. Give it the largest count."""
        if counts.dtype == np.float32 or (counts.min() > 0 and not (counts == _OUT_OF_RANGE).any()):
            return
        name, bits = _FLAGS[self.part.layout]
        if self._flags is None:
            with library_call(self.part.file.name):
                flags = member(self.part.group, name.format(self.reader.name))
                if not isinstance(flags, h5py.Dataset) or flags.shape != self.part.shape or flags.dtype.kind != "u":
                    return
            self._flags = RowReader(self.part.file, flags)
        saturated = self._flags.read(start, start + len(counts)) & bits != 0
        counts[saturated & ((counts == 0) | (counts == _OUT_OF_RANGE))] = self._most

    def _sdr_scalings(self) -> list[Scaling]:
        factors = self._numbers(f"{self.reader.name}Factors", 2 * -(-self.part.shape[0] // SCAN_ROWS))
        if factors.size % 2:
            raise InputError(self.part.file.name, f"band {self.part.name} has a scale without an offset")
        scalings, start = [], 0
        pairs = factors.reshape(-1, 2).tolist()
        for rows, (scale, offset) in zip(granule_rows(self.part, len(pairs)), pairs, strict=True):
            usable = scale > 0 and offset > -999
            scalings.append(Scaling(start, start + rows, *((scale, offset) if usable else (np.nan, np.nan))))
            start += rows
        return scalings

    def _read_l1b_calibration(self) -> None:
        image = self.part.image
        self._most = int(np.clip(number(image, "valid_max", LARGEST_COUNT), 1, np.iinfo(self.reader.dtype).max))
        if self.is_solar:
            scale = number(image, "scale_factor", np.nan)
            if not scale > 0:
                raise InputError(self.part.file.name, f"band {self.part.name} has no scale_factor")
            self._scalings = [Scaling(0, self.part.shape[0], scale, number(image, "add_offset", 0))]
            return
        name = f"{self.reader.name}_brightness_temperature_lut"
        kelvin, stored = self._numbers(name, _LONGEST_TABLE), member(self.part.group, name)
        coldest, hottest = number(stored, "valid_min", _COLDEST), number(stored, "valid_max", _HOTTEST)
        kelvin[~((kelvin >= max(coldest, _COLDEST)) & (kelvin <= min(hottest, _HOTTEST)))] = np.nan
        kelvin[0] = np.nan
        self._table = np.append(kelvin[: self._most + 1], np.float32(np.nan))

    def _numbers(self, name: str, most: int) -> Field:
        stored = member(self.part.group, name)
        if not isinstance(stored, h5py.Dataset) or stored.dtype.kind != "f" or not 0 < (stored.size or 0) <= most:
            raise InputError(self.part.file.name, f"band {self.part.name} has no usable {name}")
        return np.array(stored[()], np.float32).reshape(-1)
