"""From a sample of pixels to identified classes: choose a start, iterate, identify."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from streamproc.algorithms.ml.assign import MOST_MISSING, Assignment, Classifier
from streamproc.algorithms.ml.classes import (
    CLEAR,
    CLOUD,
    NO_CLASS,
    SIDE_OF_TYPE,
    SceneType,
)
from streamproc.algorithms.ml.features import FEATURE_INDEX, FEATURE_NAMES, feature_noise
from streamproc.algorithms.ml.gaussians import Gaussians, Spread, smallest_class
from streamproc.algorithms.ml.identify import Surroundings, identify
from streamproc.algorithms.ml.iterate import Fit, cut, iterate
from streamproc.algorithms.ml.members import own_types, pure_classes, surroundings_of
from streamproc.algorithms.ml.model import STRANGER_MISFIT, Model
from streamproc.algorithms.ml.sample import Pixels
from streamproc.algorithms.ml.seeding import seed_classes, unexplained
from streamproc.algorithms.ml.separability import Separability, separability
from streamproc.algorithms.ml.starts import classes_from_boxes
from streamproc.algorithms.profile import Profile

# A feature with more gaps than this would bias the classes, which are estimated from complete pixels.
MOST_GAPS = 0.1
# A prior is rejected when it describes too little of the granule.
POOR_MISFIT = 3.0
MOST_POORLY_FITTED = 0.25


@dataclass(frozen=True)
class Options:
    features: NDArray[np.intp]
    """DAY_FEATURES or NIGHT_FEATURES."""
    profile: Profile
    fine_texture: bool = False
    max_iterations: int = 20
    spread: Spread = map


@dataclass(frozen=True)
class Outcome:
    model: Model
    fit: Fit
    separability: Separability
    start: Literal["prior", "mask", "box"]
    prior_misfit: float | None
    """The share of pixels that the prior fitted poorly, if one was tried."""


def fit_classes(
    sample: Pixels,
    options: Options,
    from_mask: Callable[[Pixels], NDArray[np.uint8]] | None,
    prior: Model | None = None,
) -> Outcome | None:
    """Start from the prior if it fits, else from a mask, else from boxes. None if there are too few pixels."""
    features, sample = _complete_part(sample, options.features)
    if len(features) == 0 or len(sample) < smallest_class(len(features)):
        return None
    parts, noise = cut(sample.features), feature_noise(options.profile)
    around = surroundings_of(sample)
    looks = own_types(sample, options.fine_texture)

    def name(classes: NDArray[np.uint8], numbers: NDArray[np.uint8]) -> NDArray[np.uint8]:
        members = (classes == numbers[:, None]).astype(np.float32)
        members /= members.sum(axis=1, keepdims=True)
        centres = np.full((len(FEATURE_NAMES), len(numbers)), np.nan)
        centres[features] = sample.features[features] @ members.T
        shares = Surroundings(*(members @ values for values in around))
        return identify(centres, shares, options.fine_texture)

    def seed(
        classes: NDArray[np.uint8], looks: NDArray[np.uint8], second_classes: bool
    ) -> tuple[NDArray[np.uint8], list[int]]:
        smallest = smallest_class(len(features))
        numbers = np.flatnonzero(np.bincount(classes, minlength=256)[:NO_CLASS] >= smallest).astype(np.uint8)
        types = dict(zip(numbers.tolist(), name(classes, numbers).tolist(), strict=True))
        return seed_classes(classes, types, looks, smallest, second_classes)

    start: Literal["prior", "mask", "box"] = "prior"
    classes, prior_misfit = _from_prior(prior, parts, features, looks, options.spread) if prior else (None, None)
    earlier = None
    if prior and classes is not None:
        classes, seeded = seed(classes, unexplained(prior, classes, looks), second_classes=True)
        if np.isin(features, prior.gaussians.features).all():
            earlier = prior.gaussians.marginal(features.tolist()).only(~np.isin(prior.gaussians.numbers, seeded))
    else:
        start, classes = "mask", from_mask(sample) if from_mask else None
        if classes is None or np.mean(classes == NO_CLASS) > 0.5:
            start, classes = "box", classes_from_boxes(*sample.features[[FEATURE_INDEX["r066"], FEATURE_INDEX["bt11"]]])
        classes, _ = seed(classes, looks, second_classes=False)

    fit = iterate(parts, features, classes, noise, options.max_iterations, options.spread, earlier)
    if fit is None:
        return None
    types = name(fit.classes, fit.gaussians.numbers)
    sides = SIDE_OF_TYPE[types]
    pure = pure_classes(fit.gaussians, types, parts, looks, options.spread)
    model = Model(fit.gaussians, types, pure, options.fine_texture)
    apart = separability(fit.gaussians.means, fit.overall_covariance, noise[features], sides == CLEAR, sides == CLOUD)
    return Outcome(model, fit, apart, start, prior_misfit)


def _complete_part(sample: Pixels, candidates: NDArray[np.intp]) -> tuple[NDArray[np.intp], Pixels]:
    """The features worth using, and the pixels that have them all."""
    gaps = ~np.isfinite(sample.features)
    present = candidates[gaps.mean(axis=1)[candidates] <= 0.5]
    # Whole scans of fill say nothing about any one feature.
    fairly_whole = gaps[present].sum(axis=0) <= MOST_MISSING * len(present)
    if not fairly_whole.any():
        return present[:0], sample
    features = present[(gaps[present] & fairly_whole).sum(axis=1) <= MOST_GAPS * fairly_whole.sum()]
    complete = ~gaps[features].any(axis=0)
    return features, sample if complete.all() else sample.take(np.flatnonzero(complete))


def _from_prior(
    prior: Model, parts: list[NDArray[np.float32]], features: NDArray[np.intp], looks: NDArray[np.uint8], spread: Spread
) -> tuple[NDArray[np.uint8] | None, float]:
    """Each pixel's nearest stored class, or None if the prior is rejected; and the share that it fits poorly."""
    shared: Gaussians = prior.gaussians.marginal(features.tolist())
    if len(shared.features) < (1 - MOST_MISSING) * len(features):
        return None, 1.0
    found = Assignment.join(spread(Classifier(shared).assign, parts))
    # Snow is the one surface that comes overnight; it is no sign of a wrong prior.
    poor = float(np.mean((found.misfit > POOR_MISFIT) & (looks != SceneType.SNOW)))
    if poor > MOST_POORLY_FITTED:
        return None, poor
    return np.where(found.misfit > STRANGER_MISFIT, np.uint8(NO_CLASS), found.classes), poor
