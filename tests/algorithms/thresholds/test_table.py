import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamproc.algorithms.thresholds import load_thresholds
from streamproc.algorithms.thresholds.formulas import Planes, parse
from tests.algorithms.thresholds.pixels import CENTRES, found, level_of, mask_of

FIELD = CENTRES["winter4"]


def value_of(formula, **planes):
    planes = {name: np.array(values, np.float32) for name, values in planes.items()}
    return Planes(len(next(iter(planes.values()))), planes.get, {}).plane(parse(formula))


def test_a_change_replaces_only_what_it_names():
    table = load_thresholds({"version": "1", "tests": {"land_r066": {"limits": [0.06, "0.05", 0.04]}}})
    assert (level_of(FIELD), level_of(FIELD, table=table)) == (3, 0)
    assert table.tests["land_r066"].bit == 20
    assert load_thresholds().tests["land_r066"].limits == (0.22, 0.18, 0.14)


def test_a_test_can_be_added_and_switched_off():
    test = {"on": "Land, Coast", "when": ["day"], "value": "R047", "limits": [0.1, 0.08, 0.06], "group": 3, "bit": 27}
    assert found(mask_of(FIELD, table=load_thresholds({"tests": {"blue": test}})), 27) is True
    assert found(mask_of(FIELD, table=load_thresholds({"tests": {"blue": test | {"enabled": False}}})), 27) is None


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"version": 2, "new": 1}, "reads version 1, not 2"),
        ({"snow": {"ndsi": 0.4}}, "snow.ndsi: there is no such key"),
        ({"snow": {"warmest_bt11": float("nan")}}, "snow.warmest_bt11"),
        ({"tests": {"desert_r86": {"limits": [3, 2, 1]}}}, "desert_r86.*check its name"),
        ({"tests": {"desert_r086": {"limits": [40, 36, 32]}}}, "tests.desert_r086: 40 looks like a percentage"),
        ({"snow": {"darkest_r086": 11}}, "snow.darkest_r086: 11 looks like a percentage"),
        ({"tests": {"water_bt11": {"limits": [-6, -3, 0]}}}, "-6 looks like degrees Celsius"),
        ({"tests": {"co2": {"limits": [1, 2]}}}, "need three values"),
        ({"tests": {"co2": {"limits": [1, 3, 2]}}}, "strictly between"),
        ({"tests": {"co2": {"value": "bt14"}}}, "no band or quantity named 'bt14'"),
        ({"tests": {"co2": {"value": "water_share"}}}, "no band or quantity named 'water_share'"),
        ({"tests": {"co2": {"on": ["swamp"]}}}, "'swamp' is not one of"),
        ({"tests": {"co2": {"when": ["dusk"]}}}, "'dusk' is not one of"),
        ({"tests": {"co2": {"value": "0,5 * bt11"}}}, "point, not a comma"),
        ({"tests": {"co2": {"value": "open('x')"}}}, "a formula cannot hold"),
        ({"tests": {"co2": {"value": "bt11.real"}}}, "a formula cannot hold"),
        ({"tests": {"co2": {"value": "curve(bt11, 2, 0, 1, 0)"}}}, "x rising"),
        ({"quantities": {"split": "cirrus", "cirrus": "split"}}, "defined by itself"),
        ({"cirrus_table": {"values": [[1, 2], [1]]}}, "equally long"),
        ({"unmixing": {"only_if": {"nothing": "1"}}}, "no test named 'nothing'"),
    ],
)
def test_a_bad_change_names_its_key_and_cause(changes, cause):
    with pytest.raises(ValueError, match=cause):
        load_thresholds(changes)


@given(st.lists(st.floats(-50, 50, width=32), min_size=1, max_size=8))
def test_curve_is_linear_between_its_points_and_flat_beyond(values):
    values = [*values, np.nan]
    expected = np.interp(values, [-10, 0, 30], [4, -2, 7])
    np.testing.assert_allclose(value_of("curve(x, -10, 4, 0, -2, 30, 7)", x=values), expected, atol=1e-5)


def test_formulas_handle_missing_values():
    planes = {"a": [1, np.nan, np.nan], "b": [5, 6, np.nan]}
    np.testing.assert_array_equal(value_of("first(a, b, -1)", **planes), [1, 6, -1])
    np.testing.assert_array_equal(value_of("missing(a, b)", **planes), [0, 1, 1])
    np.testing.assert_array_equal(value_of("only(b, b > 5 or not a < 2)", **planes), [np.nan, 6, np.nan])
