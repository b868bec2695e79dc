"""The 35 features: 25 bands and the local standard deviation (LSD) of ten of them."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from streamproc.algorithms.jit import kernel
from streamproc.algorithms.profile import Profile
from streamproc.algorithms.swath import FINE_ROLES, ROLE_INDEX, ROLES, Swath
from streamproc.algorithms.windows import deviation_at, local_deviation

SPECTRAL_ROLES = tuple(role for role in ROLES if role != "r044")
TEXTURE_ROLES = (*FINE_ROLES, "bt67", "bt73", "bt11")
FEATURE_NAMES = SPECTRAL_ROLES + tuple(f"lsd_{role}" for role in TEXTURE_ROLES)
FEATURE_INDEX = {name: index for index, name in enumerate(FEATURE_NAMES)}
_SPECTRAL = len(SPECTRAL_ROLES)
_BANDS = np.array([ROLE_INDEX[role] for role in SPECTRAL_ROLES + TEXTURE_ROLES])

# The order changes no distance. Telling features go first so that the assignment can give up a class early.
_TELLING = ("bt11", "r066", "r164", "bt37", "lsd_r066", "r138", "r086", "r047", "lsd_bt11", "bt86", "bt12", "bt39")
DAY_FEATURES = np.array([FEATURE_INDEX[name] for name in dict.fromkeys(_TELLING + FEATURE_NAMES)], np.intp)
NIGHT_FEATURES = np.array([index for index in DAY_FEATURES if "bt" in FEATURE_NAMES[index]], np.intp)


def feature_noise(profile: Profile) -> NDArray[np.float64]:
    """The instrument's noise in each of the 35 features."""
    return np.array([profile.noise_of(name.removeprefix("lsd_")) for name in FEATURE_NAMES])


def build_features(
    swath: Swath, rows: slice, fine_texture: NDArray[np.float32] | None = None, only: Iterable[int] = DAY_FEATURES
) -> NDArray[np.float32]:
    """(35, pixels) for some rows of a swath. The rows around them complete the 3 x 3 windows.

    `fine_texture` is the deviation of FINE_ROLES inside each pixel, not yet divided by the sun's cosine. Without it
    those bands get 3 x 3 windows too. The features that `only` leaves out are not filled in.
    """
    start, stop, _ = rows.indices(swath.bands.shape[1])
    features = np.empty((len(FEATURE_NAMES), stop - start, swath.bands.shape[2]), np.float32)
    for feature in only:
        band, texture = swath.bands[_BANDS[feature]], feature - _SPECTRAL
        if texture < 0:
            features[feature] = band[rows]
        elif fine_texture is not None and texture < len(fine_texture):
            np.divide(fine_texture[texture], swath.cosines.sun[rows], out=features[feature])
        else:
            local_deviation(band, start, features[feature])
    return features.reshape(len(FEATURE_NAMES), -1)


def features_at(
    swath: Swath, rows: slice, pixels: NDArray[np.intp], fine_texture: NDArray[np.float32] | None = None
) -> NDArray[np.float32]:
    """The columns `pixels` of what `build_features` gives."""
    row, column = np.divmod(pixels, swath.bands.shape[2])
    features = _features_at(swath.bands, row + rows.indices(swath.bands.shape[1])[0], column)
    if fine_texture is not None:
        inside = fine_texture[:, row, column] / swath.cosines.sun[rows][row, column]
        features[_SPECTRAL : _SPECTRAL + len(inside)] = inside
    return features


@kernel
def _features_at(bands: NDArray[np.float32], rows: NDArray[np.intp], columns: NDArray[np.intp]) -> NDArray[np.float32]:
    features = np.empty((len(_BANDS), len(rows)), np.float32)
    for feature in range(len(_BANDS)):
        band = bands[_BANDS[feature]]
        for pixel in range(len(rows)):
            value = band[rows[pixel], columns[pixel]]
            if feature >= _SPECTRAL and value == value:
                value = deviation_at(band, rows[pixel], columns[pixel])
            features[feature, pixel] = value
    return features
