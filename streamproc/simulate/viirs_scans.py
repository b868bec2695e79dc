"""Some scans of VIIRS in physical units, as the writers of both layouts take them."""

from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np
from numpy.typing import NDArray

from streamproc.instruments.viirs.facts import SCAN_ROWS, SCAN_SECONDS
from streamproc.simulate.fields import Field

SOLAR_BANDS = tuple(f"M{number}" for number in range(1, 12))
THERMAL_BANDS = tuple(f"M{number}" for number in range(12, 17))


@dataclass(frozen=True)
class Scans:
    """Arrays are (rows, columns), with 16 rows to a scan. NaN is written as missing."""

    platform: str
    start_time: datetime
    bands: dict[str, Field]
    """By name, such as M5: reflectance (0-1, not divided by the sun's cosine) or kelvin."""
    geometry: dict[str, Field]
    """`latitude`, `longitude`, `solar_zenith`, `solar_azimuth`, `sensor_zenith`, `sensor_azimuth` in degrees, and
    `height` in metres."""
    land_sea: NDArray[np.uint8]
    trimmed: NDArray[np.bool_]

    @property
    def count(self) -> int:
        return len(self.trimmed) // SCAN_ROWS

    @property
    def end_time(self) -> datetime:
        return self.start_time + timedelta(seconds=self.count * SCAN_SECONDS)

    @property
    def orbit(self) -> int:
        """Only roughly the real number: it counts 101.5 minutes from the start of 2012."""
        return int(self.start_time.timestamp() - 1325376000) // 6090 % 100_000

    @property
    def light(self) -> str:
        """Day, Night or Both, as the files' attributes say it. The solar bands are on until well after sunset."""
        lit = self.geometry["solar_zenith"] < 95
        return "Day" if lit.all() else "Both" if lit.any() else "Night"


def to_counts(values: Field, scale: float, offset: float, largest: int, missing: int) -> NDArray[np.uint16]:
    """The nearest count of each value, held within the range."""
    counts = np.clip(np.rint((values - np.float32(offset)) / np.float32(scale)), 0, largest)
    return np.nan_to_num(counts, nan=missing).astype(np.uint16)
