import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn import metrics

from streamproc.products.scoring.comparison import Confusion, agreement, confusion, outcomes


def test_table_ii_of_ahmad_and_quegan():
    assert Confusion(hits=208, misses=6, false_alarms=95, correct_clear=691, unanswered=0).accuracy == 0.899


@given(seed=st.integers(0, 2**32), rows=st.integers(20, 700))
def test_the_figures_are_scikit_learns(seed, rows):
    rng = np.random.default_rng(seed)
    mask, reference = rng.choice(np.array([0, 1, 255], np.uint8), (2, rows, 9), p=[0.5, 0.3, 0.2])
    chosen = rng.random(mask.shape) < 0.8
    both = chosen & (mask != 255) & (reference != 255)
    said, true, counts = mask[both], reference[both], confusion(mask, reference, chosen)
    assert [[counts.correct_clear, counts.false_alarms], [counts.misses, counts.hits]] == metrics.confusion_matrix(
        true, said
    ).tolist()
    assert counts.accuracy == pytest.approx(metrics.accuracy_score(true, said))
    assert counts.kappa == pytest.approx(metrics.cohen_kappa_score(true, said))
    assert counts.hit_rate == pytest.approx(metrics.recall_score(true, said))
    assert counts.false_alarm_rate == pytest.approx(1 - metrics.recall_score(true, said, pos_label=0))
    assert counts.coverage == pytest.approx(both.sum() / (chosen & (reference != 255)).sum())
    assert counts + confusion(mask, reference, ~chosen) == confusion(mask, reference)


def test_what_is_not_defined_is_none():
    clear = np.zeros((2, 2), np.uint8)
    counts = confusion(clear, clear)
    assert (counts.accuracy, counts.kappa, counts.hit_rate) == (1, None, None)
    assert agreement(clear, clear + 255) is None


def test_each_pixels_outcome():
    mask, reference = np.array([[0, 0, 1, 1, 255, 1, 255], [0, 1, 0, 1, 1, 255, 255]], np.uint8)
    assert outcomes(mask, reference).tolist() == [0, 1, 2, 3, 4, 255, 255]
