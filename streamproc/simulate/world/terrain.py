"""The simulated ground. It is tied to the Earth, so that another pass over the place finds it again."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from streamproc.readers.geometry.sphere import EARTH_RADIUS_KM, to_degrees
from streamproc.readers.surface.land_sea import land_sea_codes
from streamproc.readers.surface.land_sea_runs import LAND, NEAR_SEA, OPEN_SEA, SHORELINE
from streamproc.simulate.fields import Field, exceeded_on, fractal, plane, ramp
from streamproc.simulate.world.climates import FREEZING_SEA, LAPSE_KELVIN_PER_KM, Climate
from streamproc.simulate.world.coasts import real_inland
from streamproc.simulate.world.orbit import View, local_axes
from streamproc.simulate.world.sunshine import heating_and_cooling
from streamproc.simulate.world.weather import Weather

SURFACES = ("water", "vegetation", "desert", "urban", "snow")
WATER, VEGETATION, DESERT, URBAN, SNOW = range(len(SURFACES))

_SHELF_SEA = 6  # a code that MODIS files have and the shipped mask lacks
_TOWN_SHARE = 0.03
_HOME_KM = 50.0
_RINGS_KM = 45 * 1.5 ** np.arange(10)
_RING_POINTS = 600
_MELTING = 273.0


@dataclass(frozen=True)
class Ground:
    shares: Field
    """Of SURFACES, surface first. Snow hides what it lies on, and includes sea ice."""
    sea_ice: Field
    """The part of the snow's share that floats."""
    land_sea: NDArray[np.uint8]
    height_km: Field
    air_kelvin: Field
    """What the air would be at the ground if it warmed steadily all the way down."""
    inversion_kelvin: Field
    """How much colder than that the night has made the lowest air."""
    skin_kelvin: Field
    variety: Field
    """0-1: which of a surface's two published spectra it is nearer."""
    brightness: Field
    bareness: Field
    """Near 0, and 0 on water and snow: above it for a dry or ploughed field, below for a wood or a marsh."""
    humidity: Field
    marine: Field
    """0-1: how much the air is the sea's."""

    def surface(self) -> NDArray[np.uint8]:
        return self.shares.argmax(axis=0).astype(np.uint8)


@dataclass(frozen=True)
class _Relief:
    inland: Field
    """How far inside the land; negative at sea."""
    land: Field
    land_sea: NDArray[np.uint8]
    height_km: Field
    valleys: Field
    """-1 on a ridge and 1 in a valley, but near 0 in flat country."""


class Terrain:
    """The ground around `home`. It depends on nothing about the pass but the weather and the sun."""

    def __init__(
        self, climate: Climate, home: tuple[float, float], seed: int, snow: float, real_coasts: bool = False
    ) -> None:
        """`snow` is a share of the land. With `real_coasts`, land and water lie where the shipped mask has them."""
        self._climate, self._seed, self._real_coasts = climate, seed, real_coasts
        up, east, north = (axis.astype(np.float32)[:, None, None] for axis in local_axes(*home))
        self._home, self._latitude = up * np.float32(EARTH_RADIUS_KM), home[0]
        steps = np.linspace(-_HOME_KM, _HOME_KM, 16)
        x, y, _ = plane(steps / 2, steps)
        # Even a tiny scene should hold every surface, so near home the fields are shifted to give each its share.
        self._shares = {"land": 1 - climate.water, "dry": climate.desert, "towns": _TOWN_SHARE}
        self._shifts = {
            name: exceeded_on(share) - np.quantile(self._pattern(self._home + east * x + north * y, name), 1 - share)
            for name, share in self._shares.items()
            if 0 < share < 1
        }

        # Snow and ice get their shares in every ring around home, and so in a scene of any size or heading.
        turn = np.arange(_RING_POINTS, dtype=np.float32)
        edges = np.append(0, _RINGS_KM).astype(np.float32)[:, None]
        arc = np.sqrt(edges[:-1] ** 2 + np.diff(edges**2, axis=0) * turn / _RING_POINTS) / np.float32(EARTH_RADIUS_KM)
        bearing = turn * np.float32(np.pi * (3 - np.sqrt(5)))  # the golden angle spreads the points evenly
        rings = EARTH_RADIUS_KM * (up * np.cos(arc) + (east * np.cos(bearing) + north * np.sin(bearing)) * np.sin(arc))
        relief = self._relief(rings, *to_degrees(rings))
        self._snow_lines = _ring_levels(self._chill(rings, relief), relief.land > 0.5, snow)
        self._ice_lines = _ring_levels(self._frost(rings, relief), relief.land <= 0.5, climate.sea_ice)

    def _field(self, points: Field, name: str, largest: float, smallest: float, roughness: float = 0.6) -> Field:
        return fractal(points, f"{self._seed}/{name}", largest, smallest, roughness)

    def _pattern(self, points: Field, name: str) -> Field:
        largest, roughness = {"land": (700, 0.56), "dry": (500, 0.64), "towns": (40, 0.55)}[name]
        return self._field(points, name, largest, 2, roughness)

    def _km_from_home(self, points: Field) -> Field:
        return np.sqrt(np.sum((points - self._home) ** 2, axis=0))

    def _margin(self, points: Field, name: str) -> Field:
        """How far each point is inside the land, the desert or a town; negative outside."""
        shift = np.float32(self._shifts.get(name, 0)) * np.exp(-((self._km_from_home(points) / (4 * _HOME_KM)) ** 2))
        return self._pattern(points, name) + shift - np.float32(exceeded_on(self._shares[name]))

    def _relief(self, points: Field, latitude: Field, longitude: Field) -> _Relief:
        if self._real_coasts:
            land_sea, inland = land_sea_codes(latitude, longitude), real_inland(latitude, longitude)
            land = np.select([land_sea == LAND, land_sea == SHORELINE], [np.float32(1), np.float32(0.5)])
            above_sea = inland.clip(0) * ~np.isin(land_sea, (NEAR_SEA, OPEN_SEA))
        else:
            inland = self._margin(points, "land")
            land, above_sea = ramp(inland, -0.03, 0.03), inland.clip(0, 3)
            codes = np.select(
                [land >= 0.9, land > 0.1, inland > -0.12, inland > -0.5],
                [LAND, SHORELINE, NEAR_SEA, _SHELF_SEA],
                OPEN_SEA,
            )
            land_sea = codes.astype(np.uint8)
        hills, ridges = np.tanh(self._field(points, "hills", 120, 4)), np.tanh(self._field(points, "ridges", 25, 3))
        mountains = ramp(self._field(points, "ranges", 400, 60, 0.5), 0.5, 1.8) * ramp(above_sea, 0.05, 0.9)
        height = above_sea * (0.35 + 0.2 * hills * land) + mountains * (1.5 + 0.6 * ridges * land)
        valleys = -ridges * (0.25 + 0.75 * mountains)
        return _Relief(inland, land, land_sea, height, valleys.astype(np.float32, copy=False))

    def _chill(self, points: Field, relief: _Relief) -> Field:
        return self._field(points, "snow", 450, 2, 0.6) + 0.3 * relief.inland.clip(max=2) + 0.7 * relief.height_km

    def _frost(self, points: Field, relief: _Relief) -> Field:
        return self._field(points, "ice", 300, 2, 0.62) + 0.8 * relief.inland.clip(-2, 0)

    def _beyond(self, points: Field, values: Field, levels: NDArray[np.float64]) -> Field:
        middles = (np.append(0, _RINGS_KM[:-1]) + _RINGS_KM) / 2
        return values - np.interp(self._km_from_home(points), middles, levels).astype(np.float32)

    def ground(self, view: View, weather: Weather) -> Ground:
        climate, points = self._climate, view.points
        relief = self._relief(points, view.latitude, view.longitude)
        land, height = relief.land, relief.height_km
        chill = self._beyond(points, self._chill(points, relief), self._snow_lines)
        frost = self._beyond(points, self._frost(points, relief), self._ice_lines)
        # Deserts gather towards the horse latitudes.
        drier = np.clip(0.25 * (abs(abs(self._latitude) - 25) - np.abs(np.abs(view.latitude) - 25)), -2, 2)
        snow, urban = ramp(chill, -0.08, 0.08), ramp(self._margin(points, "towns"), -0.25, 0.25)
        desert = ramp(self._margin(points, "dry") + drier, -0.35, 0.35) * (1 - urban)
        # The pack is cracked by leads, most of them narrower than a pixel, and is thin towards its edge.
        leads = ramp(np.abs(self._field(points, "leads", 60, 8, 0.45)), 0.09, 0.0)
        ice = (1 - land) * ramp(frost, -0.15, 0.15) * (1 - 0.6 * leads)
        patches = self._field(points, "patches", 30, 1.5, 0.85)
        thin = ramp(frost + 0.15 * patches, 0.9, 0.0)
        bare, water = land * (1 - snow), 1 - land - ice
        shares = np.stack([water, bare * (1 - desert - urban), bare * desert, bare * urban, land * snow + ice])

        poleward = np.clip(np.abs(view.latitude) - abs(self._latitude), -15, 25) * ramp(np.abs(view.latitude), 15, 35)
        warmth, icy = weather.warmth(view), ramp(frost, -1.0, 0.2)
        sea_warmth = 0.1 * (warmth + climate.offset_kelvin) - 0.3 * poleward
        sea = self._sea_kelvin(points, sea_warmth.astype(np.float32, copy=False), height, icy)
        # Open sea brings the air part of the way to its own warmth. The air is cold over and around snow and ice.
        offshore = ramp(relief.inland, 0.2, -0.6)
        marine, wintry = offshore * (1 - icy), (1 - offshore) * ramp(chill, -1.0, 0.5) + offshore * icy
        air = climate.air_kelvin - 0.6 * poleward - LAPSE_KELVIN_PER_KM * height
        air -= wintry * np.maximum(air + LAPSE_KELVIN_PER_KM * height - 267, 2)
        air += warmth + climate.offset_kelvin
        air += 0.6 * marine * (sea - 1.5 - air)

        heating, cooling = heating_and_cooling(view)
        # Dry, bare fields heat most by day and cool most by night; so do whole districts that have missed the rain.
        bareness = 0.75 * self._field(points, "fields", 8, 1, 0.9) + 0.5 * patches
        dryness = 0.22 * bareness * (1 - 0.6 * desert) + 0.2 * self._field(points, "soil", 250, 20)
        sunny_slopes = 0.3 * np.abs(relief.valleys) * self._field(points, "slopes", 6, 2, 0.8)
        warming = (7 + 13 * desert + 5 * urban) * heating * (np.exp(dryness) + sunny_slopes)
        # Dry air lets the ground cool further, snow most of all, and the cold air drains into the valleys.
        inversion = cooling * np.float32(1 - 0.6 * min(climate.humidity, 1)) * (1 + 0.45 * relief.valleys)
        soil = air - 2.5 + 3 * urban + warming - (4 + 4 * desert) * inversion * (1 + dryness) + 0.25 * patches
        frozen = np.minimum(air - 3 + 4 * heating * (1 + sunny_slopes) - 10 * inversion - 0.6 * patches, _MELTING)
        floes = frozen + (0.1 + 0.55 * thin) * (FREEZING_SEA - frozen)  # the sea's heat comes through thin ice

        return Ground(
            shares=shares,
            sea_ice=ice,
            land_sea=relief.land_sea,
            height_km=height,
            air_kelvin=air,
            inversion_kelvin=(1 - marine) * (2 + (4 + 4 * wintry) * cooling),
            skin_kelvin=water * sea + bare * soil + land * snow * frozen + ice * floes,
            variety=ramp(self._field(points, "variety", 200, 3, 0.7), -1.6, 1.6),
            brightness=np.exp(patches * (0.02 + 0.08 * bare * (1 - 0.6 * desert) + 0.05 * shares[SNOW]))
            * (1 - 0.45 * ice * thin),
            bareness=bare * bareness,
            humidity=weather.humidity(view),
            marine=marine,
        )

    def _sea_kelvin(self, points: Field, anomaly: Field, height_km: Field, icy: Field) -> Field:
        eddies, fronts = self._field(points, "eddies", 150, 15, 0.5), self._field(points, "fronts", 500, 30, 0.5)
        sea = self._climate.sea_kelvin + anomaly + 0.5 * eddies + np.tanh(6 * fronts) - LAPSE_KELVIN_PER_KM * height_km
        return FREEZING_SEA + np.maximum(sea - FREEZING_SEA, 0) * (1 - icy)


def _ring_levels(values: Field, counted: NDArray[np.bool_], share: float) -> NDArray[np.float64]:
    """For each ring, what `values` exceed at `share` of the counted points."""
    if not 0 < share < 1:
        return np.full(len(values), exceeded_on(share))
    return np.array(
        [np.quantile(ring[own] if own.any() else ring, 1 - share) for ring, own in zip(values, counted, strict=True)]
    )
