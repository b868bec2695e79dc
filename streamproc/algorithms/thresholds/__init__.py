"""The grouped threshold mask: MOD35-style tests, combined as Lee, Ren and Liu describe."""

from streamproc.algorithms.thresholds.mask import (
    Mixture,
    ThresholdResult,
    level_is_cloudy,
    level_to_learn_from,
    threshold_mask,
)
from streamproc.algorithms.thresholds.table import Thresholds, load_thresholds

__all__ = [
    "Mixture",
    "ThresholdResult",
    "Thresholds",
    "level_is_cloudy",
    "level_to_learn_from",
    "load_thresholds",
    "threshold_mask",
]
