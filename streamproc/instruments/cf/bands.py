"""Which variables are bands, and which role each one plays."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

import h5py

from streamproc.algorithms.swath import SOLAR_ROLES, WAVELENGTHS
from streamproc.readers.hdf5 import text

# A band can play a role if its centre, in micrometres, is at least the first figure and below the second.
WINDOWS = {
    "r044": (0.43, 0.455), "r047": (0.455, 0.5), "r055": (0.5, 0.58), "r066": (0.6, 0.69), "r086": (0.79, 0.89),
    "r0905": (0.895, 0.92), "r0936": (0.93, 0.938), "r094": (0.938, 0.95), "r124": (1.2, 1.28), "r138": (1.36, 1.39),
    "r164": (1.55, 1.7), "r213": (2.1, 2.31),
    "bt37": (3.55, 3.85), "bt39": (3.85, 4.0), "bt40": (4.0, 4.15), "bt446": (4.43, 4.49), "bt452": (4.49, 4.55),
    "bt67": (6.5, 7.05), "bt73": (7.1, 7.5), "bt86": (8.4, 8.8), "bt11": (10.3, 11.6), "bt12": (11.8, 12.6),
    "bt133": (13.2, 13.5), "bt136": (13.5, 13.8), "bt139": (13.8, 14.1),
}  # fmt: skip

# By units: the factor and the offset that give reflectance from 0 to 1, or kelvin.
_REFLECTANCE_UNITS = {"%": (0.01, 0.0), "percent": (0.01, 0.0), "1": (1.0, 0.0)}
_TEMPERATURE_UNITS = dict.fromkeys(("k", "kelvin", "degk"), (1.0, 0.0)) | dict.fromkeys(
    ("c", "degc", "°c", "celsius", "degree_celsius", "degrees_celsius"), (1.0, 273.15)
)
_DIVIDED_BY_SUN = ("sunz_corrected", "effective_solar_pathlength_corrected")
# These modifiers take the sunlight out of a 4 um band, or leave nothing else. The tests need the band as measured.
_NOT_AS_MEASURED = ("nir_emissive", "nir_reflectance")
# Noisy twins of other bands, made for fires: MODIS's band 21 and SLSTR's F1 and F2.
_FIRE_BANDS = re.compile(r"(\w*_)?(21|F1|F2)")
_NUMBER = re.compile(r"(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?")


@dataclass(frozen=True)
class Band:
    path: str
    shape: tuple[int, ...]
    wavelength: tuple[float, float, float]
    """Lowest, central and highest, in micrometres."""
    role: str | None
    conversion: tuple[float, float] | None
    """The factor and offset that give reflectance from 0 to 1, or kelvin. None for radiances or counts."""
    divided_by_sun: bool
    modified: bool
    """Whether it was changed in some other way, such as by a Rayleigh correction."""
    for_fires: bool


def parse_wavelength(written: str) -> tuple[float, float, float] | None:
    """Lowest, central and highest in micrometres, from `10.8 µm (10.3-11.3 µm)`, three numbers in order, or one."""
    numbers = [float(found) for found in _NUMBER.findall(written[:200])]
    if len(numbers) == 1:
        numbers *= 3
    if len(numbers) != 3:
        return None
    per_micrometre = 1000 if "nm" in written else 1
    first, second, high = (round(value / per_micrometre, 6) for value in numbers)
    low, centre = (second, first) if re.search(r"\d\s*[^\d\s,.]*\s*\(", written) else (first, second)
    # satpy 0.60 gives Landsat's 12 um band a centre outside its own range.
    return low, centre if low <= centre <= high else (low + high) / 2, high


def describe_band(path: str, variable: h5py.Dataset) -> Band | None:
    """None unless the variable is an image with a wavelength."""
    wavelength = parse_wavelength(text(variable, "wavelength"))
    if wavelength is None or variable.ndim < 2 or variable.dtype.kind not in "iuf":
        return None
    role = next((role for role, (low, high) in WINDOWS.items() if low <= wavelength[1] < high), None)
    for_fires = _FIRE_BANDS.fullmatch(path.rpartition("/")[2]) is not None
    modifiers = re.findall(r"[a-z]\w+", text(variable, "modifiers"))
    if any(modifier.startswith(_NOT_AS_MEASURED) for modifier in modifiers) or text(variable, "mode") == "RGB":
        role = None
    return Band(
        path=path,
        shape=variable.shape[-2:],
        wavelength=wavelength,
        role="bt39_fire" if for_fires and role == "bt39" else role,
        conversion=_conversion(variable, solar=role in SOLAR_ROLES),
        divided_by_sun=any(modifier.startswith(_DIVIDED_BY_SUN) for modifier in modifiers),
        modified=any(not modifier.startswith(_DIVIDED_BY_SUN) for modifier in modifiers),
        for_fires=for_fires,
    )


def best_band(bands: Iterable[Band], role: str, shape: tuple[int, ...] | None = None) -> Band | None:
    """The band that suits a role best. One that already has the wanted shape is preferred."""

    def rank(band: Band) -> tuple[bool, bool, bool, float, float, str]:
        low, centre, high = band.wavelength
        # Of two solar bands the narrower is made for ocean colour, and saturates over cloud.
        narrowness = round(low - high, 4) if role in SOLAR_ROLES else 0
        distance = abs(centre - WAVELENGTHS[role])
        return band.for_fires, band.modified, band.shape != shape, narrowness, distance, band.path

    return min((band for band in bands if band.role == role and band.conversion), key=rank, default=None)


def _conversion(variable: h5py.Dataset, solar: bool) -> tuple[float, float] | None:
    units = text(variable, "units").lower()
    quantity = text(variable, "calibration") or text(variable, "standard_name")
    if "radiance" in quantity or "counts" in quantity:
        return None
    if solar:
        return _REFLECTANCE_UNITS.get(units or ("%" if "reflectance" in quantity else ""))
    # satpy's VGAC reader leaves the units of some calibrated bands as counts.
    unstated = units in ("", "counts") and "brightness_temperature" in quantity
    return _TEMPERATURE_UNITS.get("k" if unstated else units)
