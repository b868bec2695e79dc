"""The 35 features: 25 bands and the local standard deviation (LSD) of ten of them."""

import numpy as np
from numpy.typing import NDArray

from streamproc.algorithms.profile import Profile
from streamproc.algorithms.swath import FINE_ROLES, ROLES, Swath
from streamproc.algorithms.windows import local_deviation

SPECTRAL_ROLES = tuple(role for role in ROLES if role != "r044")
TEXTURE_ROLES = (*FINE_ROLES, "bt67", "bt73", "bt11")
FEATURE_NAMES = SPECTRAL_ROLES + tuple(f"lsd_{role}" for role in TEXTURE_ROLES)
FEATURE_INDEX = {name: index for index, name in enumerate(FEATURE_NAMES)}

# The order changes no distance. Telling features go first so that the assignment can give up a class early.
_TELLING = ("bt11", "r066", "r164", "bt37", "lsd_r066", "r138", "r086", "r047", "lsd_bt11", "bt86", "bt12", "bt39")
DAY_FEATURES = np.array([FEATURE_INDEX[name] for name in dict.fromkeys(_TELLING + FEATURE_NAMES)], np.intp)
NIGHT_FEATURES = np.array([index for index in DAY_FEATURES if "bt" in FEATURE_NAMES[index]], np.intp)


def feature_noise(profile: Profile) -> NDArray[np.float64]:
    """The instrument's noise in each of the 35 features."""
    return np.array([profile.noise_of(name.removeprefix("lsd_")) for name in FEATURE_NAMES])


def build_features(swath: Swath, rows: slice, fine_texture: NDArray[np.float32] | None = None) -> NDArray[np.float32]:
    """(35, pixels) for some rows of a swath. The rows around them complete the 3 x 3 windows.

    `fine_texture` is the deviation of FINE_ROLES inside each pixel, not yet divided by the sun's cosine. Without it
    those bands get 3 x 3 windows too.
    """
    start, stop, _ = rows.indices(swath.bands.shape[1])
    features = np.empty((len(FEATURE_NAMES), stop - start, swath.bands.shape[2]), np.float32)
    for plane, role in zip(features, SPECTRAL_ROLES, strict=False):
        plane[:] = swath.band(role)[rows]
    texture = features[len(SPECTRAL_ROLES) :]
    given = 0 if fine_texture is None else len(fine_texture)
    if fine_texture is not None:
        np.divide(fine_texture, np.cos(np.radians(swath.solar_zenith[rows])), out=texture[:given])
    for plane, role in zip(texture[given:], TEXTURE_ROLES[given:], strict=True):
        if np.isnan(swath.band(role)[start, 0]) and np.isnan(np.fmax.reduce(swath.band(role), axis=None)):
            plane.fill(np.nan)
        else:
            local_deviation(swath.band(role), start, plane)
    return features.reshape(len(FEATURE_NAMES), -1)
