"""What each pixel is if it is clear, and what it is if it is cloudy. The mask then picks one of the two."""

import numpy as np
from numpy.typing import NDArray

from streamproc.algorithms.decision.clear_air import Field
from streamproc.algorithms.decision.signs import Sign
from streamproc.algorithms.decision.view import View
from streamproc.algorithms.ml.classes import SceneType
from streamproc.algorithms.ml.identify import limit
from streamproc.algorithms.surface import Cover
from streamproc.codes import UNDETERMINED

_SEE_THROUGH = (Sign.CIRRUS, Sign.THIN_4UM, Sign.ICE, Sign.SPLIT_WINDOW)
_PLAIN_SCORE = 4
_FROZEN_SEA = 268


def both_types(view: View, scores: dict[Sign, Field], snow: NDArray[np.bool_]) -> NDArray[np.uint8]:
    """The surface's SceneType in the low four bits, and the cloud's in the high four."""
    surface = np.full(snow.shape, SceneType.LAND, np.uint8)
    arid = (view.cover == Cover.BARE_SOIL) | (view.cover == Cover.SCRUB)
    for kind, pixels in (
        (SceneType.DESERT, arid),
        (SceneType.COAST, view.shore),
        (SceneType.WATER, view.water),
        (SceneType.SNOW, snow | (view.water & view.may_freeze & (view.bt11 < _FROZEN_SEA))),
    ):
        surface[pixels] = kind

    # The four kinds of cloud follow each other in SceneType, from low to high.
    cloud = np.full(snow.shape, SceneType.LOW_CLOUD, np.uint8)
    for name in ("height_freezing_bt11", "height_middle_bt11", "height_high_bt11"):
        cloud += view.bt11 < limit(name)
    thin = np.zeros_like(snow)
    for sign in scores.keys() & _SEE_THROUGH:
        thin |= scores[sign] > _PLAIN_SCORE
    cloud[thin & (view.bt11 > limit("ice_thin_bt11")) & ~(view.visible > limit("ice_thin_r066"))] = SceneType.CIRRUS
    return (surface | cloud << 4).astype(np.uint8, copy=False)


def scene_type(both: NDArray[np.uint8], cloudy: NDArray[np.uint8]) -> NDArray[np.uint8]:
    """The one of `both_types` that agrees with the mask."""
    return np.where(cloudy == UNDETERMINED, cloudy, both >> (4 * (cloudy & 1)) & 15).astype(np.uint8, copy=False)
