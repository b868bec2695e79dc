"""What a whole scene was taken in, and why its mask may be worse than usual, in words for an operator."""

from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from streamproc.algorithms.decision.quality import Quality
from streamproc.algorithms.swath import DAY_ZENITH_LIMIT
from streamproc.codes import UNDETERMINED

# The share of the pixels from which a flag earns a warning, and the warning.
_WARNINGS = {
    Quality.BANDS_MISSING: (0.2, "Degraded: {share} of the pixels lack bands that are needed to find low cloud."),
    Quality.NO_BACKGROUND: (0.5, "No clear sky is known near {share} of the pixels, so the climate stands in."),
    Quality.POLAR_NIGHT: (0.2, "{share} of the pixels lie in a polar night, where cloud and cold ground look alike."),
    Quality.TWILIGHT: (0.5, "{share} of the pixels lie in twilight, where low cloud is hard to see."),
}  # fmt: skip
_MOST_UNMEASURED = 0.5
# Shares need no more than every few rows and columns. An odd step does not keep hitting the same detector.
_SOME = np.s_[::3, ::3]


def lighting(solar_zenith: NDArray[np.float32]) -> Literal["day", "night", "mixed"]:
    if not (solar_zenith[_SOME] > DAY_ZENITH_LIMIT).any():
        return "day"
    return "mixed" if (solar_zenith[_SOME] <= DAY_ZENITH_LIMIT).any() else "night"


def warnings(arrays: dict[str, NDArray[Any]]) -> list[str]:
    """From a product's `cloudy` and `quality`."""
    quality, determined = arrays["quality"][_SOME], arrays["cloudy"][_SOME] != UNDETERMINED
    if not (arrays["cloudy"] != UNDETERMINED).any():
        return ["Degraded: no pixel holds both a measurement and a position, so the whole mask is undetermined."]
    found, quality = [], quality[determined]
    if (unmeasured := 1 - determined.mean()) > _MOST_UNMEASURED:
        found.append(f"{unmeasured:.0%} of the pixels hold no measurement, and are undetermined.")
    for flag, (least, text) in _WARNINGS.items():
        if (share := np.count_nonzero(quality & np.uint16(flag)) / max(quality.size, 1)) > least:
            found.append(text.format(share=f"{share:.0%}"))
    return found
