"""Positions, angles and terrain of VIIRS pixels."""

from typing import Any, NamedTuple

import h5py
import numpy as np

from streamproc.algorithms.swath import NO_LAND_SEA
from streamproc.errors import InputError, in_words
from streamproc.instruments.viirs.contents import Part
from streamproc.instruments.viirs.facts import ELLIPSOID
from streamproc.instruments.viirs.file import member
from streamproc.instruments.viirs.kernels import Field, blank_outside, from_reflection
from streamproc.instruments.viirs.rows import RowReader
from streamproc.readers.geometry.regions import region_at
from streamproc.readers.geometry.sphere import is_position, to_degrees, to_vectors
from streamproc.readers.hdf5 import library_call, number


class Quantity(NamedTuple):
    sdr_name: str
    least: float
    most: float


# By their names in L1B files. Every fill value of either layout lies outside these ranges.
QUANTITIES = {
    "latitude": Quantity("Latitude", -90, 90),
    "longitude": Quantity("Longitude", -180, 180),
    "solar_zenith": Quantity("SolarZenithAngle", 0, 180),
    "solar_azimuth": Quantity("SolarAzimuthAngle", -180, 360),
    "sensor_zenith": Quantity("SatelliteZenithAngle", 0, 90),
    "sensor_azimuth": Quantity("SatelliteAzimuthAngle", -180, 360),
    "height": Quantity("Height", -900, 10000),
}
_LAND_SEA = "land_water_mask"
_NEEDED = ("latitude", "longitude", "solar_zenith")
# Where to look for the region, as shares of the granule's length. The middle may be fill.
_PLACES = (0.5, 0.4, 0.6, 0.3, 0.7, 0.2, 0.8, 0.1, 0.9, 0.0, 0.999)


class Geolocation:
    def __init__(self, part: Part) -> None:
        self._rows, self._columns = part.shape
        self.readers: dict[str, RowReader] = {}
        self._factors: dict[str, tuple[np.float32, np.float32]] = {}
        names = {key: quantity.sdr_name if part.layout == "SDR" else key for key, quantity in QUANTITIES.items()}
        if part.name == ELLIPSOID:
            del names["height"]  # it is the geoid's there, not the terrain's
        for key, name in (names | {_LAND_SEA: _LAND_SEA}).items():
            with library_call(part.file.name):
                dataset = member(part.group, name)
                if not isinstance(dataset, h5py.Dataset):
                    if key in _NEEDED:
                        raise InputError(part.file.name, f"the geolocation has no {name}")
                    continue
                if dataset.shape != part.shape:
                    shapes = in_words(dataset.shape or ()), in_words(part.shape)
                    raise InputError(part.file.name, f"{name} is {shapes[0]} but the latitudes are {shapes[1]}")
                scale, offset = number(dataset, "scale_factor", 1), number(dataset, "add_offset", 0)
                self._factors[key] = np.float32(scale), np.float32(offset)
            self.readers[key] = RowReader(part.file, dataset)

    def read(self, start: int, stop: int) -> dict[str, Any]:
        """The fields of `Swath` for these rows, by name. Where a pixel has no position, it has no sun either."""
        fields = {key: self._field(key, start, stop) for key in QUANTITIES}
        void = ~is_position(fields["latitude"], fields["longitude"])
        if void.any():
            for key in _NEEDED:
                fields[key][void] = np.nan
        relative_azimuth = fields.pop("sensor_azimuth")
        from_reflection(relative_azimuth, fields.pop("solar_azimuth"))
        if _LAND_SEA in self.readers:
            land_sea = self.readers[_LAND_SEA].read(start, stop).astype(np.uint8, copy=False)
            land_sea[land_sea > 7] = NO_LAND_SEA
        else:
            land_sea = np.full(void.shape, NO_LAND_SEA, np.uint8)
        return {**fields, "relative_azimuth": relative_azimuth, "land_sea": land_sea}

    def region(self) -> str:
        """The region of the granule's middle; `unknown` if its positions are all fill."""
        for place in _PLACES:
            row = int(place * self._rows)
            vectors = to_vectors(*(self._raw(key, row, row + 1)[0] for key in ("latitude", "longitude")))
            if np.isfinite(vectors).any():
                return region_at(*map(float, to_degrees(np.nanmean(vectors, axis=1))))
        return "unknown"

    def _raw(self, key: str, start: int, stop: int) -> Field:
        scale, offset = self._factors[key]
        return self.readers[key].read(start, stop).astype(np.float32) * scale + offset

    def _field(self, key: str, start: int, stop: int) -> Field:
        if key not in self.readers:
            return np.full((stop - start, self._columns), np.nan, np.float32)
        values = self.readers[key].read(start, stop).astype(np.float32, copy=False)
        blank_outside(values, *self._factors[key], float(QUANTITIES[key].least), float(QUANTITIES[key].most))
        return values
