"""Fitting the weights to reference masks, by logistic regression."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from streamproc.algorithms.decision.weigh import EVIDENCE, Weights

# The fit starts from even weights, since every score is in the same unit, and each weight is drawn towards its start.
# So evidence that the references seldom show keeps a sensible weight.
EVEN_WEIGHT = 0.7
_PULL = 0.02
_MOST_STEPS = 50
_BINS = 10


@dataclass(frozen=True)
class Labelled:
    """Pixels of one pass for which a reference gives the answer."""

    scores: NDArray[np.float32]
    """(pixels, EVIDENCE)."""
    cloudy: NDArray[np.bool_]

    def log_odds(self, weights: Weights) -> NDArray[np.float32]:
        return (self.scores @ weights.vector + weights.clear_sky).astype(np.float32, copy=False)

    def agreement(self, weights: Weights) -> float:
        return float(np.mean((self.log_odds(weights) > 0) == self.cloudy))


def fit_weights(passes: Sequence[Labelled], start: Weights, without: Sequence[str] = ()) -> Weights:
    """The weights that best explain the references. Every pass counts alike. The evidence in `without` gets none."""
    scores = np.concatenate([np.column_stack([each.scores, np.ones(len(each.cloudy))]) for each in passes])
    cloudy = np.concatenate([each.cloudy for each in passes])
    share = np.concatenate([np.full(len(each.cloudy), 1 / len(each.cloudy) / len(passes)) for each in passes])
    usual = np.array([*start.vector, start.clear_sky], float)
    # The last term is held only enough to stay finite when the references are all cloud or all clear.
    pull = np.array([2 * _PULL] * len(EVIDENCE) + [1e-4])
    lowest = np.array([0.0] * len(EVIDENCE) + [-30])
    highest = np.array([0.0 if name in without else 10 for name in EVIDENCE] + [0])

    def loss(terms: NDArray[np.float64]) -> float:
        odds = scores @ terms
        return float(share @ (np.logaddexp(0, odds) - cloudy * odds) + pull @ (terms - usual) ** 2 / 2)

    terms = np.clip(usual, lowest, highest)
    for _ in range(_MOST_STEPS):  # Newton's method, on the terms that no bound holds back
        chance = (1 + np.tanh(scores @ terms / 2)) / 2
        slope = scores.T @ (share * (chance - cloudy)) + pull * (terms - usual)
        curvature = (scores.T * (share * chance * (1 - chance))) @ scores + np.diag(pull)
        free = ~(((terms <= lowest) & (slope > 0)) | ((terms >= highest) & (slope < 0)))
        step = np.zeros_like(terms)
        step[free] = np.linalg.solve(curvature[np.ix_(free, free)], slope[free])
        before = loss(terms)
        while loss(np.clip(terms - step, lowest, highest)) > before and np.abs(step).max() > 1e-4:
            step /= 2
        terms = np.clip(terms - step, lowest, highest)
        if np.abs(step).max() < 1e-3:
            break
    *weights, clear_sky = terms.round(3).tolist()
    return Weights(version=start.version, clear_sky=clear_sky, weights=dict(zip(EVIDENCE, weights, strict=True)))


def held_out(folds: Sequence[Sequence[Labelled]], start: Weights) -> list[Weights]:
    """For each fold, the weights fitted to all the others."""
    return [fit_weights([each for other in folds if other is not fold for each in other], start) for fold in folds]


def even_weights(like: Weights) -> Weights:
    """Weights that owe nothing to any reference mask."""
    return Weights(version=like.version, clear_sky=-3, weights=dict.fromkeys(EVIDENCE, EVEN_WEIGHT))


def calibration_error(probability: NDArray[np.floating], cloudy: NDArray[np.bool_]) -> float:
    """The expected calibration error: in ten bins of probability, how far its mean is from the share of cloud."""
    bins = np.minimum((probability * _BINS).astype(np.intp), _BINS - 1)
    return float(np.abs(np.bincount(bins, probability - cloudy.astype(float))).sum() / len(cloudy))
