from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from streamproc.algorithms.ml.classes import NO_CLASS
from streamproc.algorithms.ml.gaussians import Gaussians
from streamproc.algorithms.ml.iterate import classification_matrix, cut, iterate
from streamproc.algorithms.ml.separability import separability

FEATURES = np.arange(5)
NOISE = np.full(5, 0.05)


def blobs(seed, pixels=20_000):
    """Three overlapping clusters, and a start with 45% of the labels drawn at random."""
    random = np.random.default_rng(seed)
    truth = random.integers(3, size=pixels)
    values = 270 + 2.5 * random.normal(size=(5, 3))[:, truth] + random.normal(size=(5, pixels)) * (1 + truth / 3)
    start = np.where(random.random(pixels) < 0.45, random.integers(3, size=pixels), truth)
    return values.astype(np.float32), np.array([2, 7, 15], np.uint8)[start]


def slow_iterate(values, classes):
    for iteration in range(1, 21):
        numbers, distances = np.unique(classes), []
        for number in numbers:
            members = values[:, classes == number].astype(float)
            covariance = np.cov(members) + np.diag(NOISE**2)
            difference = values - members.mean(axis=1, keepdims=True)
            squared = (difference * np.linalg.solve(covariance, difference)).sum(axis=0)
            distances.append(squared + np.linalg.slogdet(covariance)[1])
        previous, classes = classes, numbers[np.argmin(distances, axis=0)]
        if all(np.mean(classes[previous == number] != number) < 0.06 for number in numbers):
            return classes, iteration
    raise AssertionError("the twin did not settle")


@pytest.mark.parametrize("seed", range(4))
def test_iteration_equals_its_slow_twin(seed):
    values, start = blobs(seed)
    fit = iterate(cut(values), FEATURES, start, NOISE)
    classes, iterations = slow_iterate(values, start)
    assert (fit.iterations, fit.converged) == (iterations, True)
    assert np.mean(fit.classes == classes) > 0.9995
    for number, mean, covariance in zip(
        *(getattr(fit.gaussians, n) for n in ("numbers", "means", "covariances")), strict=True
    ):
        members = values[:, fit.classes == number].astype(float)
        np.testing.assert_allclose(mean, members.mean(axis=1))
        np.testing.assert_allclose(covariance, np.cov(members) + np.diag(NOISE**2), atol=1e-8)
    np.testing.assert_allclose(fit.overall_covariance, np.cov(values) + np.diag(NOISE**2), atol=1e-6)


def test_threads_change_no_digit():
    values, start = blobs(0)
    with ThreadPoolExecutor(3) as pool:
        threaded = iterate(cut(values), FEATURES, start, NOISE, spread=pool.map)
    assert np.array_equal(
        threaded.gaussians.covariances, iterate(cut(values), FEATURES, start, NOISE).gaussians.covariances
    )


def test_the_cap_stops_an_unsettled_iteration():
    values, start = blobs(0)
    fit = iterate(cut(values), FEATURES, start, NOISE, max_iterations=1)
    assert (fit.iterations, fit.converged) == (1, False)


def test_constant_features_and_tiny_classes_are_no_error():
    values, start = np.full((5, 500), 250, np.float32), np.full(500, 4, np.uint8)
    start[:3], start[3] = 9, NO_CLASS
    assert iterate(cut(values), FEATURES, start, NOISE).classes.tolist() == [4] * 500
    assert iterate(cut(values[:, :10]), FEATURES, start[:10], NOISE) is None


def test_classification_matrix_gives_where_each_class_went():
    matrix = classification_matrix(np.array([1, 1, 1, 1, 15], np.uint8), np.array([1, 1, 1, 3, 1], np.uint8))
    assert (matrix[0, 0], matrix[0, 2], matrix[14, 0]) == (75, 25, 100)
    assert np.isnan(matrix[1]).all()


def test_separability_follows_equations_4_and_5():
    means, clear = np.array([[0.0, 0], [2, 0], [2, 9]]), np.array([True, False, False])
    apart = separability(means, np.diag([4.0, 9]), np.array([0.1, 0.2]), clear, ~clear)
    assert apart.neighbour.tolist() == [1, 0, 1]
    np.testing.assert_allclose(apart.distance, [1, 1, 9])
    np.testing.assert_allclose(apart.noise_distance, [0.2, 0.2, 0.8])
    np.testing.assert_allclose(apart.confidence, [np.nan, 1, 10])


def test_a_lone_class_has_no_neighbour():
    apart = separability(np.zeros((1, 2)), np.eye(2), np.ones(2), np.array([False]), np.array([True]))
    assert apart.neighbour[0] == -1
    assert np.isnan([apart.distance, apart.noise_distance, apart.confidence]).all()


def test_classes_are_drawn_only_towards_their_namesakes():
    def gaussians(numbers, value):
        means = np.full((len(numbers), 2), value)
        return Gaussians(np.array(numbers, np.uint8), np.arange(2), means, np.eye(2) * means[:, None])

    drawn = gaussians([1, 4, 9], 1.0).drawn_towards(gaussians([2, 4, 9], 5.0), np.array([0.5, 0.25, 1]))
    assert drawn.means[:, 0].tolist() == [1, 2, 5]
    np.testing.assert_allclose(drawn.covariances[:, 1, 1], [1, 1 / (0.75 + 0.25 / 5), 5])
