"""The climates that can be simulated."""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np

LAPSE_KELVIN_PER_KM = 6.5
FREEZING_SEA = 271.4

_WARMEST_DAY = 205  # of the northern year; the sea's comes a month later
_THAW_KELVIN = 8.0


@dataclass(frozen=True)
class Climate:
    centre: tuple[float, float]
    """A place where the real land cover is much like the simulated one."""
    day: date
    noon_zenith: float
    """The sun's zenith at the centre during a daytime pass."""
    air_kelvin: float
    """At sea level."""
    sea_kelvin: float
    humidity: float
    """0 is the air of the published winter scene, 1 that of the Sahel scene."""
    lushness: float
    """0 is the published winter vegetation, 1 the Sahel's."""
    water: float
    """Share of the scene."""
    desert: float
    """Share of the land."""
    snow: float
    """Share of the land, unless the caller chooses."""
    layers: tuple[float, float, float, float]
    """How common low, middle, high and cirrus cloud are, relative to each other."""
    fog: float = 0.0
    """The share of the area in which low cloud lies on the ground, on average over many scenes."""
    sea_ice: float = 0.0
    """Share of the water."""
    offset_kelvin: float = 0.0
    """How much warmer than usual the air and the land are today. The sea hardly follows."""

    def in_season(self, day: date, latitude: float) -> "Climate":
        """The climate on another day of the year, in the hemisphere of `latitude`. Snow and ice go in a warm season."""

        def change(lag_days: int) -> float:
            now, usual = (
                np.copysign(1, north) * np.cos(2 * np.pi * (when.timetuple().tm_yday - _WARMEST_DAY - lag_days) / 365)
                for when, north in ((day, latitude), (self.day, self.centre[0]))
            )
            return float(now - usual)

        # Half the yearly range grows from nothing at the equator to 20 K in the Arctic. At sea it is a quarter of that.
        swing = 23 * float(np.sin(np.radians(self.centre[0]))) ** 2
        air = swing * change(0)
        frozen = air < _THAW_KELVIN
        return replace(
            self,
            air_kelvin=self.air_kelvin + air,
            sea_kelvin=max(self.sea_kelvin + 0.25 * swing * change(30), FREEZING_SEA),
            humidity=max(0, self.humidity + 0.02 * air),
            snow=self.snow * frozen,
            sea_ice=self.sea_ice * frozen,
        )

    def on_pass(self, seed: int, number: int) -> "Climate":
        """After the first pass the sun, the air and the mix of clouds each stray a little from the usual."""
        if number == 0:
            return self
        sun, air, humidity, *layers = np.random.default_rng([seed % 2**63, number]).uniform(-1, 1, 7).tolist()
        low, middle, high, cirrus = (
            usual * (1 + 0.2 * stray) for usual, stray in zip(self.layers, layers, strict=True)
        )
        return replace(
            self,
            noon_zenith=self.noon_zenith + 3 * sun,
            offset_kelvin=self.offset_kelvin + 2 * air,
            humidity=max(0, self.humidity + 0.08 * humidity),
            layers=(low, middle, high, cirrus),
        )


_APRIL, _AUGUST, _DECEMBER = date(2013, 4, 10), date(2013, 8, 10), date(2012, 12, 17)
CLIMATES = {
    "mixed": Climate((43.0, 66.0), _APRIL, 40, 290, 289, 0.4, 0.7, 0.3, 0.25, 0.12, (1, 0.6, 0.3, 0.5), fog=0.1),
    "winter": Climate((39.0, -90.0), _DECEMBER, 60, 278, 286, 0.0, 0.0, 0.3, 0.0, 0.3, (1, 0.9, 0.3, 0.3), fog=0.2),
    "sahel": Climate((14.0, 8.0), _AUGUST, 30, 300, 299, 1.0, 1.0, 0.1, 0.5, 0.0, (1, 0.7, 0.5, 0.7)),
    "tropical": Climate((-4.0, -63.0), _AUGUST, 30, 300, 301, 1.1, 1.0, 0.2, 0.0, 0.0, (1, 0.4, 0.5, 0.6), fog=0.05),
    "polar": Climate((70.0, 105.0), _APRIL, 62, 262, 273, 0.0, 0.0, 0.3, 0.0, 0.9, (1, 0.7, 0.2, 0.4), 0.2, 0.7),
    "ocean": Climate((-30.0, -100.0), _APRIL, 45, 292, 293, 0.4, 0.0, 1.0, 0.0, 0.0, (1, 0.3, 0.2, 0.4), fog=0.05),
}
