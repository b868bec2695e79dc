from itertools import groupby

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from streamproc.readers.repeats import void_runs


def slow_void_runs(row, shortest):
    runs = [list(run) for _, run in groupby(row)]
    return [np.nan if len(run) >= shortest else value for run in runs for value in run]


@given(st.integers(0, 999), st.integers(1, 60), st.integers(1, 7))
def test_the_kernel_equals_its_slow_twin(seed, columns, shortest):
    image = np.random.default_rng(seed).choice(np.float32([1, 1, 1, 1, 2, np.nan]), (4, columns))
    expected = [slow_void_runs(row, shortest) for row in image]
    void_runs(image, shortest)
    np.testing.assert_array_equal(image, expected)
