"""The quick-look picture: the scene, its cloud mask, and what each other method made of it."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamproc.chunks import cloud_fraction
from streamproc.codes import UNDETERMINED
from streamproc.products.formats.axes import AXES
from streamproc.products.formats.variables import VARIABLES
from streamproc.products.pictures.panels import CLEAR, CLOUD, NOTHING, Colour, Frame, Panel, compose, runs_north
from streamproc.products.product import Product

_COLOURS: dict[str, Colour] = {
    "clear": CLEAR, "cloudy": CLOUD, "uncertain": (240, 190, 90), "probably_clear": (110, 185, 200),
    "confident_clear": CLEAR, "water": (24, 60, 128), "land": (60, 130, 70), "coast": (70, 165, 170),
    "desert": (205, 165, 95), "snow": (130, 230, 250), "mixed": (140, 140, 110), "low_cloud": (250, 240, 170),
    "mid_low_cloud": (235, 190, 175), "mid_high_cloud": (205, 205, 225), "high_cloud": (255, 255, 255),
    "cirrus": (190, 130, 225), "undecided": (215, 60, 60), "vegetation": (60, 130, 70), "bare_soil": (205, 165, 95),
    "urban": (215, 60, 60),
}  # fmt: skip
_PHASE_COLOURS: dict[str, Colour] = {"ice": (190, 130, 225), "water": (250, 240, 170)}
_TITLES = {
    "threshold_mask": "Threshold tests",
    "scene_type": "Maximum likelihood",
    "unmixing_mask": "Thresholds blended by unmixing",
    "surface_fraction": "Unmixed surface shares",
    "tropical_spectral": "Tropical: spectral tests",
    "tropical_pca": "Tropical: principal components",
    "lroi_class": "Local region of influence",
    "elcm": "ELCM",
    "elcm_qda": "ELCM-QDA probability",
}


def quicklook(product: Product, mark: str) -> bytes:
    """A PNG file, in the scene's own rows and columns, with north roughly at the top."""
    cloudy = product.arrays["cloudy"]
    shown = [name for name in _TITLES if name in product.arrays]
    frame = Frame(cloudy.shape, panels=2 + len(shown), turned=runs_north(product.arrays["latitude"]))
    source = product.attributes.get("cloudy_from")
    panels = [
        Panel("Scene", frame.colours(product.composite)),
        _classes(frame, f"Cloud mask, from {source}" if source else "Cloud mask", "cloudy", cloudy),
        *(_panel(frame, name, product) for name in shown),
    ]
    fraction = cloud_fraction(cloudy)
    cover = "no valid pixels" if fraction is None else f"{fraction:.0%} cloud"
    heading = f"{product.platform} {product.instrument.upper()}   {product.start_time:%Y-%m-%d %H:%M} UTC   {cover}"
    return compose(f"{heading}   ({product.scene_id})", panels, mark)


def _says_something(values: NDArray[Any]) -> bool:
    """False for a method that could not run."""
    return any(
        np.any(part != UNDETERMINED if part.dtype == np.uint8 else np.isfinite(part))
        for start in range(0, values.shape[-2], 100)
        for part in [values[..., start : start + 100, :]]
    )


def _classes(frame: Frame, title: str, name: str, values: NDArray[np.uint8]) -> Panel:
    colours = _COLOURS | _PHASE_COLOURS if name == "lroi_class" else _COLOURS
    names = {code: (word.replace("_", " "), colours[word]) for code, word in VARIABLES[name].classes.items()}
    return frame.classes(title, values, names | {UNDETERMINED: ("undetermined", NOTHING)})


def _panel(frame: Frame, name: str, product: Product) -> Panel:
    values = product.arrays[name]
    if not _says_something(values):
        return frame.note(_TITLES[name], str(product.variable_attributes.get(name, {}).get("comment", "no answer")))
    if VARIABLES[name].classes:
        return _classes(frame, _TITLES[name], name, values)
    shares = values[(..., *frame.pixels)]
    if values.ndim == 2:
        shares, legend = np.stack([1 - shares, shares]), [("0: clear", CLEAR), ("1: cloudy", CLOUD)]
    else:
        legend = [(str(word).replace("_", " "), _COLOURS[str(word)]) for word in AXES["surface"][2]]
    rgb = np.einsum("syx,sc->yxc", np.nan_to_num(shares), np.array([colour for _, colour in legend], np.float32))
    return Panel(_TITLES[name], frame.colours(np.clip(rgb, 0, 255).astype(np.uint8, order="C")), legend)
