"""Swaths made by hand, from the published class centres or from a few numbers."""

import csv
from importlib import resources

import numpy as np

from streamproc.algorithms.surface import Cover
from streamproc.algorithms.swath import ROLE_INDEX, ROLES, SOLAR_ROLES, Swath
from streamproc.algorithms.thresholds import load_thresholds, threshold_mask

BANDS = (1, 2, 3, 4, 5, 6, 7, 17, 18, 19, 26, 3, 20, 21, 22, 23, 24, 25, 27, 28, 29, 31, 32, 33, 34, 35)
SUN = {"winter": 60.0, "sahel": 30.0}
LAND, COAST, OCEAN, NO_MASK = 1, 2, 7, 255
TABLE = load_thresholds()


def _read_centres():
    text = resources.files("streamproc.simulate").joinpath("data/class_centres.csv").read_text()
    for row in csv.DictReader(text.splitlines()):
        scale = 100 * np.cos(np.radians(SUN[row["case"]]))
        spectrum = {
            role: float(row[f"b{band}"] or "nan") / (scale if role in SOLAR_ROLES else 1)
            for role, band in zip(ROLES, BANDS, strict=True)
        }
        yield f"{row['case']}{row['class_index']}", row["label"], spectrum


CENTRES = {name: spectrum for name, _, spectrum in _read_centres()}
LABELS = {name: label for name, label, _ in _read_centres()}


def swath_of(spectrum, shape=(3, 3), platform="Terra", land_sea=LAND, **geometry):
    """Values are numbers or arrays. Bands that are not named are missing, and by night so are the solar ones."""
    geometry = {
        "latitude": 40, "longitude": 10, "solar_zenith": 50, "sensor_zenith": 10, "relative_azimuth": 150, "height": 0
    } | geometry  # fmt: skip
    planes = {name: np.full(shape, value, np.float32) for name, value in geometry.items()}
    bands = np.full((len(ROLES), *shape), np.nan, np.float32)
    for role, value in spectrum.items():
        bands[ROLE_INDEX[role]] = value
    bands[: len(SOLAR_ROLES), ~(planes["solar_zenith"] <= 85)] = np.nan
    return Swath(platform, bands, land_sea=np.full(shape, land_sea, np.uint8), **planes)


def mask_of(spectrum, cover=Cover.VEGETATION, table=TABLE, **place):
    swath = swath_of(spectrum, **place)
    return threshold_mask(swath, np.full(swath.latitude.shape, cover, np.uint8), table)


def level_of(spectrum, **place):
    return int(mask_of(spectrum, **place).level[1, 1])


def found(result, bit):
    """Of the middle pixel: True if the test found something, False if it did not, None if it did not run."""
    return not result.bits[1, 1] >> bit & 1 if result.applied[1, 1] >> bit & 1 else None
