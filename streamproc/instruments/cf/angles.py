"""The sun's and the satellite's angles: the file's own where it has them, and otherwise worked out."""

import json
from datetime import timedelta

import h5py
import numpy as np

from streamproc.instruments.cf.contents import Contents
from streamproc.instruments.cf.images import Field, Image
from streamproc.instruments.cf.positions import grid_mapping
from streamproc.readers.geometry.sphere import EARTH_RADIUS_KM, sun_angles
from streamproc.readers.hdf5 import number, text

_ANGLES = ("solar_zenith", "solar_azimuth", "sensor_zenith", "sensor_azimuth", "azimuth_difference")
_GEOSTATIONARY_KM = (30_000, 40_000)
# A swath that lasts longer is a pass, with its rows in the order of time. Any other scene may have been cut or turned.
_LONG_PASS = timedelta(minutes=10)


class Angles:
    def __init__(self, name: str, file: h5py.File, contents: Contents) -> None:
        self._stored = {
            angle: Image(name, file, path, contents.shape)
            for angle, path in contents.extras.items()
            if angle in _ANGLES
        }
        band = file[contents.bands["bt11"].path]
        self._satellite = _geostationary_position(band)
        self._start, length = contents.start_time, contents.end_time - contents.start_time
        rows = contents.shape[0]
        in_order = length > _LONG_PASS and grid_mapping(band) is None and self._satellite is None
        self._seconds = length.total_seconds() * ((np.arange(rows) + 0.5) / rows if in_order else np.full(rows, 0.5))

    def read(self, start: int, stop: int, latitude: Field, longitude: Field) -> tuple[Field, Field, Field]:
        """Solar zenith, sensor zenith and relative azimuth in degrees, as `Swath` defines them."""
        unknown = np.full(latitude.shape, np.nan, np.float32)
        angles = {angle: _degrees(image, angle, start, stop) for angle, image in self._stored.items()}
        located = np.isfinite(latitude)

        def complete(zenith: str, azimuth: str, worked_out: tuple[np.ndarray, np.ndarray]) -> None:
            for angle, values in zip((zenith, azimuth), worked_out, strict=True):
                stored = angles.get(angle, unknown)
                angles[angle] = np.where(np.isnan(stored), values, stored).astype(np.float32)

        def has_gaps(*wanted: str) -> bool:
            return any(np.isnan(angles.get(angle, unknown)[located]).any() for angle in wanted)

        if has_gaps("solar_zenith", "solar_azimuth"):
            sun = sun_angles(latitude, longitude, self._start, self._seconds[start:stop, None])
            complete("solar_zenith", "solar_azimuth", sun)
        if self._satellite and has_gaps("sensor_zenith", "sensor_azimuth"):
            complete("sensor_zenith", "sensor_azimuth", look_angles(latitude, longitude, *self._satellite))
        between = angles.get("azimuth_difference")
        if between is None:
            between = angles.get("solar_azimuth", unknown) - angles.get("sensor_azimuth", unknown)
        return (
            np.where(located, np.abs(angles.get("solar_zenith", unknown)), unknown),
            np.abs(angles.get("sensor_zenith", unknown)),
            np.abs(180 - np.abs(between) % 360),
        )


def look_angles(
    latitude: Field, longitude: Field, satellite_latitude: float, satellite_longitude: float, altitude_km: float
) -> tuple[Field, Field]:
    """The satellite's zenith and azimuth in degrees, seen from a spherical Earth."""
    phi, apart = np.radians(latitude), np.radians(satellite_longitude - longitude)
    sine, cosine = (float(function(np.radians(satellite_latitude))) for function in (np.sin, np.cos))
    east = cosine * np.sin(apart)
    north = np.cos(phi) * sine - np.sin(phi) * cosine * np.cos(apart)
    up = np.sin(phi) * sine + np.cos(phi) * cosine * np.cos(apart) - EARTH_RADIUS_KM / (EARTH_RADIUS_KM + altitude_km)
    return np.degrees(np.arctan2(np.hypot(east, north), up)), np.degrees(np.arctan2(east, north))


def _degrees(image: Image, angle: str, start: int, stop: int) -> Field:
    values = image.read(start, stop, average=False)
    if image.units.startswith("rad"):
        values = np.degrees(values)
    values[np.abs(values) > (180 if angle.endswith("zenith") else 360)] = np.nan
    return values


def _geostationary_position(band: h5py.Dataset) -> tuple[float, float, float] | None:
    """Latitude, longitude and altitude in km, from satpy's `orbital_parameters` or else from the projection."""
    try:
        parameters = dict(json.loads(text(band, "orbital_parameters")))
    except (ValueError, TypeError, RecursionError):
        parameters = {}

    def given(quantity: str) -> float:
        for source in ("satellite_actual", "satellite_nominal", "projection"):
            key = f"{source}_{quantity}"
            value = parameters.get(key, number(band, f"orbital_parameters_{key}", np.nan))
            if isinstance(value, int | float) and abs(value) < 1e9:
                return value
        return np.nan

    positions = [(given("latitude"), given("longitude"), given("altitude") / 1000)]
    if (mapping := grid_mapping(band)) is not None and text(mapping, "grid_mapping_name") == "geostationary":
        longitude = number(mapping, "longitude_of_projection_origin", np.nan)
        positions.append((0.0, longitude, number(mapping, "perspective_point_height", np.nan) / 1000))
    low, high = _GEOSTATIONARY_KM
    return next((place for place in positions if np.isfinite(place).all() and low < place[2] < high), None)
