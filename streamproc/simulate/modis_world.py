"""The simulated ground and sky. The ground is tied to the Earth, so that another pass over the place finds it again."""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
from numpy.typing import NDArray

from streamproc.algorithms.ml.classes import SceneType
from streamproc.simulate.fields import Field, fractal, plane, ramp, swirl
from streamproc.simulate.modis_air import LAPSE_KELVIN_PER_KM
from streamproc.simulate.modis_climates import Climate
from streamproc.simulate.modis_orbit import EARTH_KM, View, local_axes

SURFACES = ("water", "vegetation", "desert", "urban", "snow")
WATER, VEGETATION, DESERT, URBAN, SNOW = range(len(SURFACES))
LOW, MIDDLE, HIGH, CIRRUS = range(4)
# A pixel is truly cloudy from this optical depth on. Thinner haze fringes every cloud and counts as clear.
CLOUDY_DEPTH = 0.3

_TOWN_SHARE = 0.03
_HOME_KM = 50.0
_EDGE_WIDTH = np.array([0.075, 0.085, 0.06, 0.3], np.float32)
_DEEPEST = np.array([40, 45, 90, 3], np.float32)
_TOP_KM = (1.5, 4.2, 9.0, 10.0)
# From one pass to the next the weather's fields slide east, which moves it, and upwards, which changes it: the small
# clouds wholly and the large systems a little.
_DRIFT_KM, _CHANGE_KM = 45.0, 35.0


@dataclass(frozen=True)
class Ground:
    shares: Field
    """Of SURFACES, surface first. Snow hides what it lies on."""
    land_sea: NDArray[np.uint8]
    height_km: Field
    air_kelvin: Field
    skin_kelvin: Field
    variety: Field
    """0-1: which of a surface's two published spectra it is nearer."""
    brightness: Field
    humidity: Field
    marine: Field
    """0-1: how much the air is the sea's."""

    def surface(self) -> NDArray[np.uint8]:
        return self.shares.argmax(axis=0).astype(np.uint8)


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


def _layer_axis(values: NDArray[np.float32], like: Field) -> Field:
    return values.reshape(-1, *[1] * (like.ndim - 1))


def _level(share: float) -> float:
    """What a standard normal field exceeds on `share` of its area."""
    return NormalDist().inv_cdf(1 - share) if 0 < share < 1 else 100.0 * (0.5 - share)


class Terrain:
    def __init__(self, climate: Climate, centre: tuple[float, float], seed: int, snow: float, sample: View) -> None:
        self._climate, self._seed = climate, seed
        up, east, north = local_axes(*centre)
        self._home = (up * EARTH_KM).astype(np.float32)[:, None, None]
        self._latitude = centre[0]
        steps = np.linspace(-_HOME_KM, _HOME_KM, 16)
        x, y, _ = plane(steps / 2, steps)
        nearby = (self._home + east[:, None, None] * x + north[:, None, None] * y).astype(np.float32)
        # Even a tiny scene should hold every surface, so near the centre the fields are shifted to give each its share.
        self._shares = (1 - climate.water, climate.desert, _TOWN_SHARE)
        self._shifts = [
            _level(share) - np.quantile(values, 1 - share) if 0 < share < 1 else 0.0
            for values, share in zip(self._patterns(nearby), self._shares, strict=True)
        ]
        inland = self._margins(sample)[0]
        chill = self._chill(sample.points, inland)[inland > 0]
        self._snow_line = float(np.quantile(chill, 1 - snow)) if 0 < snow < 1 and chill.size else _level(snow)

    def _field(self, points: Field, name: str, largest: float, smallest: float, roughness: float = 0.6) -> Field:
        return fractal(points, f"{self._seed}/{name}", largest, smallest, roughness)

    def _patterns(self, points: Field) -> list[Field]:
        land, dry = self._field(points, "land", 700, 2, 0.56), self._field(points, "dry", 500, 2, 0.64)
        return [land, dry, self._field(points, "towns", 40, 2, 0.55)]

    def _margins(self, view: View) -> list[Field]:
        """How far each pixel is inside the land, the desert and a town; negative outside."""
        near = np.exp(-np.sum((view.points - self._home) ** 2, axis=0) / np.float32(4 * _HOME_KM) ** 2)
        inland, dry, town = (
            values + np.float32(shift) * near - np.float32(_level(share))
            for values, shift, share in zip(self._patterns(view.points), self._shifts, self._shares, strict=True)
        )
        # Deserts gather towards the horse latitudes.
        drier = abs(abs(self._latitude) - 25) - np.abs(np.abs(view.latitude) - 25)
        return [inland, dry + np.clip(0.25 * drier, -2, 2), town]

    def _chill(self, points: Field, inland: Field) -> Field:
        return self._field(points, "snow", 450, 2, 0.6) + 0.5 * inland.clip(max=2)

    def ground(self, view: View, weather: "Weather") -> Ground:
        climate, points = self._climate, view.points
        inland, dry, town = self._margins(view)
        chill = self._chill(points, inland) - np.float32(self._snow_line)
        land, snow, urban = ramp(inland, -0.03, 0.03), ramp(chill, -0.08, 0.08), ramp(town, -0.25, 0.25)
        desert = ramp(dry, -0.35, 0.35) * (1 - urban)
        bare = land * (1 - snow)
        shares = np.stack([1 - land, bare * (1 - desert - urban), bare * desert, bare * urban, land * snow])

        patches = self._field(points, "patches", 30, 1.5, 0.85)
        height: Field = inland.clip(0, 3) * (0.35 + 0.2 * np.tanh(self._field(points, "hills", 120, 4)))
        poleward = np.clip(np.abs(view.latitude) - abs(self._latitude), -15, 25) * ramp(np.abs(view.latitude), 15, 35)
        air = climate.air_kelvin + weather.warmth(view) - 0.6 * poleward
        sea = np.maximum(air + (climate.sea_kelvin - climate.air_kelvin), 271.5)
        sea = 0.5 * (sea + max(climate.sea_kelvin, 271.5)) + 0.4 * self._field(points, "eddies", 150, 15, 0.5)
        # The sea brings the air part of the way to its own warmth. It is cold over and around snow.
        marine = ramp(inland, 0.2, -0.6)
        air += 0.6 * marine * (sea - 1.5 - air) - LAPSE_KELVIN_PER_KM * height
        air -= (1 - marine) * ramp(chill, -1.0, 0.5) * np.maximum(air - 265, 3)
        sun = np.maximum(view.sun_cosine, 0)
        warming = (5 + 15 * desert + 7 * urban) * sun * (1 + 0.12 * patches) - (2.5 + 2 * desert - 3 * urban)
        # By night the ground cools below the air, most where that is dry, and snow more than any.
        inversion = ramp(view.sun_cosine, 0.2, -0.1) * np.float32(1 - 0.7 * min(climate.humidity, 1))
        skin = shares[WATER] * sea + bare * (air + warming - 2 * inversion + 0.4 * patches)
        skin += shares[SNOW] * np.minimum(air - 4 + 3 * sun - 7 * inversion - 0.5 * patches, 273)

        land_sea = np.select([land >= 0.9, land > 0.1, inland > -0.12, inland > -0.5], [1, 2, 0, 6], 7)
        return Ground(
            shares=shares,
            land_sea=land_sea.astype(np.uint8),
            height_km=height,
            air_kelvin=air,
            skin_kelvin=skin,
            variety=ramp(self._field(points, "variety", 200, 3, 0.7), -1.6, 1.6),
            brightness=np.exp(patches * (0.02 + 0.08 * bare * (1 - 0.6 * desert) + 0.05 * shares[SNOW])),
            humidity=weather.humidity(view),
            marine=marine,
        )


class Weather:
    """Four layers of cloud, cut from their fields at the levels that give the scene its cloud cover."""

    def __init__(
        self, climate: Climate, seed: int, cover: float, sample: View, centre: tuple[float, float], number: int
    ) -> None:
        self._seed, self._cover = seed, cover
        up, east, _ = local_axes(*centre)
        self._moved = (number * (_CHANGE_KM * up - _DRIFT_KM * east)).astype(np.float32)[:, None, None]
        self._tops = [top * (0.55 + 0.45 * (climate.air_kelvin - 255) / 35) for top in _TOP_KM]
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

    def _low_and_middle(self, points: Field, blown: Field, systems: Field, broken: Field) -> list[Field]:
        cells = self._field(points, "cumulus", 9, 2, 0.8)
        low = 0.8 * self._field(blown, "low", 260, 8, 0.66) + (0.1 + 0.6 * broken) * cells + 0.15 * systems
        return [low, 0.75 * self._field(blown, "middle", 220, 2, 0.66) + 0.6 * systems]

    def _potentials(self, points: Field) -> tuple[Field, Field, Field, Field]:
        blown = swirl(points, f"{self._seed}/wind", 700, 70)
        systems = self._field(blown, "systems", 900, 200, 0.55)
        broken = ramp(self._field(blown, "broken", 400, 100), -0.8, 0.8)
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
        step = view.sunward * np.float32(1.3 * self._tops[LOW])
        sunward = np.stack(self._low_and_middle(points + step, blown + step, systems, broken))
        swell = 1 + 0.2 * np.tanh(self._field(blown, "tops", 300, 30))
        towers = 0.85 + 0.15 * np.tanh(potentials - _layer_axis(self._levels, potentials)) + 0.006 * grain
        return Sky(
            depth=depth,
            top_km=_layer_axis(np.array(self._tops, "f4"), depth) * swell * towers * np.float32(1.1),
            shading_depth=self._depth(sunward).sum(axis=0),
            relief=1 + 0.12 * np.tanh(np.sum(potentials[:HIGH] - sunward, axis=0)),
            droplets=np.exp(0.12 * self._field(blown, "droplets", 200, 6)),
        )


def scene_types(ground: Ground, sky: Sky) -> NDArray[np.uint8]:
    """What each pixel truly is: the highest layer that hides the rest, else the deepest layer, else the ground."""
    clear = np.array([SceneType.WATER, SceneType.LAND, SceneType.DESERT, SceneType.LAND, SceneType.SNOW])
    types = np.where(ground.land_sea == 2, SceneType.COAST, clear[ground.surface()])
    layer = sky.depth.argmax(axis=0)
    for above in (MIDDLE, HIGH, CIRRUS):
        layer[(sky.depth[above] >= 1.5) & (layer < above)] = above
    middle = np.where(sky.top_km[MIDDLE] < 4.2, SceneType.MID_LOW_CLOUD, SceneType.MID_HIGH_CLOUD)
    ice = np.where(sky.depth[HIGH:].sum(axis=0) < 3.6, SceneType.CIRRUS, SceneType.HIGH_CLOUD)
    cloud = np.select([layer == LOW, layer == MIDDLE], [SceneType.LOW_CLOUD, middle], ice)
    return np.where(sky.depth.sum(axis=0) >= CLOUDY_DEPTH, cloud, types).astype(np.uint8)
