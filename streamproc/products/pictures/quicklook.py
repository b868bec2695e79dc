"""The quick-look picture: the scene, its cloud mask, and what each other method made of it."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from streamproc.chunks import cloud_fraction
from streamproc.codes import UNDETERMINED
from streamproc.products.formats.axes import AXES
from streamproc.products.formats.variables import VARIABLES
from streamproc.products.pictures.colours import BY_WORD, CLEAR, CLOUD, NOTHING, class_colours
from streamproc.products.pictures.overlay import Lattice, overlay
from streamproc.products.pictures.panels import Frame, Panel, compose, runs_north
from streamproc.products.product import Product

_TITLES = {
    "threshold_mask": "Threshold tests",
    "scene_type": "Scene type",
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
    latitude, longitude = product.arrays["latitude"], product.arrays["longitude"]
    lattice = Lattice(latitude, longitude, product.scan_rows)
    frame = Frame(cloudy.shape, 2 + len(shown), runs_north(latitude), lattice.is_mirrored, product.trimmed)
    source = product.attributes.get("cloudy_from")
    panels = [
        Panel("Scene", frame.scene(product.composite)),
        _classes(frame, f"Cloud mask, from {source}" if source else "Cloud mask", "cloudy", cloudy),
        *(_panel(frame, name, product) for name in shown),
    ]
    fraction = cloud_fraction(cloudy)
    cover = "no valid pixels" if fraction is None else f"{fraction:.0%} cloud"
    heading = f"{product.platform} {product.instrument.upper()}   {product.start_time:%Y-%m-%d %H:%M} UTC   {cover}"
    return compose(f"{heading}   ({product.scene_id})", panels, mark, overlay(lattice, frame))


def _says_something(values: NDArray[Any]) -> bool:
    """False for a method that could not run."""
    return any(
        np.any(part != UNDETERMINED if part.dtype == np.uint8 else np.isfinite(part))
        for start in range(0, values.shape[-2], 100)
        for part in [values[..., start : start + 100, :]]
    )


def _classes(frame: Frame, title: str, name: str, values: NDArray[np.uint8]) -> Panel:
    colours = class_colours(name)
    names = {code: (word.replace("_", " "), colours[code]) for code, word in VARIABLES[name].classes.items()}
    return frame.classes(title, values, names | {UNDETERMINED: ("undetermined", NOTHING)})


def _panel(frame: Frame, name: str, product: Product) -> Panel:
    values = product.arrays[name]
    if not _says_something(values):
        return frame.note(_TITLES[name], str(product.variable_attributes.get(name, {}).get("comment", "no answer")))
    if VARIABLES[name].classes:
        return _classes(frame, _TITLES[name], name, values)
    shares = frame.shown(values)
    if values.ndim == 2:
        shares, legend = np.stack([1 - shares, shares]), [("0: clear", CLEAR), ("1: cloudy", CLOUD)]
    else:
        legend = [(str(word).replace("_", " "), BY_WORD[str(word)]) for word in AXES["surface"][2]]
    rgb = np.einsum("syx,sc->yxc", np.nan_to_num(shares), np.array([colour for _, colour in legend], np.float32))
    return Panel(_TITLES[name], Image.fromarray(np.clip(rgb, 0, 255).astype(np.uint8, order="C")), legend)
