"""MODIS bands: their roles, where a file keeps them, and what their counts mean."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from streamproc.algorithms.swath import ROLE_OF_MODIS_BAND
from streamproc.errors import InputError
from streamproc.instruments.modis.contents import IMAGES
from streamproc.instruments.modis.files import ModisFile
from streamproc.readers.rows import Rows

LARGEST_COUNT = 32767
AGGREGATION_FAILED, ABOVE_RANGE, DEAD_DETECTOR, SATURATED = 65528, 65529, 65531, 65533

# Central wavenumber (1/cm), then slope and intercept (K) of the temperature correction. From UW-Madison.
_PLANCK = {
    #              Terra                              Aqua
    "bt37":      ((2641.767, 0.9993487, 0.47445300), (2647.418, 0.9993438, 0.47928210)),
    "bt39_fire": ((2505.274, 0.9998699, 0.09091094), (2511.763, 0.9998680, 0.09260598)),
    "bt39":      ((2518.031, 0.9998604, 0.09694298), (2517.910, 0.9998649, 0.09387793)),
    "bt40":      ((2465.422, 0.9998701, 0.08856134), (2462.446, 0.9998729, 0.08659482)),
    "bt446":     ((2235.812, 0.9998825, 0.07287017), (2248.296, 0.9998738, 0.07854801)),
    "bt452":     ((2200.345, 0.9998849, 0.07037161), (2209.550, 0.9998774, 0.07521532)),
    "bt67":      ((1478.026, 0.9994942, 0.21778890), (1479.292, 0.9995754, 0.18285570)),
    "bt73":      ((1362.741, 0.9994937, 0.20377280), (1363.638, 0.9994906, 0.20513620)),
    "bt86":      ((1173.198, 0.9995643, 0.15596240), (1169.637, 0.9995439, 0.16287240)),
    "bt11":      ((908.1998, 0.9995880, 0.11766600), (907.6808, 0.9995483, 0.12901290)),
    "bt12":      ((831.5149, 0.9997388, 0.06856633), (830.8397, 0.9997404, 0.06810679)),
    "bt133":     ((748.3224, 0.9999192, 0.01903625), (748.2977, 0.9999194, 0.01895925)),
    "bt136":     ((730.9089, 0.9999171, 0.01902709), (731.5760, 0.9999071, 0.02131206)),
    "bt139":     ((718.8677, 0.9999174, 0.01859296), (719.0090, 0.9999177, 0.01858586)),
}  # fmt: skip
_H, _C, _K = 6.62606876e-34, 2.99792458e8, 1.3806503e-23
# Kelvin. The coldest cloud top on record is about 162 K, and only band 21 can measure above 400 K.
_COLDEST, _HOTTEST, _HOTTEST_FIRE = 150, 400, 550


@dataclass(frozen=True)
class Band:
    role: str
    reader: Rows
    plane: int
    radiance: tuple[float, float] | None
    """Scale and offset."""
    reflectance: tuple[float, float] | None

    def counts(self, start: int, stop: int) -> NDArray[np.uint16]:
        """The counts of some rows, with their two bytes still swapped, which is how the kernels take them."""
        return self.reader.read(start, stop, self.plane).view("<u2")

    def radiance_table(self) -> NDArray[np.float32]:
        """W/m2/um/sr for each of the 65,536 counts."""
        return _table(_scaled(self.radiance))

    def value_table(self, platform: str) -> NDArray[np.float32]:
        """Kelvin, or reflectance times the sun's cosine, for each of the 65,536 counts."""
        if self.role not in _PLANCK:
            return _table(_scaled(self.reflectance))
        wavenumber, slope, intercept = _PLANCK[self.role][platform == "Aqua"]
        wavelength = 0.01 / wavenumber
        radiance = _scaled(self.radiance)
        radiance[radiance <= 0] = np.nan
        effective = _H * _C / _K / (wavelength * np.log1p(2 * _H * _C**2 / (1e6 * wavelength**5) / radiance))
        kelvin = (effective - intercept) / slope
        kelvin[(kelvin < _COLDEST) | (kelvin > (_HOTTEST_FIRE if self.role == "bt39_fire" else _HOTTEST))] = np.nan
        kelvin[[0, LARGEST_COUNT]] = np.nan  # the ends of the range, which some software uses as fill
        return _table(kelvin)


def find_bands(file: ModisFile, kind: str, present: Collection[str], platform: str) -> dict[str, Band]:
    """The usable bands of an L1B file by role. They are found by `band_names`, since thinned files leave some out."""
    bands: dict[str, Band] = {}
    for name in IMAGES[kind]:
        if name not in present:
            continue
        reader = file.rows(name)
        if reader.dtype != ">u2":
            raise InputError(file.name, f"{name} does not hold 16-bit counts")
        numbers = _band_numbers(file, reader)
        radiance, reflectance = (_scaling(file, reader, quantity) for quantity in ("radiance", "reflectance"))
        for plane, number in enumerate(numbers):
            role = ROLE_OF_MODIS_BAND.get(number)
            # Most of Aqua's band 6 detectors are dead. Their rows are flagged or, worse, filled in to look valid.
            # It is still better than nothing for telling snow from cloud, in a file thinned of band 7.
            if role is None or role in bands or (platform == "Aqua" and number == "6" and "7" in numbers):
                continue
            if (radiance if role in _PLANCK else reflectance)[plane] is None:
                raise InputError(file.name, f"{name} has no usable scale and offset for band {number}")
            bands[role] = Band(role, reader, plane, radiance[plane], reflectance[plane])
        reader.kept_planes = {band.plane for band in bands.values() if band.reader is reader}
    return bands


def unpack_together(bands: Collection[Band]) -> None:
    for band in bands:
        band.reader.unpack_unless_busy()


def _band_numbers(file: ModisFile, reader: Rows) -> list[str]:
    text = "26" if reader.name == "EV_Band26" else reader.attribute("band_names")
    if not isinstance(text, str):
        raise InputError(file.name, f"{reader.name} has no band_names")
    numbers = [number.strip() for number in text.partition("\0")[0].strip(", ").split(",")]
    if len(numbers) != reader.planes:
        raise InputError(file.name, f"{reader.name} holds {reader.planes} bands but names {len(numbers)}")
    return numbers


def _scaling(file: ModisFile, reader: Rows, quantity: str) -> list[tuple[float, float] | None]:
    scales, offsets = (np.atleast_1d(reader.attribute(f"{quantity}_{part}")) for part in ("scales", "offsets"))
    if scales.dtype.kind not in "fi" or offsets.dtype.kind not in "fi":
        return [None] * reader.planes
    if not len(scales) == len(offsets) == reader.planes:
        raise InputError(file.name, f"{reader.name} holds {reader.planes} bands but {len(scales)} {quantity} scales")
    return [
        (float(scale), float(offset)) if 0 < scale < 1e6 and abs(offset) < 1e6 else None
        for scale, offset in zip(scales, offsets, strict=True)
    ]


def _scaled(scaling: tuple[float, float] | None) -> NDArray[np.float64]:
    scale, offset = scaling or (np.nan, np.nan)
    return scale * (np.arange(LARGEST_COUNT + 1, dtype=np.float64) - offset)


def _table(values: NDArray[np.float64]) -> NDArray[np.float32]:
    table = np.full(65536, np.nan, np.float32)
    table[: len(values)] = values
    return table
