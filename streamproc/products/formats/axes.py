"""The product's dimensions other than the grid's."""

from streamproc.algorithms.ml.classes import CLASS_COUNT
from streamproc.algorithms.ml.features import FEATURE_NAMES

# For each: the variable that labels it, its long name, and the labels.
AXES: dict[str, tuple[str, str, tuple[str, ...] | range]] = {
    "surface": ("surface_name", "surface", ("water", "vegetation", "bare_soil", "urban")),
    "phase": ("phase_name", "LROI class", ("clear", "ice", "water")),
    "feature": ("feature_name", "feature", FEATURE_NAMES),
    "class": ("class", "maximum-likelihood class", range(1, CLASS_COUNT + 1)),
    "class_to": ("class_to", "maximum-likelihood class after the last iteration", range(1, CLASS_COUNT + 1)),
}
