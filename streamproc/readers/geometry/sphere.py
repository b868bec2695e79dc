"""Positions as unit vectors, which know no date line and no pole."""

from datetime import UTC, datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

EARTH_RADIUS_KM = 6371.0

Floats = NDArray[np.floating[Any]]


def is_position(latitude: Floats, longitude: Floats) -> NDArray[np.bool_]:
    """Fill values differ between producers, so go by range. Failed geolocation also ends at 90 S, 0 E."""
    east_or_west = np.abs(longitude)
    return (np.abs(latitude) <= 90) & (east_or_west <= 180) & ((latitude > -89.999) | (east_or_west > 0.001))


def to_vectors(latitude: Floats, longitude: Floats) -> Floats:
    """x, y and z on a new first axis; NaN where there is no position."""
    valid = is_position(latitude, longitude)
    phi, lam = (np.radians(np.where(valid, angle, np.nan), dtype=np.float64) for angle in (latitude, longitude))
    return np.stack([np.cos(phi) * np.cos(lam), np.cos(phi) * np.sin(lam), np.sin(phi)])


def to_degrees(vectors: Floats) -> tuple[Floats, Floats]:
    """Latitude and longitude. The vectors may have any length."""
    x, y, z = vectors
    return np.degrees(np.arctan2(z, np.sqrt(x * x + y * y))), np.degrees(np.arctan2(y, x))


def sun_angles(latitude: Floats, longitude: Floats, start: datetime, seconds: Floats) -> tuple[Floats, Floats]:
    """Solar zenith and azimuth in degrees, some seconds after `start`, by the almanac's low-precision formulae.

    The positions are in degrees and share any shape, which the results have too. `seconds` broadcasts against them.
    """
    days = ((start - datetime(2000, 1, 1, 12, tzinfo=UTC)).total_seconds() + seconds) / 86400
    anomaly = np.radians(357.528 + 0.9856003 * days)
    ecliptic = np.radians(280.460 + 0.9856474 * days + 1.915 * np.sin(anomaly) + 0.020 * np.sin(2 * anomaly))
    tilt = np.radians(23.439 - 4e-7 * days)
    declination = np.arcsin(np.sin(tilt) * np.sin(ecliptic))
    ascension = np.arctan2(np.cos(tilt) * np.sin(ecliptic), np.cos(ecliptic))
    hour = np.radians(280.46061837 + 360.98564736629 * days + longitude) - ascension
    phi = np.radians(latitude)
    up = np.sin(phi) * np.sin(declination) + np.cos(phi) * np.cos(declination) * np.cos(hour)
    north = np.cos(phi) * np.sin(declination) - np.sin(phi) * np.cos(declination) * np.cos(hour)
    elevation, azimuth = to_degrees(np.stack([north, -np.cos(declination) * np.sin(hour), up]))
    return 90 - elevation, azimuth
