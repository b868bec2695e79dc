import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamproc.errors import InputError
from streamproc.pipelines.misr.history import (
    KEPT_FOR_EACH_PATH,
    Learnt,
    check_memory,
    choose,
    read_history,
    with_threshold,
)


def learnt(path, orbit, threshold=0.2, source="dip"):
    return Learnt(path=path, orbit=orbit, threshold=threshold, source=source)


@pytest.mark.parametrize(
    ("dip", "history", "expected"),
    [
        (0.3, [learnt(26, 767, 0.1)], (0.3, "dip")),
        (0.08, [], (0.08, "dip")),
        (0.079, [], (0.215, "default")),
        (0.401, [learnt(26, 767, 0.1)], (0.1, "previous")),
        (None, [learnt(26, 534, 0.1), learnt(26, 767, 0.12)], (0.12, "previous")),
        (None, [learnt(26, 767, 0.1), learnt(28, 900, 0.12)], (0.12, "neighbour")),
        (None, [learnt(28, 700, 0.12), learnt(26, 767, 0.1)], (0.1, "previous")),
        (None, [learnt(26, 767, 0.1), learnt(60, 900, 0.12)], (0.1, "previous")),
        (None, [learnt(60, 900, 0.12)], (0.215, "default")),
        (None, [learnt(26, 534, 0.1), learnt(27, 1001, 0.12)], (0.1, "previous")),
        (None, [learnt(26, 1233, 0.12), learnt(26, 1466, 0.1)], (0.12, "previous")),
        (0.3, [learnt(26, 1000, 0.1, "labels")], (0.1, "labels")),
        (0.3, [learnt(26, 767, 0.1, "labels")], (0.3, "dip")),
    ],
)
def test_the_order_of_fallbacks(dip, history, expected):
    assert choose(dip, history, 26, 1000, (20, 22))[:2] == expected


def test_paths_overlap_further_near_the_pole_and_233_lies_beside_1():
    history = [learnt(226, 900)]
    assert choose(None, history, 1, 1000, (20, 22)).source == "neighbour"
    assert choose(None, history, 1, 1000, (38, 40)).source == "default"


@given(st.permutations(range(12)))
def test_in_any_order_of_arrival_each_path_keeps_its_newest_few(orbits):
    history = [learnt(27, 3)]
    for orbit in orbits:
        history = with_threshold(history, learnt(26, orbit))
    assert history == [learnt(27, 3), *(learnt(26, orbit) for orbit in range(12 - KEPT_FOR_EACH_PATH, 12))]


@pytest.mark.parametrize("thresholds", [5, [{"path": 26}]])
def test_spoilt_state_says_how_to_be_rid_of_it(thresholds):
    with pytest.raises(InputError, match="state reset misr/b020-022"):
        read_history({"thresholds": thresholds}, "misr/b020-022")


@pytest.mark.parametrize(("value", "shown"), [("n/a", '"n/a"'), (None, "null"), (21.5, "21.5"), (-0.2, "-0.2")])
def test_an_imported_threshold_that_is_no_threshold_is_refused_by_key(value, shown):
    good = learnt(26, 767).model_dump()
    check_memory({"thresholds": [good]}, "misr/b020-022")
    memory = {"thresholds": [good, good | {"threshold": value}]}
    check_memory(memory, "modis/terra/arctic")
    with pytest.raises(InputError, match=f"misr/b020-022: the threshold of entry 2 is {shown}; .* from 0 to 1"):
        check_memory(memory, "misr/b020-022")


@pytest.mark.parametrize("thresholds", [0.2, None, [0.2], [{"path": 26}], [learnt(26, 1).model_dump() | {"path": 0}]])
def test_imported_thresholds_of_another_form_are_refused_by_key(thresholds):
    with pytest.raises(InputError, match="state misr/b020-022: "):
        check_memory({"thresholds": thresholds}, "misr/b020-022")
