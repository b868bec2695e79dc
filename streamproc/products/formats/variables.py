"""Every variable that a product can hold, and how CF describes it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamproc.algorithms.decision.quality import Quality
from streamproc.algorithms.ml.classes import CLASS_NAMES, SceneType

GRID = ("y", "x")


@dataclass(frozen=True)
class Variable:
    long_name: str
    dimensions: tuple[str, ...] = GRID
    classes: Mapping[int, str] = field(default_factory=dict)
    attributes: Mapping[str, Any] = field(default_factory=dict)
    step: float = 0
    """Values are stored as the nearest multiple of this power of two. The low bytes are then zero, and deflate away."""

    def stored(self, values: NDArray[Any]) -> NDArray[Any]:
        """The values as a file holds them. Rounding never puts a probability on 0.5, so it stays on its side."""
        if not self.step:
            return values
        steps = np.rint(values * np.float32(1 / self.step))
        if self.attributes["units"] == "1":
            ties = steps == 0.5 / self.step
            steps[ties] += np.sign(values[ties] - 0.5)
        return steps * np.float32(self.step)

    def cf_attributes(self) -> dict[str, Any]:
        flags = {
            "flag_values": np.array(list(self.classes), np.uint8),
            "flag_meanings": " ".join(self.classes.values()),
        }
        return {"long_name": self.long_name, **self.attributes, **(flags if self.classes else {})}


def _measure(
    long_name: str, units: str = "1", dimensions: tuple[str, ...] = GRID, step: float = 0, **more: Any
) -> Variable:
    return Variable(long_name, dimensions, attributes={"units": units, **more}, step=step)


def _share(long_name: str, dimensions: tuple[str, ...] = GRID, step: float = 0) -> Variable:
    return _measure(long_name, "1", dimensions, step, valid_range=np.array([0, 1], np.float32))


def _bit_field(long_name: str, flags: list[tuple[int, int, str]], comment: str) -> Variable:
    masks, meanings = np.array([mask << bit for bit, mask, _ in flags], np.uint32), [name for *_, name in flags]
    return Variable(
        long_name, attributes={"flag_masks": masks, "flag_meanings": " ".join(meanings), "comment": comment}
    )


CLOUDY = {0: "clear", 1: "cloudy"}
LEVELS = dict(enumerate(("cloudy", "uncertain", "probably_clear", "confident_clear")))
_TYPES = {int(kind): kind.name.lower() for kind in SceneType}
_CLASSES = dict(enumerate(CLASS_NAMES, 1))
_TESTS = {
    9: "solar_thin_cirrus", 10: "shadow", 11: "infrared_thin_cirrus", 13: "infrared_threshold", 14: "co2_high_cloud",
    15: "vapour_high_cloud", 16: "solar_high_cloud", 17: "night_high_cloud", 18: "split_window", 19: "low_cloud",
    20: "reflectance", 21: "reflectance_ratio", 22: "ndvi_restoral", 23: "middle_cloud", 24: "trispectral",
    25: "smooth_water_restoral", 26: "other_restoral", 29: "night_ocean_vapour", 30: "night_ocean_variability",
    31: "night_ocean_low_cloud",
}  # fmt: skip
_STATES = [(0, 1, "determined"), (3, 1, "day"), (4, 1, "no_glint"), (5, 1, "no_snow")]

_CLASS_TABLES = {
    "class_centre": Variable(
        "class centre",
        ("class", "feature"),
        attributes={"comment": "r: reflectance, 0-1, divided by the sun's cosine; bt: kelvin; lsd: local deviation"},
    ),
    "class_type": Variable("what the class was identified as", ("class",), _TYPES),
    "class_pure": Variable(
        "whether the class's type holds for all its members", ("class",), {0: "judged_one_by_one", 1: "pure"}
    ),
    "class_pixels": _measure("pixels in the class", dimensions=("class",)),
    "class_neighbour": Variable("nearest other class", ("class",), _CLASSES),
    "class_separability": _measure("distance to the nearest other class", dimensions=("class",)),
    "class_noise_distance": _measure("distance that instrument noise alone would give", dimensions=("class",)),
    "class_confidence": _measure("confidence in the class", dimensions=("class",)),
    "classification_matrix": _measure("where the last iteration moved the class", "percent", ("class", "class_to")),
}

VARIABLES = {
    "latitude": _measure("latitude", "degrees_north", standard_name="latitude"),
    "longitude": _measure("longitude", "degrees_east", standard_name="longitude"),
    "cloudy": Variable("cloud mask", classes=CLOUDY, attributes={"standard_name": "cloud_binary_mask", "units": "1"}),
    "cloud_probability": _share("probability of cloud", step=2**-10),
    "quality": Variable(
        "reasons to trust the answer less than usual",
        attributes={
            "standard_name": "quality_flag",
            "flag_masks": np.array(list(Quality), np.uint16),
            "flag_meanings": " ".join(str(flag.name).lower() for flag in Quality),
        },
    ),
    "clear_sky_bt11": _measure(
        "11 um brightness temperature expected without cloud",
        "K",
        step=2**-4,
        standard_name="toa_brightness_temperature_assuming_clear_sky",
        units_metadata="temperature: on_scale",
    ),
    "solar_zenith_angle": _measure("solar zenith angle", "degree", step=2**-6, standard_name="solar_zenith_angle"),
    "sensor_zenith_angle": _measure("sensor zenith angle", "degree", step=2**-6, standard_name="sensor_zenith_angle"),
    "elcm": Variable("ELCM label (Shi et al., 2008)", classes=CLOUDY),
    "elcm_qda": _share("ELCM-QDA probability of cloud (Shi et al., 2008)"),
    "ndai": _measure("normalised difference angular index"),
    "sd": _measure("standard deviation of the nadir camera's red radiance", "W m-2 sr-1 um-1"),
    "corr": _measure("mean correlation of the Af and Bf cameras with An"),
    "threshold_mask": Variable("cloud mask from the grouped threshold tests", classes=LEVELS),
    "clear_confidence": _share("clear-sky confidence Q of the threshold tests"),
    "test_bits": _bit_field(
        "threshold tests' results",
        _STATES + [(bit, 1, f"{name}_not_found") for bit, name in _TESTS.items()],
        "Bits 0-31 of MOD35's Cloud_Mask. Bits 1-2 are threshold_mask; 6-7 are 0 water, 1 coast, 2 desert, 3 land. "
        "A test's bit is also 0 where it was not run: see test_applied.",
    ),
    "test_applied": _bit_field(
        "threshold tests that were run",
        [(0, 1, "useful")] + [(bit, 1, f"{name}_applied") for bit, name in _TESTS.items()],
        "Bits 0-31 of MOD35's Quality_Assurance.",
    ),
    "ml_class": Variable("maximum-likelihood class, named for how it started", classes=_CLASSES),
    "scene_type": Variable("surface or cloud type", classes=_TYPES),
    **_CLASS_TABLES,
    **{
        f"night_{name}": Variable(f"{table.long_name}, by night", table.dimensions, table.classes, table.attributes)
        for name, table in _CLASS_TABLES.items()
    },
    "surface_fraction": _share("unmixed share of each surface", ("surface", *GRID)),
    "unmixing_mask": Variable("cloud mask from thresholds blended by surface share", classes=LEVELS),
    "tropical_spectral": Variable("tropical cloud mask from spectral tests", classes=CLOUDY),
    "tropical_pca": Variable("tropical cloud mask from principal components", classes=CLOUDY),
    "lroi_class": Variable("class by local region of influence", classes=dict(enumerate(("clear", "ice", "water")))),
    "lroi_fraction": _share("share of each class by local region of influence", ("phase", *GRID)),
}
