from datetime import UTC, datetime, timedelta

from hypothesis import given
from hypothesis import strategies as st

from streamproc.instruments.registry import recognise
from streamproc.service.agents import assembly_rules
from streamproc.service.agents.records import Announcement, Assembly
from streamproc.settings import Settings

OPENED = datetime(2024, 6, 1, tzinfo=UTC)
SETTINGS = Settings(required_files="geo", wanted_files="hkm", required_wait=600, wanted_wait=30)
EMPTY = Assembly(key="key", opened_at=OPENED, updated_at=OPENED)


def add(group, suffix, seconds=0, version="1", **flags):
    file = recognise(f"/in/t1.24153.0000.{suffix}.hdf").model_copy(update={"fingerprint": version})
    announcement = Announcement(id=f"{seconds}", event="", announced_at=OPENED, **flags)
    return assembly_rules.with_files(group, [file], announcement, OPENED + timedelta(seconds=seconds), SETTINGS)


def due(group):
    return (group.due_at - OPENED).total_seconds()


def settled(group):
    return group.model_copy(update={"due_at": None, "dispatches": 1})


def test_the_required_wait_runs_from_the_first_file_and_the_wanted_wait_from_the_last_required_one():
    group = add(add(EMPTY, "250m"), "geo", 100)
    assert (due(group), group.missing_required) == (600, ["the 1 km L1B file"])
    group = add(group, "1000m", 200)
    assert (due(group), group.missing_required, group.missing_wanted) == (230, [], ["the 500 m L1B file"])
    assert due(add(group, "mod35", 210)) == 230
    assert due(add(group, "500m", 210)) == 210


def test_a_set_waits_for_required_files_but_not_for_wanted_ones():
    group = add(EMPTY, "1000m", whole=True)
    assert due(group) == 600
    assert due(add(group, "geo", 5, whole=True)) == 5


def test_changes_after_a_product_are_gathered_into_one_revision():
    group = add(settled(add(add(add(EMPTY, "1000m"), "geo"), "500m")), "1000m", 1000, version="2")
    group = add(group, "geo", 1001, version="2")
    assert due(group) == 1000 + assembly_rules.GATHER_SECONDS
    assert {file.kind: file.fingerprint for file in group.files} == {"l1b": "2", "geo": "2", "hkm": "1"}


def test_only_a_request_to_reprocess_reopens_a_group_with_the_same_file_and_only_once():
    done = settled(add(add(EMPTY, "1000m"), "geo"))
    assert add(done, "geo", 50) == done
    again = add(done, "geo", 50, reprocess=True)
    assert again.due_at and again.request
    assert add(settled(again), "geo", 50, reprocess=True) == settled(again)


@given(st.lists(st.sampled_from(["1000m", "geo", "500m", "250m"]), min_size=1))
def test_order_and_repeats_do_not_change_what_a_group_holds(suffixes):
    shuffled, tidy = EMPTY, EMPTY
    for suffix in suffixes:
        shuffled = add(shuffled, suffix)
    for suffix in sorted(set(suffixes)):
        tidy = add(tidy, suffix)
    assert sorted(file.uri for file in shuffled.files) == sorted(file.uri for file in tidy.files)
    assert (shuffled.due_at, shuffled.missing_required) == (tidy.due_at, tidy.missing_required)


def test_a_group_stays_bounded_however_often_a_file_is_replaced():
    group = EMPTY
    for version in range(500):
        group = add(group, "1000m", version=str(version))
    assert len(group.files) == 1
    assert len(group.to_bytes()) < 4000


BURST = ["GMTCO", *(f"SVM{band:02d}" for band in (2, 3, 4, 5, *range(7, 17)))]


def add_band(group, product, seconds, created=1, **flags):
    name = f"/in/{product}_j01_d20240601_t0000000_e0001254_b00001_c2024060100100000000{created}_cspp_dev.h5"
    announcement = Announcement(id=f"{seconds}", event="", announced_at=OPENED, **flags)
    now = OPENED + timedelta(seconds=seconds)
    return assembly_rules.with_files(group, [recognise(name)], announcement, now, SETTINGS)


@given(st.permutations(BURST))
def test_a_burst_in_any_order_waits_until_it_pauses_and_goes_at_once_when_whole(products):
    group = EMPTY
    for count, product in enumerate(products):
        assert count == 0 or due(group) > 4 * count
        group = add_band(group, product, 4 * count)
        if group.missing_wanted and not group.missing_required:
            assert due(group) == 4 * count + 5
            assert assembly_rules.waits_for_events(group)
    assert due(group) == 4 * count


def test_bands_that_trickle_in_after_the_product_make_one_revision():
    group = settled(add_band(add_band(EMPTY, "GMTCO", 0), "SVM15", 0))
    for count, product in enumerate((product for product in BURST if product not in ("GMTCO", "SVM15")), 1):
        assert count == 1 or due(group) > 20 * count
        group = add_band(group, product, 20 * count)
    assert due(group) == 20 * count + 5


def test_every_file_of_several_reprocessed_receptions_is_still_known_as_a_repeat():
    group, files = EMPTY, [(product, created) for created in range(4) for product in BURST]
    for product, created in files:
        group = add_band(group, product, 0, created, reprocess=True)
    done = settled(group)
    assert all(add_band(done, product, 9, created) == done for product, created in files)
