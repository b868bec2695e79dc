"""The best mask that can be had without labels."""

import numpy as np

from streamproc.algorithms.misr.elcm import UNDETERMINED, Mask, elcm, elcm_qda
from streamproc.algorithms.misr.features import Features, Image


def cloud_probability(features: Features, ndai_threshold: float) -> Image:
    return elcm_qda(features, elcm(features, ndai_threshold))


def decide(probability: Image) -> Mask:
    return (probability > 0.5).view(np.uint8) | np.isnan(probability).view(np.uint8) * np.uint8(UNDETERMINED)
