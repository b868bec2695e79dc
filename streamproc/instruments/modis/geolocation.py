"""Positions, angles and terrain of MODIS pixels: from a geolocation file, or from the tie points in the L1B file."""

import threading
from dataclasses import dataclass
from datetime import datetime

import numpy as np
from numpy.typing import NDArray

from streamproc.algorithms.swath import NO_LAND_SEA
from streamproc.errors import InputError, in_words
from streamproc.instruments.modis import tie_points
from streamproc.instruments.modis.contents import ANGLES, LAND_SEA, SCAN_ROWS, SCAN_SECONDS
from streamproc.instruments.modis.files import ModisFile
from streamproc.readers.geometry.sphere import is_position, sun_angles, to_degrees, to_vectors
from streamproc.readers.geometry.stray_rows import stray_rows
from streamproc.readers.rows import Rows

Field = NDArray[np.float32]

_RANGES = {
    "SolarZenith": (0, 180),
    "SolarAzimuth": (-180, 360),
    "SensorZenith": (0, 90),
    "SensorAzimuth": (-180, 360),
    "Height": (-1000, 10000),
}
_STRIP = 200


@dataclass(frozen=True)
class Geometry:
    """The fields of the same names in `Swath`."""

    latitude: Field
    longitude: Field
    solar_zenith: Field
    sensor_zenith: Field
    relative_azimuth: Field
    height: Field
    land_sea: NDArray[np.uint8]


class Geolocation:
    def __init__(
        self, file: ModisFile, shapes: dict[str, tuple[int, ...]], shape: tuple[int, int], start_time: datetime
    ) -> None:
        """`shapes` are those of the file's data sets, and `shape` that of the radiances."""
        if not {"Latitude", "Longitude"} <= shapes.keys():
            raise InputError(file.name, "holds no positions, and no geolocation file came with it")
        grid = shapes["Latitude"]
        self._coarse = grid != shape
        if self._coarse and not tie_points.is_tie_grid(grid, shape):
            raise InputError(
                file.name, f"its positions are {in_words(grid)}, which does not fit radiances of {in_words(shape)}"
            )
        self._columns = shape[1]
        self._start_time = start_time
        self._scan_rows = tie_points.SCAN_TIE_ROWS if self._coarse else SCAN_ROWS
        self._readers: dict[str, Rows] = {}
        for name in ("Latitude", "Longitude", *_RANGES, LAND_SEA):
            if name in shapes:
                if shapes[name] != grid or len(grid) != 2:
                    raise InputError(file.name, f"{name} is {in_words(shapes[name])} but Latitude is {in_words(grid)}")
                self._readers[name] = file.rows(name)
        self._scales = {name: _scale(reader) for name, reader in self._readers.items()}
        self._rows, self._grid_columns = grid
        self._stray: NDArray[np.bool_] | None = None
        self._lock = threading.Lock()

    def read(self, start: int, stop: int) -> Geometry:
        for reader in self._readers.values():
            reader.unpack_unless_busy()
        if self._coarse:
            return self._interpolated(start, stop)
        latitude, longitude = self._positions(start, stop)
        angles = self._angles(start, stop, latitude, longitude)
        return Geometry(
            latitude,
            longitude,
            angles["solar_zenith"],
            angles["sensor_zenith"],
            _from_reflection(angles["sensor_azimuth"] - angles["solar_azimuth"]),
            self._field("Height", start, stop),
            self._land_sea(start, stop),
        )

    def tie_points(self) -> dict[str, Field]:
        """The four angles at rows and columns 2, 7, 12..."""
        ties = slice(None) if self._coarse else slice(tie_points.FIRST, None, tie_points.STEP)
        strips = []
        for start in range(0, self._rows, _STRIP):
            stop = min(start + _STRIP, self._rows)
            strips.append(self._angles(start, stop, *self._positions(start, stop, ties), ties))
        return {name: np.concatenate([strip[name] for strip in strips]) for name in ANGLES}

    def _interpolated(self, start: int, stop: int) -> Geometry:
        first, last = tie_points.tie_rows_for(start, stop, self._rows)
        latitude, longitude = self._positions(first, last)
        angles = self._angles(first, last, latitude, longitude)
        # The view as a vector in the sun's frame is smooth where azimuths are not: at nadir, and around a pole.
        turn = np.radians(angles["sensor_azimuth"] - angles["solar_azimuth"])
        lean = angles["sensor_zenith"]
        others = [angles["solar_zenith"], lean, lean * np.cos(turn), lean * np.sin(turn)]
        ties = np.stack([*to_vectors(latitude, longitude), *others, self._field("Height", first, last)])
        fields = tie_points.interpolate(ties, first, start, stop, self._columns)
        solar_zenith, lean, along, aside, height = fields[3:]
        latitude, longitude = to_degrees(fields[:3])
        relative_azimuth = _from_reflection(np.degrees(np.arctan2(aside, along)))
        land_sea = np.full(height.shape, NO_LAND_SEA, np.uint8)
        return Geometry(latitude, longitude, np.abs(solar_zenith), np.abs(lean), relative_azimuth, height, land_sea)

    def _positions(self, start: int, stop: int, pick: slice = slice(None)) -> tuple[Field, Field]:
        latitude, longitude = (self._stored(name, start, stop, pick) for name in ("Latitude", "Longitude"))
        void = ~is_position(latitude, longitude)
        void[self._stray_rows()[start:stop][pick]] = True
        if void.any():
            latitude[void] = longitude[void] = np.nan
        return latitude, longitude

    def _angles(
        self, start: int, stop: int, latitude: Field, longitude: Field, pick: slice = slice(None)
    ) -> dict[str, Field]:
        angles = {key: self._field(name, start, stop, pick) for key, name in ANGLES.items()}
        if "SolarZenith" not in self._readers:
            seconds = np.arange(start, stop)[pick, None] // self._scan_rows * SCAN_SECONDS
            zenith, azimuth = sun_angles(latitude, longitude, self._start_time, seconds)
            angles |= {"solar_zenith": zenith.astype(np.float32), "solar_azimuth": azimuth.astype(np.float32)}
        np.copyto(angles["solar_zenith"], np.nan, where=np.isnan(latitude))
        return angles

    def _field(self, name: str, start: int, stop: int, pick: slice = slice(None)) -> Field:
        if name not in self._readers:
            return np.full((stop - start, self._grid_columns), np.nan, np.float32)[pick, pick]
        values = self._stored(name, start, stop, pick)
        low, high = _RANGES[name]
        if values.size and not (low <= values.min() and values.max() <= high):
            values[(values < low) | (values > high)] = np.nan
        return values

    def _stored(self, name: str, start: int, stop: int, pick: slice) -> Field:
        values = self._readers[name].read(start, stop)[pick, pick].astype(np.float32)
        if self._scales[name] != 1:
            values *= np.float32(self._scales[name])
        return values

    def _land_sea(self, start: int, stop: int) -> NDArray[np.uint8]:
        if LAND_SEA not in self._readers:
            return np.full((stop - start, self._columns), NO_LAND_SEA, np.uint8)
        codes = self._readers[LAND_SEA].read(start, stop).astype(np.uint8, copy=False)
        codes[codes > 7] = NO_LAND_SEA
        return codes

    def _stray_rows(self) -> NDArray[np.bool_]:
        with self._lock:
            if self._stray is None:
                self._stray = stray_rows(self._probe("Latitude"), self._probe("Longitude"), self._scan_rows)
            return self._stray

    def _probe(self, name: str) -> Field:
        """Five evenly spaced columns of a field, over the whole granule."""
        columns = (np.linspace(0.2, 0.8, 5) * self._grid_columns).astype(int)
        read = self._readers[name].read
        strips = [read(row, min(row + _STRIP, self._rows))[:, columns] for row in range(0, self._rows, _STRIP)]
        return np.concatenate(strips).astype(np.float32) * np.float32(self._scales[name])


def _scale(reader: Rows) -> float:
    scale = reader.attribute("scale_factor")
    if isinstance(scale, float) and 0 < scale < 1000:
        return scale
    return 0.01 if reader.name in ANGLES.values() and reader.dtype.kind == "i" else 1.0


def _from_reflection(azimuth_difference: Field) -> Field:
    """0 where the sensor looks at the sun's reflection, 180 where it has the sun behind it."""
    away = np.abs(np.float32(180) - np.abs(azimuth_difference))
    return np.minimum(away, np.float32(360) - away)
