"""What the instrument measures of a simulated ground and sky.

Surfaces mix by area. Cloud layers are added one above another: by the two-stream rule for sunlight, and by their
emissivity for heat.
"""

from dataclasses import dataclass

import numpy as np

from streamproc.algorithms.swath import SOLAR_ROLES, WAVELENGTHS
from streamproc.simulate.fields import Field, ramp
from streamproc.simulate.modis_air import (
    BT11,
    COLDEST_AIR,
    DIMMING,
    SCALE_KM,
    black_surface,
    by_band,
    opacity,
    seen_through,
)
from streamproc.simulate.modis_bands import FINE_BANDS, MODELLED_BANDS, Centre, Instrument
from streamproc.simulate.world.climates import LAPSE_KELVIN_PER_KM, Climate
from streamproc.simulate.world.haze import haze, scattering_cosine
from streamproc.simulate.world.orbit import View
from streamproc.simulate.world.terrain import SNOW, WATER, Ground
from streamproc.simulate.world.weather import HIGH, LOW, Sky

_SUNLIT = slice(0, 4)  # the thermal bands at 3.7-4 um, which also see reflected sunlight
_GLOW = slice(len(MODELLED_BANDS), None)  # that sunlight, as radiance under an overhead sun, follows the reflectances
_VAPOUR = slice(FINE_BANDS, len(MODELLED_BANDS))
_HAZY = slice(0, 4)  # the bands short enough for the air to scatter
_HAZY_MICROMETRES = np.array([WAVELENGTHS[role] for role in SOLAR_ROLES[_HAZY]], np.float32)[:, None, None]
_USUAL_VIEW_COSINE = 0.9  # of the published centres
_HALF_REFLECTING_DEPTH = 7.0
_SLOPE_VARIANCE = 0.035  # of the sea under a 6 m/s wind (Cox and Munk)
_SEA_AIR = 0.35  # how far the air over the sea is on its way from the climate's humidity to the Sahel's
# Absorption relative to 11 um, and the emissivity of an opaque cloud.
_WATER_ABSORPTION = by_band(1.15, b20=0.6, b21=0.65, b22=0.65, b23=0.65, b24=0.7, b25=0.7, b29=0.9, b30=0.9, b31=1)
_ICE_ABSORPTION = by_band(1.17, b20=0.75, b21=0.8, b22=0.8, b23=0.8, b24=0.85, b25=0.85, b29=0.82, b30=0.8, b31=1)
_WATER_REFLECTS = by_band(0, b20=0.2, b21=0.17, b22=0.17, b23=0.16, b29=0.015)
_ICE_REFLECTS = by_band(0, b20=0.02, b21=0.02, b22=0.02, b23=0.02)
# A deep ice cloud has no sharp top. A band that it absorbs weakly looks further in, where it is warmer.
_ICE_TOP_KELVIN = by_band(0, b20=4, b21=3.5, b22=3.5, b23=3, b29=0.8, b31=0.3)
_INVERSION_KM = 0.4
# Kelvin that water and snow would lose if seen edge on, where they mirror the cold sky; and that a bare field loses.
_GRAZING_KELVIN = by_band(14, b20=11, b21=11, b22=11, b23=11, b32=19)
_BARE_FIELD_KELVIN = by_band(0, b20=0.35, b21=0.25, b22=0.25, b23=0.25, b29=0.3, b31=0.08)
# At 3.7-4 um the centres hold sunlight. Without it a black cloud would read this far above its 11 um temperature.
_CLOUD_IN_THE_DARK = by_band(0.5, b23=-3)
# Sunlight that a perfect reflector would return through the clear air: reflectance, then radiance at 3.7-4 um.
_CLEAR_PATH = np.array([0.9, 0.95, 0.75, 0.85, 0.95, 0.95, 0.9, 0.75, 0.35, 0.5, 0, 2.8, 2.4, 2.4, 1.7], "f4")


@dataclass(frozen=True)
class Radiances:
    reflectance: Field
    """MODELLED_BANDS as Level 1B holds them: not divided by the sun's cosine."""
    texture: Field
    """The deviation of the first seven within a pixel, from detail too small for the 1 km grid."""
    thermal: Field


class Optics:
    def __init__(self, climate: Climate, instrument: Instrument) -> None:
        self._planck = instrument.planck
        self._humidity = climate.humidity

        def surface(case: str, index: int, night_offset: float, own_86: float = 1) -> Field:
            """Reflectance and glow, then texture, then the kelvin by which its emissivity shifts each band.

            `own_86` is the share of what the centre lacks at 8.6 um that is due to the surface, not to moister air.
            """
            centre = Centre(case, index)
            black = black_surface(centre)
            shift = np.nan_to_num(centre.kelvin - black) * by_band(0, b29=own_86, b32=0.5)
            shift += by_band(0, b20=1, b21=0.6, b22=0.6, b23=0.6) * night_offset
            # Only a trace of the centres' 1.38 um signal can come from the ground.
            sunlit = self._sunlit(centre, black + shift)
            sunlit[_GLOW.start - 1] *= 0.6
            # The centre was seen through air, which is taken off here and put back for each pixel's own angles.
            sun, seen = np.array([[centre.sun_cosine], [_USUAL_VIEW_COSINE]], np.float32)
            air, passed = haze(_HAZY_MICROMETRES, sun, seen, -sun * seen, np.zeros_like(sun))
            sunlit[_HAZY] = np.maximum(sunlit[_HAZY] - air, 0) / passed
            return np.concatenate([sunlit, centre.texture, shift]).ravel()

        water, snow = surface("winter", 1, -0.2, own_86=0.35), surface("winter", 5, 0)
        steppe, sand, forest = surface("sahel", 2, -2), surface("sahel", 3, -4), surface("sahel", 4, -0.3)
        fields, woods = surface("winter", 9, -0.5), surface("winter", 4, -0.3)
        lush, deep_snow = climate.lushness, snow.copy()
        deep_snow[:4] *= 1.35  # the published snow lies among trees
        deep_snow[_VAPOUR] *= 1.3
        deep_snow[5:FINE_BANDS] *= 0.5  # and beyond 1.5 um the trees are the brighter
        deep_snow[_GLOW.start : len(_CLEAR_PATH)] *= 0.4
        # The table has no town. Roofs and roads are greyer and darker than sand.
        ends = [
            (water, water),
            (lush * forest + (1 - lush) * woods, lush * (0.8 * forest + 0.2 * steppe) + (1 - lush) * fields),
            (steppe, sand),
            (0.3 * sand + 0.45 * water + 0.25 * woods, 0.42 * sand + 0.58 * water),
            (snow, deep_snow),
        ]
        self._surfaces = np.array([end for pair in ends for end in pair], np.float32).T

        def cloud(case: str, index: int, depth: float, night_offset: float) -> Field:
            """The centre as it would look if it were infinitely deep."""
            centre = Centre(case, index)
            sunlit = self._sunlit(centre, centre.kelvin[BT11] + _CLOUD_IN_THE_DARK + night_offset)
            gain = 1 + _HALF_REFLECTING_DEPTH / depth
            # Absorbing bands have already stopped growing.
            sunlit[:5] *= gain
            sunlit[5:FINE_BANDS] *= 1 + 0.5 * (gain - 1)
            sunlit[_VAPOUR] *= gain
            return sunlit

        self._clouds = (cloud("sahel", 15, 8, -2), cloud("winter", 12, 11, -3), cloud("sahel", 10, 40, 0))
        self._cirrus = cloud("winter", 10, 30, 0)

    def _sunlit(self, centre: Centre, unlit: Field) -> Field:
        glow = self._planck(centre.kelvin)[_SUNLIT] - self._planck(unlit)[_SUNLIT]
        return np.concatenate([centre.reflectance, np.maximum(glow, 0) / centre.sun_cosine])

    def observe(self, view: View, ground: Ground, sky: Sky) -> Radiances:
        weights = ground.shares[:, None] * np.stack([1 - ground.variety, ground.variety])
        mixed = np.einsum("bs,syx->byx", self._surfaces, weights.reshape(-1, *ground.variety.shape))
        surface, texture, shift = np.split(mixed, [len(_CLEAR_PATH), len(_CLEAR_PATH) + FINE_BANDS])
        kelvin = self._cloud_kelvin(ground, sky)
        # What a water cloud reflects at 3.7-4 um it cannot emit. Large drops reflect less, and so do frozen ones.
        mirroring = sky.droplets**2 * (0.2 + 0.8 * ramp(kelvin, 233, 253))
        mirroring[HIGH:] = sky.droplets**2
        reflected, bare, through = self._sunlight(view, ground, sky, surface, mirroring)
        sun = np.maximum(view.sun_cosine, 0)
        # Broken water cloud is rough, a deep or icy one smooth.
        water_depth = sky.depth[:HIGH].sum(axis=0)
        rough = 0.015 + 0.3 * water_depth / (water_depth + 0.3) / (1 + water_depth / 5) / (1 + sky.depth[HIGH:].sum(0))
        texture = np.hypot(0.8 * texture * through, rough * (reflected - bare)[:FINE_BANDS])
        thermal = self._heat(view, ground, sky, shift, kelvin, mirroring)
        thermal[_SUNLIT] += reflected[_GLOW] * sun
        return Radiances(reflected[: _GLOW.start] * sun, texture * sun, thermal)

    def _cloud_kelvin(self, ground: Ground, sky: Sky) -> Field:
        """At the top of each layer. Water cloud rides over the hills, and ice cloud keeps its height."""
        kelvin = ground.air_kelvin - LAPSE_KELVIN_PER_KM * sky.top_km
        kelvin[HIGH:] += LAPSE_KELVIN_PER_KM * ground.height_km
        kelvin[LOW] -= ground.inversion_kelvin * np.exp(-sky.top_km[LOW] / _INVERSION_KM)
        return np.maximum(kelvin, COLDEST_AIR - 12 * self._humidity)

    def _sunlight(
        self, view: View, ground: Ground, sky: Sky, surface: Field, mirroring: Field
    ) -> tuple[Field, Field, Field]:
        """What is reflected, what would be without the cloud, and the share of the ground that shows through."""
        sun, facet = np.maximum(view.sun_cosine, 0.05), np.maximum(view.facet_cosine, 0.1) ** 2
        glint = 0.022 * np.exp((1 - 1 / facet) / _SLOPE_VARIANCE) / (4 * _SLOPE_VARIANCE * sun * view.view_cosine)
        path = _CLEAR_PATH[:, None, None]
        surface *= ground.brightness
        surface += path * (glint / facet**2 * ground.shares[WATER])
        air, clear = haze(_HAZY_MICROMETRES, sun, view.view_cosine, scattering_cosine(view), ground.height_km)
        surface[_HAZY] *= clear
        # Vapour darkens its own bands.
        vapour = np.array([0.2, 0.8, 0.6, 2.0], np.float32)[:, None, None]
        surface[_VAPOUR] *= np.exp(vapour * (1 - ground.humidity + 0.2 * ground.height_km))
        shade = sky.shading_depth / (sky.shading_depth + 4) / (1 + sky.depth.sum(axis=0))
        reflected = surface * (1 - 0.65 * shade * (1 - 0.6 * ground.shares[WATER]))
        reflected[_HAZY] += air * (1 - 0.2 * shade)
        surface[_HAZY] += air

        through = np.ones_like(sun)
        slant = 0.45 / np.sqrt(sun) + 0.45 / np.sqrt(view.view_cosine)
        white = np.where(np.arange(len(path))[:, None, None] < _GLOW.start, 1, path / 0.8)
        for layer, deep in enumerate((*self._clouds, self._cirrus)):
            # Bands that the cloud absorbs in reach their full brightness at a smaller depth.
            half = _HALF_REFLECTING_DEPTH * np.clip(deep / white / deep[1], 0.15, 1)
            half[_VAPOUR] = _HALF_REFLECTING_DEPTH
            depth = sky.depth[layer] * slant
            passed = half / (half + depth)
            own = deep * (1 - passed)
            own[5:FINE_BANDS] *= sky.droplets**0.6
            own[_GLOW] *= mirroring[layer]
            own[_GLOW.start - 1] *= (sky.top_km[layer] / np.float32((2.0, 4.0, 9.5, 10.0)[layer])) ** 1.5
            if layer < HIGH:
                own *= sky.relief
            reflected = own + passed**2 * reflected / (1 - np.minimum(own * reflected / white**2, 0.9))
            through *= passed[0] ** 2
        return reflected, surface, through

    def _heat(self, view: View, ground: Ground, sky: Sky, shift: Field, kelvin: Field, mirroring: Field) -> Field:
        air = ground.air_kelvin
        humidity = self._humidity + _SEA_AIR * max(1 - self._humidity, 0) * ground.marine
        thickness = opacity(DIMMING["winter"] + humidity * (DIMMING["sahel"] - DIMMING["winter"]), air)
        thickness *= np.where(SCALE_KM == 2, ground.humidity**2, 1) * view.view_cosine**-0.8
        shift -= _GRAZING_KELVIN * ((1 - view.view_cosine) ** 4 * (ground.shares[WATER] + ground.shares[SNOW]))
        shift -= _BARE_FIELD_KELVIN * ground.bareness
        radiance = self._planck(seen_through(thickness, air, ground.skin_kelvin - air + shift))
        for layer, (depth, top) in enumerate(zip(sky.depth, sky.top_km, strict=True)):
            absorption, reflects = (
                (_WATER_ABSORPTION, _WATER_REFLECTS) if layer < HIGH else (_ICE_ABSORPTION, _ICE_REFLECTS)
            )
            # The air above fog is warmer than the fog.
            above = np.maximum(air - LAPSE_KELVIN_PER_KM * top, kelvin[layer])
            seen = seen_through(thickness * np.exp(-top / SCALE_KM), above, kelvin[layer] - above)
            seen = np.maximum(seen, np.minimum(kelvin[layer], COLDEST_AIR + 4))
            if layer >= HIGH:
                seen += _ICE_TOP_KELVIN
            opaque = self._planck(seen) * (1 - reflects * mirroring[layer])
            radiance = opaque + (radiance - opaque) * np.exp(absorption * (-0.5 * depth / view.view_cosine))
        return radiance
