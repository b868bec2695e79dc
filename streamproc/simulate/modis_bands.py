"""The simulated instrument's bands, and the published class centres (Li et al., 2003) that give it its spectra."""

import csv
from functools import cache
from importlib.resources import files

import numpy as np

from streamproc.simulate.fields import Field

# The reflective bands that the centres hold. The ocean-colour bands are interpolated between them.
MODELLED_BANDS = ("1", "2", "3", "4", "5", "6", "7", "17", "18", "19", "26")
FINE_BANDS = 7
# The winter scene's sun is 50 to 68 degrees from the zenith: its sea lies in the south, its snow in the north.
_SUN_COSINE = {"winter": 0.5, "sahel": 0.866}
_OWN_SUN_COSINE = {("winter", 1): 0.64, ("winter", 5): 0.4}
_FIRST_RADIATION, _SECOND_RADIATION = 1.1910427e8, 14387.752  # W um^4 / m^2 / sr and um K


@cache
def _table(name: str) -> list[dict[str, str]]:
    return list(csv.DictReader((files("streamproc.simulate") / "data" / name).read_text("utf-8").splitlines()))


def _column(table: str, name: str) -> Field:
    return np.array([row[name] for row in _table(table)], np.float32)[:, None, None]


SOLAR_BANDS = tuple(row["band"] for row in _table("modis_solar_bands.csv"))
THERMAL_BANDS = tuple(row["band"] for row in _table("modis_thermal_bands.csv"))


class Centre:
    """One published class centre. Spectra are (band, 1, 1); what the table leaves blank is NaN."""

    def __init__(self, case: str, index: int) -> None:
        (row,) = (r for r in _table("class_centres.csv") if (r["case"], r["class_index"]) == (case, str(index)))

        def spectrum(prefix: str, bands: tuple[str, ...]) -> Field:
            return np.array([row.get(prefix + band) or "nan" for band in bands], np.float32)[:, None, None]

        self.case = case
        self.sun_cosine = _OWN_SUN_COSINE.get((case, index), _SUN_COSINE[case])
        # The table has percent, not divided by the sun's cosine.
        self.reflectance = spectrum("b", MODELLED_BANDS) / (100 * self.sun_cosine)
        self.texture = spectrum("lsd", MODELLED_BANDS[:FINE_BANDS]) / (100 * self.sun_cosine)
        self.kelvin = spectrum("b", THERMAL_BANDS)


class Instrument:
    """One platform's calibration, from real files. Arrays are (band, 1, 1)."""

    def __init__(self, platform: str) -> None:
        def solar(name: str) -> Field:
            return _column("modis_solar_bands.csv", f"{platform.lower()}_{name}")

        def thermal(name: str) -> Field:
            return _column("modis_thermal_bands.csv", f"{platform.lower()}_{name}")

        self.reflectance_scale, self.radiance_scale = solar("reflectance_scale"), solar("radiance_scale")
        self.solar_offset = np.full_like(self.radiance_scale, 316.9722)
        self.solar_offset[:FINE_BANDS] = 0
        self.thermal_scale, self.thermal_offset = thermal("scale"), thermal("offset")
        micrometres = 1e4 / thermal("wavenumber")
        self._numerator, self._exponent = _FIRST_RADIATION / micrometres**5, _SECOND_RADIATION / micrometres
        self._slope, self._intercept = thermal("slope"), thermal("intercept")
        typical, noise = (_column("modis_thermal_bands.csv", name) for name in ("noise_at_kelvin", "noise_kelvin"))
        self.thermal_noise = self.planck(typical + noise) - self.planck(typical)

        wavelengths = _column("modis_solar_bands.csv", "micrometres").ravel()
        known = wavelengths[[SOLAR_BANDS.index(band) for band in MODELLED_BANDS]]
        order = np.argsort(known)
        self.interpolation = np.array(
            [np.interp(wavelengths, known[order], weights[order]) for weights in np.eye(len(known))], np.float32
        ).T
        """(SOLAR_BANDS, MODELLED_BANDS)."""

    def planck(self, kelvin: Field) -> Field:
        """Radiance in every thermal band, in W/m2/um/sr."""
        return self._numerator / (np.exp(self._exponent / (kelvin * self._slope + self._intercept)) - 1)
