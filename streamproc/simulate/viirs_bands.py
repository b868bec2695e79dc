"""The M bands of a simulated scene, taken from the nearest bands of the simulated MODIS.

So M11 is as dark over ice cloud as MODIS's band 7, and M12 is band 20. The real ones differ a little.
"""

import numpy as np

from streamproc.instruments.viirs.facts import PROFILE, ROLE_OF_BAND
from streamproc.simulate.fields import Field
from streamproc.simulate.modis_bands import SOLAR_BANDS, THERMAL_BANDS, Instrument
from streamproc.simulate.modis_radiance import Radiances

_SOLAR = {
    "M1": "8", "M2": "9", "M3": "10", "M4": "4", "M5": "1", "M6": "15", "M7": "2", "M8": "5", "M9": "26", "M10": "6",
    "M11": "7",
}  # fmt: skip
_THERMAL = {"M12": "20", "M13": "23", "M14": "29", "M15": "31", "M16": "32"}
_SOLAR_NOISE = 0.0003


class Radiometer:
    def __init__(self) -> None:
        self.modis = Instrument("Aqua")
        self._weights = self.modis.interpolation[[SOLAR_BANDS.index(band) for band in _SOLAR.values()]]
        self._kelvin = np.arange(150, 420, 0.25, dtype=np.float32)
        self._radiances = self.modis.planck(self._kelvin)[:, 0]

    def measure(self, radiances: Radiances, rng: np.random.Generator) -> dict[str, Field]:
        """By band, with noise: reflectance that is not divided by the sun's cosine, or kelvin."""
        solar = np.einsum("bm,myx->byx", self._weights, radiances.reflectance)
        solar += _SOLAR_NOISE * rng.standard_normal(solar.shape, np.float32)
        bands = dict(zip(_SOLAR, solar, strict=True))
        for band, nearest in _THERMAL.items():
            index = THERMAL_BANDS.index(nearest)
            kelvin = np.interp(radiances.thermal[index], self._radiances[index], self._kelvin).astype(np.float32)
            bands[band] = kelvin + PROFILE.noise_of(ROLE_OF_BAND[band]) * rng.standard_normal(kelvin.shape, np.float32)
        return bands
