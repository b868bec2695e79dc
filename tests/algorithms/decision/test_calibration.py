import numpy as np
import pytest
from scipy.optimize import minimize

from streamproc.algorithms.decision.calibration import Labelled, calibration_error, even_weights, fit_weights
from streamproc.algorithms.decision.weigh import EVIDENCE, load_weights

START = even_weights(load_weights())


def made_up(seed, weights, pixels=2000):
    random = np.random.default_rng(seed)
    scores = random.exponential(1, (pixels, len(EVIDENCE))).astype(np.float32)
    return Labelled(scores, random.logistic(size=pixels) < scores @ weights - 4)


@pytest.mark.parametrize("seed", range(3))
def test_the_fit_finds_the_optimum_that_scipy_finds(seed):
    truth = np.random.default_rng(seed).uniform(-1, 1.5, len(EVIDENCE))
    passes = [made_up(seed, truth), made_up(seed + 10, truth, 300)]

    def loss(terms):
        odds = [each.scores @ terms[:-1] + terms[-1] for each in passes]
        misfit = np.mean([np.mean(np.logaddexp(0, o) - each.cloudy * o) for o, each in zip(odds, passes, strict=True)])
        return misfit + 0.02 * np.sum((terms[:-1] - 0.7) ** 2) + 5e-5 * (terms[-1] + 3) ** 2

    best = minimize(loss, np.zeros(len(truth) + 1), bounds=[(0, 10)] * len(truth) + [(-30, 0)], tol=1e-12).x
    fitted = fit_weights(passes, START)
    np.testing.assert_allclose([*fitted.vector, fitted.clear_sky], best, atol=0.01)


def test_evidence_that_is_never_seen_keeps_its_weight_and_evidence_left_out_gets_none():
    pixels = made_up(0, np.ones(len(EVIDENCE)))
    pixels.scores[:, EVIDENCE.index("ice")] = 0
    fitted = fit_weights([pixels], START, without=["cold"])
    assert (fitted.weights["ice"], fitted.weights["cold"]) == (0.7, 0)


@pytest.mark.parametrize("cloudy", [False, True])
def test_references_of_one_kind_give_weights_that_load(cloudy):
    fitted = fit_weights([Labelled(made_up(0, np.ones(len(EVIDENCE))).scores, np.full(2000, cloudy))], START)
    assert load_weights(fitted.model_dump()) == fitted


def test_the_calibration_error_is_the_mean_gap_between_promise_and_outcome():
    promised, cloudy = np.repeat([0.25, 0.9], [4, 6]), np.array([1, 0, 0, 0, 1, 1, 1, 0, 0, 0], bool)
    assert calibration_error(promised, cloudy) == pytest.approx(0.6 * 0.4)
