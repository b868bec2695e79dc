import numpy as np
import pytest

from streamproc.algorithms.misr.elcm import elcm
from streamproc.algorithms.misr.threshold import find_dip, fit_to_labels
from tests.algorithms.misr import slow
from tests.algorithms.misr.samples import LOW_CLOUD, MOUNTAINS, SNOW, bands


def two_peaks(seed, share=0.4):
    random = np.random.default_rng(seed)
    upper = random.random(4000) < share
    return np.where(upper, random.normal(0.3, 0.05, 4000), random.normal(0.13, 0.02, 4000)).astype(np.float32)


@pytest.mark.parametrize(("seed", "share"), [(0, 0.15), (1, 0.5), (2, 0.8)])
def test_the_dip_equals_scikit_learns(seed, share):
    ndai = two_peaks(seed, share)
    assert find_dip(ndai) == pytest.approx(slow.dip(ndai), abs=1e-4)


def test_wild_values_in_the_tails_and_missing_ones_do_not_move_the_dip():
    ndai = np.sort(two_peaks(3))
    wild = np.concatenate([np.full(100, -1), ndai[100:-100], np.full(100, 1), np.full(500, np.nan)], dtype=np.float32)
    assert find_dip(wild) == find_dip(ndai) is not None


@pytest.mark.parametrize("ndai", [bands(SNOW, rows=300).ndai, np.full(500, 0.2), np.full(500, np.nan), [0.1, 0.3]])
def test_one_peak_or_too_few_values_have_no_dip(ndai):
    assert find_dip(np.float32(ndai)) is None


def test_two_bare_values_have_their_dip_halfway():
    assert find_dip(np.float32([0.1, 0.3] * 200)) == pytest.approx(0.2, abs=1e-4)


def test_no_threshold_errs_less_than_the_fitted_one():
    features = bands(SNOW, MOUNTAINS, (0.18, *LOW_CLOUD[1:]))
    labels = np.repeat(np.uint8([0, 0, 1]), 20)[:, None].repeat(40, axis=1)
    labels[::3] = 255

    def errors(threshold):
        return np.sum((elcm(features, threshold) != labels) & (labels != 255))

    assert 0 < errors(fit_to_labels(features, labels)) <= min(map(errors, np.linspace(0, 1, 2001)))


def test_labels_of_one_class_fit_nothing():
    assert fit_to_labels(bands(MOUNTAINS), np.zeros((20, 40), np.uint8)) is None
