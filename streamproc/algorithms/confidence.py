"""The threshold tests' confidence of clear sky, as a cloud probability."""

import numpy as np
from numpy.typing import NDArray

_CLEAR_ABOVE = np.float32(0.95)


def cloud_probability(confidence: NDArray[np.float32]) -> NDArray[np.float32]:
    """Two straight lines that meet at 0.5 where Q turns from uncertain to probably clear. NaN stays."""
    return np.minimum(1 - confidence / (2 * _CLEAR_ABOVE), (1 - confidence) / (2 - 2 * _CLEAR_ABOVE))
