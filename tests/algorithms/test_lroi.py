from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.discriminant_analysis import QuadraticDiscriminantAnalysis

from streamproc.algorithms import lroi
from tests.algorithms.thresholds.pixels import CENTRES


def spiral_classes(seed, counts=(128, 476, 164)):
    """Three interleaved arms, with as many samples in each as half of the slides' set has."""
    random = np.random.default_rng(seed)
    labels = np.repeat(np.arange(3, dtype=np.uint8), counts)
    along = random.uniform(0.25, 1, labels.size)
    angle = 2 * np.pi * (1.3 * along + labels / 3)
    features = 0.4 * along * np.stack([np.cos(angle), np.sin(angle)]) + random.normal(0, 0.015, (2, labels.size))
    return features + np.array([[0.5], [0.3]]), labels


def slow_fractions(pixel, samples, labels, radius):
    """The slides' three steps."""
    offsets = samples.T - pixel
    squares = (offsets**2).sum(axis=1)
    while not np.any(squares <= radius**2):
        radius *= 2
    distances = np.full(3, np.inf)
    for kind in range(3):
        members = (labels == kind) & (squares <= radius**2)
        if members.any():
            weights = np.exp(-squares[members] / squares[members].min())
            distances[kind] = np.sum(np.average(offsets[members], axis=0, weights=weights) ** 2)
    shares = np.exp(-distances / distances.min())
    return shares / shares.sum()


@given(st.integers(0, 1000), st.sampled_from(lroi.RADII), st.sampled_from([1, 5, 300]))
def test_equals_its_slow_twin(seed, radius, count):
    random = np.random.default_rng(seed)
    samples, labels = random.random((2, count)), random.integers(0, 3, count, np.uint8)
    pixels = random.uniform(-0.5, 1.5, (2, 40)).astype(np.float32)
    expected = [slow_fractions(pixel, samples, labels, radius) for pixel in pixels.T]
    np.testing.assert_allclose(lroi.Lroi(samples, labels, radius).fractions(pixels, exact=True).T, expected, atol=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_non_convex_classes_defeat_maximum_likelihood_and_not_lroi(seed):
    (train, labels), (test, truth) = spiral_classes(seed), spiral_classes(seed + 100)
    classes = lroi.largest_class(lroi.Lroi(train, labels, lroi.DEFAULT_RADIUS).fractions(test))
    gaussians = QuadraticDiscriminantAnalysis(priors=[1 / 3] * 3).fit(train.T, labels)
    assert np.mean(classes != truth) < 0.002
    assert 0.63 < np.mean(gaussians.predict(test.T) != truth) < 0.65


def test_the_grid_is_held_to_the_exact_method():
    classifier = lroi.Lroi(*spiral_classes(0), 0.1)
    pixels = np.random.default_rng(1).uniform([[0.05], [-0.15]], [[0.95], [0.75]], (2, 20_000))
    quick, exact = classifier.fractions(pixels), classifier.fractions(pixels, exact=True)
    assert np.mean(lroi.largest_class(quick) == lroi.largest_class(exact)) > 0.99
    assert np.abs(quick - exact).mean() < 0.005
    beyond = np.array([[-0.3, 2.0, 0.5], [0.2, 0.2, 1.9]])
    np.testing.assert_array_equal(classifier.fractions(beyond), classifier.fractions(beyond, exact=True))


def test_neither_threads_nor_the_order_of_samples_and_pixels_matter():
    samples, labels = spiral_classes(0)
    pixels = spiral_classes(1, (2000,) * 3)[0]
    alone = lroi.Lroi(samples, labels, 0.1).fractions(pixels)
    with ThreadPoolExecutor(4) as pool:
        for shared in pool.map(lroi.Lroi(samples[:, ::-1], labels[::-1], 0.1).fractions, [pixels[:, ::-1]] * 4):
            np.testing.assert_array_equal(shared[:, ::-1], alone)


def test_coinciding_distant_and_missing_pixels():
    classifier = lroi.Lroi(np.array([[0.25, 0.3, 0.75, 0.75], [0, 0, 0, 0]]), np.array([0, 1, 1, 2], np.uint8), 0.1)
    fractions = classifier.fractions(np.array([[0.25, 0.75, 0.27, np.nan, np.inf], [0] * 5]), exact=True)
    np.testing.assert_array_equal(fractions[:, :2].T, [[1, 0, 0], [0, 0.5, 0.5]])
    assert fractions[0, 2] > fractions[1, 2] > fractions[2, 2] == 0
    assert lroi.largest_class(fractions).tolist() == [0, 1, 0, 255, 255]


def test_an_empty_set_is_refused():
    with pytest.raises(ValueError, match="at least one sample"):
        lroi.Lroi(np.empty((2, 0)), np.empty(0, np.uint8), 0.1)


def test_published_centres_get_their_phase():
    names = ["winter10", "sahel10", "winter3", "sahel15", "winter4", "winter4", "winter4"]
    kelvin = (np.array([CENTRES[name][band] for name in names]) for band in ("bt86", "bt11", "bt12"))
    labels = lroi.confident_labels(np.array([0, 0, 0, 0, 3, 1, 255]), *kelvin)
    assert labels.tolist() == [lroi.ICE, lroi.ICE, lroi.WATER, lroi.WATER, lroi.CLEAR, 255, 255]


def test_a_stray_label_is_outvoted_and_a_lone_sample_is_kept():
    features = np.array([[0.5, 0.501, 0.502, 0.9, 7.0], [0.1, 0.1, 0.1, 0.1, -9.0]])
    assert lroi.in_majority(features, np.array([2, 1, 2, 1, 0], np.uint8)).tolist() == [True, False, True, True, True]
