"""The climates that can be simulated."""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np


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
            air_kelvin=self.air_kelvin + 2 * air,
            humidity=max(0, self.humidity + 0.08 * humidity),
            layers=(low, middle, high, cirrus),
        )


CLIMATES = {
    "mixed": Climate((43.0, 66.0), date(2013, 4, 10), 40, 290, 289, 0.4, 0.7, 0.3, 0.25, 0.12, (1, 0.6, 0.3, 0.5)),
    "winter": Climate((39.0, -90.0), date(2012, 12, 17), 60, 278, 286, 0.0, 0.0, 0.3, 0.0, 0.3, (1, 0.9, 0.3, 0.3)),
    "sahel": Climate((14.0, 8.0), date(2013, 8, 10), 30, 300, 299, 1.0, 1.0, 0.1, 0.5, 0.0, (1, 0.7, 0.5, 0.7)),
    "tropical": Climate((-4.0, -63.0), date(2013, 8, 10), 30, 300, 301, 1.1, 1.0, 0.2, 0.0, 0.0, (1, 0.4, 0.5, 0.6)),
    "polar": Climate((70.0, 105.0), date(2013, 4, 10), 62, 262, 273, 0.0, 0.0, 0.3, 0.0, 0.9, (1, 0.7, 0.2, 0.4)),
    "ocean": Climate((-30.0, -100.0), date(2013, 4, 10), 45, 292, 293, 0.4, 0.0, 1.0, 0.0, 0.0, (1, 0.3, 0.2, 0.4)),
}
