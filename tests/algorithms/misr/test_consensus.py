import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamproc.algorithms.misr.consensus import cloud_probability, decide, neighbourhood_mean
from streamproc.algorithms.misr.features import Features
from tests.algorithms.misr import slow
from tests.algorithms.misr.samples import HIGH_CLOUD, LOW_CLOUD, MOUNTAINS, SNOW, THIN_CLOUD, bands


def cloud_in_each_band(features, threshold=0.215):
    return decide(cloud_probability(features, threshold)).reshape(-1, 20, 40)[:, 2:-2].mean(axis=(1, 2))


@given(st.integers(0, 999), st.integers(1, 9), st.integers(1, 20), st.sampled_from([0, 0.3, 0.95]))
def test_the_neighbourhood_mean_equals_its_slow_twin(seed, rows, columns, missing):
    values, chance = np.random.default_rng(seed).random((2, 2, rows, columns), np.float32)
    image, where = np.where(chance < missing, np.nan, values)
    np.testing.assert_allclose(neighbourhood_mean(image, where), slow.neighbourhood_mean(image, where), rtol=1e-5)


def test_the_whole_method_equals_its_slow_twin():
    ndai, sd, corr = features = bands(SNOW, MOUNTAINS, LOW_CLOUD, THIN_CLOUD, (0.2, 3, 0.8), rows=8, columns=16)
    near_ndai, near_log_sd, near_corr = (slow.neighbourhood_mean(part, sd) for part in (ndai, np.log(sd), corr))
    ground = near_corr > 0.85 + np.maximum(near_ndai - 0.215, 0)
    clear = (near_log_sd < np.log(2)) | ((near_corr > 0.75) & (near_ndai < 0.215)) | ground
    expected = slow.neighbourhood_mean(np.where(ground, 0, slow.qda([np.log(sd), ndai, corr], ~clear)), sd)
    np.testing.assert_allclose(cloud_probability(features, 0.215), expected, atol=5e-3)


def test_each_feature_tells_some_cloud_from_some_ground():
    found = cloud_in_each_band(bands(SNOW, THIN_CLOUD, MOUNTAINS, LOW_CLOUD, SNOW, HIGH_CLOUD))
    np.testing.assert_allclose(found, [0, 1, 0, 1, 0, 1], atol=0.02)


def test_the_threshold_decides_rough_correlated_pixels():
    features = bands(SNOW, (0.22, 8, 0.82), HIGH_CLOUD)
    assert cloud_in_each_band(features, 0.15)[1] > 0.98
    assert cloud_in_each_band(features, 0.30)[1] < 0.02


@pytest.mark.parametrize(("kind", "cloud"), [(SNOW, 0), (MOUNTAINS, 0), (LOW_CLOUD, 1), (HIGH_CLOUD, 1)])
def test_a_unit_of_one_kind_is_not_cut_in_two(kind, cloud):
    assert cloud_in_each_band(bands(kind)) == cloud


@pytest.mark.parametrize("lacking", [["corr"], ["ndai"], ["corr", "ndai"]])
@pytest.mark.parametrize("where", [np.s_[:], np.s_[:, :20]])
def test_pixels_that_lack_corr_or_ndai_are_still_decided(lacking, where):
    features = bands(SNOW, HIGH_CLOUD)
    for name in lacking:
        getattr(features, name)[where] = np.nan
    np.testing.assert_allclose(cloud_in_each_band(features), [0, 1], atol=0.01)


def test_only_pixels_without_sd_are_undetermined():
    features = bands(SNOW, HIGH_CLOUD)
    features.sd[::3, ::2] = np.nan
    features.sd[1, 1] = 0
    assert np.array_equal(decide(cloud_probability(features, 0.2)) == 255, np.isnan(features.sd))
    assert (decide(cloud_probability(Features(*np.full((3, 4, 4), np.nan, np.float32)), 0.2)) == 255).all()
