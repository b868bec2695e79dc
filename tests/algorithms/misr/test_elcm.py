import numpy as np
import pytest

from streamproc.algorithms.misr.elcm import elcm, elcm_qda
from streamproc.algorithms.misr.features import Features
from tests.algorithms.misr import slow
from tests.algorithms.misr.samples import HIGH_CLOUD, LOW_CLOUD, MOUNTAINS, SNOW, bands


@pytest.mark.parametrize(
    ("ndai", "sd", "corr", "label"),
    [
        (0.5, 1.99, 0.0, 0),
        (0.5, 2.0, 0.0, 1),
        (0.19, 9, 0.76, 0),
        (0.19, 9, 0.75, 1),
        (0.2, 9, 0.9, 1),
        (np.nan, 1, np.nan, 0),
        (0.3, 9, np.nan, 1),
        (0.1, 9, np.nan, 255),
        (np.nan, 9, 0.9, 255),
        (np.nan, np.nan, np.nan, 255),
    ],
)
def test_the_published_rule_and_what_it_leaves_open(ndai, sd, corr, label):
    assert elcm(Features(*np.float32([[[ndai]], [[sd]], [[corr]]])), 0.2) == label


@pytest.mark.parametrize("seed", range(3))
def test_qda_equals_scikit_learns(seed):
    features = bands(SNOW, MOUNTAINS, LOW_CLOUD, HIGH_CLOUD, SNOW, seed=seed)
    features.corr[::7, ::5] = np.nan
    labels = elcm(features, 0.17)
    np.testing.assert_allclose(elcm_qda(features, labels), slow.qda(features, labels), atol=2e-3)


@pytest.mark.parametrize(("usual", "rare"), [(SNOW, HIGH_CLOUD), (HIGH_CLOUD, SNOW)])
def test_with_98_percent_in_one_class_the_labels_are_the_answer(usual, rare):
    for rare_rows, just_labels in ((2, True), (3, False)):
        features = bands(*[usual] * (100 - rare_rows), *[rare] * rare_rows, rows=1)
        labels = elcm(features, 0.2)
        features.sd[0], features.corr[0], features.ndai[0] = features.sd[-1], features.corr[-1], features.ndai[-1]
        assert np.array_equal(elcm_qda(features, labels), labels) == just_labels


def test_a_feature_that_never_varies_does_no_harm():
    features = bands(SNOW, HIGH_CLOUD)
    features.corr[:] = 0.5
    labels = elcm(features, 0.2)
    assert np.mean((elcm_qda(features, labels) > 0.5) == labels) > 0.99
