import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamproc.algorithms.misr.features import compute_features
from tests.algorithms.misr import slow


def cameras(seed, lines=16, samples=24, missing=0.0):
    random = np.random.default_rng(seed)
    images = 200 + 8 * random.standard_normal((lines, samples)) + 4 * random.standard_normal((4, lines, samples))
    images[0] *= 1.4
    return np.where(random.random(images.shape) < missing, np.nan, images).astype(np.float32)


@given(st.integers(0, 999), st.integers(1, 5), st.integers(1, 9), st.sampled_from([0, 0.05, 0.3, 0.5, 1]))
def test_the_kernels_equal_their_slow_twin(seed, rows, columns, missing):
    images = cameras(seed, 4 * rows, 4 * columns, missing)
    np.testing.assert_allclose(compute_features(*images), slow.features(*images), rtol=1e-5, atol=1e-6)


def test_a_bright_sample_shows_in_the_four_windows_that_reach_it():
    an = np.full((16, 16), 100, np.float32)
    an[5, 6] += 8
    expected = np.zeros((4, 4))
    expected[0:2, 1:3] = 1
    expected[0, 1:3] = 8 / np.sqrt(48)  # the top windows have only six lines
    np.testing.assert_allclose(compute_features(an, an, an, an).sd, expected, atol=1e-6)


def test_a_flat_scene_has_no_correlation_rather_than_none_at_all():
    an = np.full((16, 16), 213.37, np.float32)
    features = compute_features(3 * an, an, an, an)
    assert (features.corr == 0).all()
    np.testing.assert_allclose(features.ndai, 0.5, rtol=1e-6)


def test_strips_with_a_halo_join_without_a_seam():
    images = cameras(1, lines=32, missing=0.1)
    strip = compute_features(*images[:, 6:26], halo=True)
    np.testing.assert_array_equal(strip, np.array(compute_features(*images))[:, 2:6])


def test_cameras_of_different_shapes_are_refused():
    df, bf, af, an = cameras(0)
    with pytest.raises(ValueError, match="one shape"):
        compute_features(df[:12], bf, af, an)
