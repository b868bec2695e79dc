"""The simulated sky: four layers of cloud, fog, and the air's warmth and vapour."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from streamproc.simulate import CLOUDY_DEPTH
from streamproc.simulate.fields import Field, exceeded_on, fractal, ramp, swirl
from streamproc.simulate.world.climates import Climate
from streamproc.simulate.world.orbit import View, local_axes

LOW, MIDDLE, HIGH, CIRRUS = range(4)

_EDGE_WIDTH = np.array([0.075, 0.085, 0.06, 0.3], np.float32)
_DEEPEST = np.array([40, 45, 90, 3], np.float32)
_TOP_KM = (1.5, 4.2, 9.0, 10.0)
_FOG_TOP_KM, _DEEPEST_FOG = 0.2, 10.0
# From one pass to the next the weather's fields slide east, which moves it, and upwards, which changes it: the small
# clouds wholly and the large systems a little.
_DRIFT_KM, _CHANGE_KM = 45.0, 35.0


@dataclass(frozen=True)
class Sky:
    depth: Field
    """Optical depth of each layer, lowest first."""
    top_km: Field
    """Of each layer, above the ground."""
    shading_depth: Field
    """Optical depth of the low and middle cloud between the ground and the sun."""
    relief: Field
    """Above 1 on the sunny side of a cloud, below on the other."""
    droplets: Field
    """Near 1; larger for small particles, which reflect more in the near infrared."""
    fog: Field
    """0-1: how far the low layer, if there is any, has sunk to the ground."""


def _layer_axis(values: NDArray[np.float32], like: Field) -> Field:
    return values.reshape(-1, *[1] * (like.ndim - 1))


class Weather:
    """Four layers of cloud, cut from their fields at the levels that give the scene its cloud cover."""

    def __init__(
        self, climate: Climate, seed: int, cover: float, sample: View, centre: tuple[float, float], number: int
    ) -> None:
        self._seed, self._cover, self._fog_level = seed, cover, np.float32(exceeded_on(climate.fog))
        up, east, _ = local_axes(*centre)
        self._moved = (number * (_CHANGE_KM * up - _DRIFT_KM * east)).astype(np.float32)[:, None, None]
        self._tops = [top * (0.55 + 0.45 * max(climate.air_kelvin - 255, 0) / 35) for top in _TOP_KM]
        potentials = self._potentials(sample.points + self._moved)[0].reshape(4, -1)
        count = potentials.shape[1]
        ranks = (np.argsort(np.argsort(-potentials)) + 0.5) / count
        weights = np.array(climate.layers) / max(climate.layers)
        order = (ranks / weights[:, None]).min(axis=0)
        # Haze of several layers adds up to cloud, so the plain quantile overshoots; a few corrections mend that.
        aim = cover
        for _ in range(4):
            shares = np.minimum(weights * np.quantile(order, np.clip(aim, 0, 1)), 1)
            self._levels = np.array([np.quantile(p, 1 - s) for p, s in zip(potentials, shares, strict=True)], "f4")
            aim += cover - np.mean(self._depth(potentials).sum(axis=0) >= CLOUDY_DEPTH)

    def _field(self, points: Field, name: str, largest: float, smallest: float, roughness: float = 0.6) -> Field:
        return fractal(points, f"{self._seed}/{name}", largest, smallest, roughness)

    def _fog(self, blown: Field) -> Field:
        return ramp(self._field(blown, "fog", 300, 60, 0.5) - self._fog_level, -0.3, 0.3)

    def _low_and_middle(self, points: Field, blown: Field, systems: Field, broken: Field) -> list[Field]:
        cells = self._field(points, "cumulus", 9, 2, 0.8)
        low = 0.8 * self._field(blown, "low", 260, 8, 0.66) + (0.1 + 0.6 * broken) * cells + 0.15 * systems
        return [low, 0.75 * self._field(blown, "middle", 220, 2, 0.66) + 0.6 * systems]

    def _potentials(self, points: Field) -> tuple[Field, Field, Field, Field]:
        blown = swirl(points, f"{self._seed}/wind", 700, 70)
        systems = self._field(blown, "systems", 900, 200, 0.55)
        broken = ramp(self._field(blown, "broken", 400, 100), -0.8, 0.8) * (1 - self._fog(blown))
        high = 0.65 * self._field(blown, "high", 240, 4, 0.55) + 0.7 * systems
        # Cirrus is drawn out along the wind, and spreads from the deep cloud.
        streaks = self._field(blown * _layer_axis(np.array([0.25, 0.25, 1], "f4"), blown), "cirrus", 110, 3, 0.62)
        layers = [*self._low_and_middle(points, blown, systems, broken), high, 0.7 * streaks + 0.7 * high]
        return np.stack(layers), blown, systems, broken

    def _depth(self, potentials: Field) -> Field:
        """Of the lowest layers, as many as are given."""
        if self._cover == 0:
            return np.zeros_like(potentials)
        levels, width, deepest = (
            _layer_axis(values[: len(potentials)], potentials) for values in (self._levels, _EDGE_WIDTH, _DEEPEST)
        )
        excess = potentials - levels
        if self._cover == 1:
            excess[LOW] = np.logaddexp(excess[LOW], 0.2)
        growth = CLOUDY_DEPTH * np.maximum(1 + 0.5 * excess / width, 0) ** 2
        return growth / (1 + (growth - CLOUDY_DEPTH) / deepest)

    def warmth(self, view: View) -> Field:
        """Kelvin above the climate's air."""
        return 2 * self._field(view.points + self._moved, "air", 900, 100, 0.5)

    def humidity(self, view: View) -> Field:
        """Near 1."""
        return np.exp(0.13 * self._field(view.points + self._moved, "vapour", 600, 20, 0.55))

    def sky(self, view: View) -> Sky:
        points = view.points + self._moved
        potentials, blown, systems, broken = self._potentials(points)
        grain = self._field(points, "grain", 25, 2, 0.75)
        depth = self._depth(potentials) * (np.exp(0.22 * grain) if self._cover < 1 else np.exp(0.22 * np.abs(grain)))
        fog = self._fog(blown)
        depth[LOW] /= 1 + fog * np.maximum(depth[LOW] - CLOUDY_DEPTH, 0) / _DEEPEST_FOG
        tops = _layer_axis(np.array(self._tops, "f4"), depth) * (1 + 0.2 * np.tanh(self._field(blown, "tops", 300, 30)))
        # The boundary layer, which low cloud fills, is from a few hundred metres to over two kilometres deep.
        tops[LOW] *= 0.85 + 0.55 * np.tanh(self._field(blown, "boundary layer", 350, 40))
        tops[LOW] += fog * (_FOG_TOP_KM - tops[LOW])
        step = view.sunward * (1.3 * tops[LOW])
        sunward = np.stack(self._low_and_middle(points + step, blown + step, systems, broken))
        towers = 0.85 + 0.15 * np.tanh(potentials - _layer_axis(self._levels, potentials)) + 0.006 * grain
        # From drizzling cloud in clean air, with drops of 20 um, to drops of 7 um. Those of fog are small.
        droplets = 0.95 + 0.35 * np.tanh(0.7 * self._field(blown, "droplets", 200, 6))
        return Sky(
            depth=depth,
            top_km=tops * towers * np.float32(1.1),
            shading_depth=self._depth(sunward).sum(axis=0),
            relief=1 + 0.12 * np.tanh(np.sum(potentials[:HIGH] - sunward, axis=0)),
            droplets=droplets + fog * (1.1 - droplets) * 0.7,
            fog=fog,
        )
