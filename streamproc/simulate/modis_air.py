"""How the clear air dims each thermal band, read off the two published clear-land centres."""

import numpy as np

from streamproc.simulate.fields import Field
from streamproc.simulate.modis_bands import THERMAL_BANDS, Centre
from streamproc.simulate.world.climates import LAPSE_KELVIN_PER_KM

COLDEST_AIR = 212.0
BT11 = THERMAL_BANDS.index("31")


def by_band(default: float, **values: float) -> Field:
    """(THERMAL_BANDS, 1, 1), from keywords such as b31."""
    return np.array([values.get(f"b{band}", default) for band in THERMAL_BANDS], np.float32)[:, None, None]


# Water vapour thins out within 2 km; carbon dioxide, and above all ozone, reach higher.
SCALE_KM = by_band(2, b23=4, b24=3.5, b25=3.5, b30=14, b33=3.5, b34=3.5, b35=3.5, b36=3.5)
_SCALE_KELVIN = LAPSE_KELVIN_PER_KM * SCALE_KM
# The kelvin by which the air dims a black surface as warm as itself, in the bands where the centres cannot tell: 11 um
# anchors the rest, 3.7-4 um hold sunlight, and others are not published. Vapour dims 11 um far more than 3.9 um.
_ASSUMED_DIMMING = {
    "winter": by_band(np.nan, b20=0.9, b21=0.8, b22=0.8, b23=4, b30=23, b31=1, b36=52),
    "sahel": by_band(np.nan, b20=2.1, b21=1.6, b22=1.6, b23=5.3, b30=28, b31=4.4, b33=27, b34=41, b35=52, b36=72),
}
_WARMEST_AIR = 300.0  # of the published scenes; hotter ground is warmed by the sun


def opacity(dimming: Field, air_kelvin: Field) -> Field:
    """Warm air has further to cool, so `dimming` is a share of the way to the tropopause."""
    return np.expm1(dimming * np.maximum(air_kelvin - COLDEST_AIR, 5) / _SCALE_KELVIN)


def seen_through(opacity: Field, air_kelvin: Field, skin_excess: Field | float = 0) -> Field:
    """The brightness temperature of a black surface, in air that cools steadily and thins exponentially above it."""
    return air_kelvin - _SCALE_KELVIN * np.log1p(opacity) + skin_excess / (1 + opacity)


def _air_kelvin(centre: Centre) -> Field:
    return np.minimum(centre.kelvin[BT11] - 0.5, _WARMEST_AIR)


def _black_surface(dimming: Field, centre: Centre) -> Field:
    air = _air_kelvin(centre)
    thickness = opacity(dimming, air)
    excess = (centre.kelvin - seen_through(thickness, air))[BT11] * (1 + thickness[BT11])
    return seen_through(thickness, air, excess)


def _fitted_dimming(case: str) -> Field:
    land = Centre(case, 4)
    reach = _air_kelvin(land) - COLDEST_AIR
    assumed = _ASSUMED_DIMMING[case] / reach
    dimming = np.nan_to_num(assumed)
    for _ in range(20):
        dimming = np.where(
            np.isnan(assumed), dimming + 0.5 * (_black_surface(dimming, land) - land.kelvin) / reach, assumed
        )
    return dimming


DIMMING = {case: _fitted_dimming(case) for case in _ASSUMED_DIMMING}


def black_surface(centre: Centre) -> Field:
    """What every band would read of a black surface in the dark that had this centre's air and 11 um temperature."""
    return _black_surface(DIMMING[centre.case], centre)
