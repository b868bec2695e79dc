"""Where a simulated scanner looks, and where the sun stands: a circular orbit over a round Earth."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from streamproc.readers.geometry.sphere import EARTH_RADIUS_KM
from streamproc.simulate.fields import Field

Vectors = NDArray[np.float64]


@dataclass(frozen=True)
class View:
    """Some pixels. Angles are in degrees; vectors are Earth-centred, with the three components first."""

    points: Field
    """Positions in km."""
    sunward: Field
    """The step along the ground, in km, towards the sun for each km of height."""
    latitude: Field
    longitude: Field
    solar_zenith: Field
    solar_azimuth: Field
    sensor_zenith: Field
    sensor_azimuth: Field
    range_km: Field
    sun_cosine: Field
    view_cosine: Field
    facet_cosine: Field
    """Cosine of the tilt of the water facet that would mirror the sun into the sensor."""


def local_axes(latitude: float, longitude: float) -> tuple[Vectors, Vectors, Vectors]:
    """Up, east and north at a place."""
    lat, lon = np.radians([latitude, longitude])
    up = np.array([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    east = np.array([-np.sin(lon), np.cos(lon), 0.0])
    return up, east, np.cross(up, east)


class ScannerOrbit(ABC):
    """A pass whose middle is over `centre`, or beside it. Each instrument gives the figures and the `angles`."""

    detectors: int
    orbit_km: float
    """From the centre of the Earth."""
    inclination: float
    """Radians."""
    scan_km: float
    widest_angle: float
    """Radians from nadir to the end of a scan."""

    def __init__(
        self,
        centre: tuple[float, float],
        scans: int,
        columns: int,
        northbound: bool,
        sun: tuple[float, float],
        slant: float = 0,
    ) -> None:
        """`sun` is its zenith and azimuth at the centre, and `slant` the sensor's zenith there, in degrees.

        A positive slant puts the centre left of the track. A narrow swath is the part of the scan around the centre.
        """
        up, east, north = local_axes(*centre)
        # Beyond the orbit's highest latitude the track is simply taken due west.
        eastward = max(-1.0, np.cos(self.inclination) / max(np.cos(np.radians(centre[0])), 1e-9))
        ahead = eastward * east + np.sqrt(1 - eastward**2) * (north if northbound else -north)
        zenith, azimuth = np.radians(sun)
        self._sun = np.cos(zenith) * up + np.sin(zenith) * (np.sin(azimuth) * east + np.cos(azimuth) * north)
        off_nadir = np.arcsin(np.sin(np.radians(slant)) * EARTH_RADIUS_KM / self.orbit_km)
        aside = np.radians(slant) - off_nadir
        below = up * np.cos(aside) - np.cross(up, ahead) * np.sin(aside)
        self._axes = np.stack([below, ahead, np.cross(below, ahead)], axis=1)
        self._scans = scans

        # One scan, as seen from the satellite (up, ahead, left). Scans overlap towards the edges: the bow tie.
        across, along = self.angles(columns)
        room = max(self.widest_angle - np.abs(across).max(), 0)
        across = across + np.clip(off_nadir, -room, room)
        self._look = np.stack([-np.cos(along) * np.cos(across), np.sin(along), np.cos(along) * np.sin(across)])
        down = -self.orbit_km * self._look[0]
        self._range = down - np.sqrt(down**2 - self.orbit_km**2 + EARTH_RADIUS_KM**2)
        self._ground = self._look * self._range
        self._ground[0] += self.orbit_km

    @abstractmethod
    def angles(self, columns: int) -> tuple[Vectors, Vectors]:
        """Radians from nadir: across the track (columns), and along it (detectors, columns)."""

    def view(self, rows: NDArray[np.intp], columns: NDArray[np.intp] | slice = slice(None)) -> View:
        arc = (rows[:, None] // self.detectors - (self._scans - 1) / 2) * self.scan_km / EARTH_RADIUS_KM
        cos, sin, detectors = np.cos(arc), np.sin(arc), rows % self.detectors

        def earth_fixed(vectors: Vectors) -> Vectors:
            up, ahead, left = vectors[:, :, columns][:, detectors]
            return np.einsum("ij,j...->i...", self._axes, [up * cos - ahead * sin, up * sin + ahead * cos, left])

        exact = earth_fixed(self._ground)
        up = (exact / EARTH_RADIUS_KM).astype(np.float32)
        sensor = -earth_fixed(self._look).astype(np.float32)
        sun = self._sun.astype(np.float32)[:, None, None]
        sun_cosine, view_cosine = (np.clip(np.sum(up * towards, axis=0), -1, 1) for towards in (sun, sensor))

        def azimuth(towards: Field, cosine: Field) -> Field:
            return np.degrees(np.arctan2(up[0] * towards[1] - up[1] * towards[0], towards[2] - up[2] * cosine))

        return View(
            points=exact.astype(np.float32),
            sunward=(sun - up * sun_cosine) / np.maximum(sun_cosine, 0.2),
            latitude=np.degrees(np.arctan2(exact[2], np.hypot(exact[0], exact[1]))).astype(np.float32),
            longitude=np.degrees(np.arctan2(exact[1], exact[0])).astype(np.float32),
            solar_zenith=np.degrees(np.arccos(sun_cosine)),
            solar_azimuth=azimuth(sun, sun_cosine),
            sensor_zenith=np.degrees(np.arccos(view_cosine)),
            sensor_azimuth=azimuth(sensor, view_cosine),
            range_km=self._range[:, columns][detectors].astype(np.float32),
            sun_cosine=sun_cosine,
            view_cosine=view_cosine,
            facet_cosine=(sun_cosine + view_cosine) / np.maximum(np.linalg.norm(sun + sensor, axis=0), 1e-3),
        )
