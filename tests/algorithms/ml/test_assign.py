import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamproc.algorithms.ml.assign import DECISIVE_LEAD, Classifier
from streamproc.algorithms.ml.classes import CLEAR, CLOUD, NO_CLASS
from streamproc.algorithms.ml.gaussians import Gaussians


def random_case(seed, classes, features, pixels, spacing=0.5):
    random = np.random.default_rng(seed)
    shapes = random.normal(size=(classes, features, 2 * features)) * random.uniform(0.1, 0.2, (classes, 1, 1))
    gaussians = Gaussians(
        np.sort(random.permutation(15)[:classes] + 1).astype(np.uint8),
        random.permutation(features + 2)[:features],
        280 + spacing * random.normal(size=(classes, features)),
        shapes @ shapes.transpose(0, 2, 1) + 0.01 * np.eye(features),
    )
    source = np.sort(random.integers(classes, size=pixels))
    drawn = gaussians.means[source] + (shapes[source] @ random.normal(size=(pixels, 2 * features, 1)))[:, :, 0]
    values = np.full((features + 2, pixels), np.nan, np.float32)
    values[gaussians.features] = drawn.T
    return gaussians, values, random.integers(3, size=classes).astype(np.uint8)


def slow_distances(gaussians, pixel):
    """Equation 2 on the features that the pixel has, and its Mahalanobis part per feature."""
    values = pixel[gaussians.features]
    has = np.isfinite(values)
    distances, misfits = [], []
    for mean, covariance in zip(gaussians.means, gaussians.covariances, strict=True):
        difference, covariance = (values - mean)[has], covariance[has][:, has]
        squared = difference @ np.linalg.solve(covariance, difference)
        distances.append(squared + np.linalg.slogdet(covariance)[1])
        misfits.append(squared / has.sum())
    return np.array(distances), np.array(misfits)


def check_against_twin(gaussians, values, sides):
    found = Classifier(gaussians, sides).assign(values)
    for index, pixel in enumerate(values.T):
        distances, misfits = slow_distances(gaussians, pixel)
        chosen = gaussians.numbers.tolist().index(found.classes[index])
        assert distances[chosen] - distances.min() < 0.01
        assert found.misfit[index] == pytest.approx(misfits[chosen], abs=0.01)
        ceiling = distances.min() + DECISIVE_LEAD
        clear, cloud = (distances[sides == side].min(initial=ceiling) for side in (CLEAR, CLOUD))
        assert found.cloud_lead[index] == pytest.approx(clear - cloud, abs=0.02)


@given(st.integers(0, 999), st.integers(1, 15), st.integers(1, 35), st.integers(1, 100), st.sampled_from([0.1, 3]))
def test_kernel_equals_its_slow_twin(seed, classes, features, pixels, spacing):
    check_against_twin(*random_case(seed, classes, features, pixels, spacing))


def test_a_pixel_with_a_few_gaps_goes_by_the_features_that_it_has():
    gaussians, values, sides = random_case(1, 6, 35, 150)
    values[np.random.default_rng(0).random(values.shape) < 0.03] = np.nan
    values[gaussians.features[0], :5] = np.inf
    check_against_twin(gaussians, values, sides)


def test_unwanted_and_mostly_missing_pixels_get_no_class():
    gaussians, values, sides = random_case(2, 4, 12, 70)
    values[gaussians.features[:5], 3] = np.nan
    wanted = np.arange(70) % 2 == 1
    found = Classifier(gaussians, sides).assign(values, wanted)
    assert np.array_equal(found.classes != NO_CLASS, wanted & (np.arange(70) != 3))


def test_skipping_work_never_lets_a_neighbour_change_a_pixel():
    gaussians, values, sides = random_case(3, 15, 35, 3000)
    classifier, order = Classifier(gaussians, sides), np.random.default_rng(0).permutation(3000)
    straight, shuffled = classifier.assign(values), classifier.assign(values[:, order])
    for name, result in vars(straight).items():
        assert np.array_equal(result[order], getattr(shuffled, name)), name
