from random import Random
from types import SimpleNamespace

import pytest

from benchmarks.campaign import audit
from benchmarks.campaign.disk import Onlooker
from benchmarks.campaign.faults import FAULTS, draw_faults
from benchmarks.campaign.run import run_campaign
from benchmarks.campaign.traffic import Sent
from streamproc.pipelines.state import StateRecord
from tests.kafka import needs_apache_kafka, wait_until

SHORT_RUN = ["full disk", "bucket refuses keys", "kill worker at product published", "freeze coordinator"]


@pytest.mark.stream
@pytest.mark.timeout(600)
def test_a_short_campaign_loses_nothing(tmp_path):
    needs_apache_kafka()
    report = run_campaign(tmp_path, scenes=20, faults=SHORT_RUN, seed=1, partitions=2, methods="decision")

    assert report["problems"] == []
    assert report["scenes_with_a_product"] + report["dead_letters"] == report["scenes"] + report["unusable_events"]
    assert len(report["scenes_by_instrument"]) == 5
    assert report["repeated_notices"] >= 1  # the worker was killed where it was meant to be


def test_a_full_campaign_draws_every_fault():
    assert set(draw_faults(200, Random(1))) == set(FAULTS)


def test_the_audit_notices_a_lost_scene_a_lost_file_and_a_second_or_false_letter():
    kinds = {"lost": "together", "twice": "empty", "false": "cut short", "partial": "late"}
    sent = [Sent("modis", kind, [name, f"{name}.geo"]) for name, kind in kinds.items()]
    letters = [SimpleNamespace(file=file, cause="why") for file in ("twice", "twice", "false.geo")]
    products = [SimpleNamespace(scene_id="id", revision=1, inputs=["partial"])]
    assert list(audit.endings(sent, 1, products, letters)) == [
        "lost (together): 0 products and 0 dead letters",
        "twice (empty): 0 products and 2 dead letters; why; why",
        "false (cut short): its letter is about something else: why",
        "partial (late): its last product was not made of all its files",
        "0 dead letters for 1 unusable events",
    ]


def test_the_audit_notices_a_stray_change_of_state_a_slow_return_and_a_leak():
    assert list(audit.changes([], {"key": StateRecord(key="key", changes=1)})) == [
        "key: 1 changes of state for 0 scenes"
    ]
    assert list(audit.resumptions({"quick": [59], "slow": [3, 61]})) == ["slow: work took 61 s to resume"]
    assert not list(audit.growth([(500e6, 60)] * 40))
    assert list(audit.growth([(500e6 + 4e6 * number, 60 + number) for number in range(40)])) == [
        "memory grew from 558 MB to 638 MB",
        "descriptors grew from 74 to 94",
    ]


def test_the_audit_notices_a_pass_that_the_background_lost_or_took_twice():
    products = [
        SimpleNamespace(start_time=time, scene_id=f"pass {time}", instrument="modis", cloud_fraction=0.3)
        for time in (1, 2, 3)
    ]
    sound = [("t/0", 1, {1}), ("t/0", 1, {1}), ("t/0", 3, {3}), ("t/0", 2, {3})]
    assert not list(audit.background(products, sound))
    assert list(audit.background(products, [*sound[:3], ("t/0", 3, {3, 1}), ("t/1", 3, {3})])) == [
        "t/0: pass 3 was stored over a later version, or was left out",
        "pass 2: 0 writers have put it in the background",
        "pass 3: 2 writers have put it in the background",
    ]
    twice = [("t/0", 1, {1}), ("t/0", 2, {1, 2}), ("t/0", 3, {1, 2, 3}), ("t/0", 3, {2, 3})]
    assert list(audit.background(products, twice)) == ["t/0: pass 3 changed it twice"]


def test_the_onlooker_notices_half_a_file(tmp_path):
    halves = {"half.json": b'{"type": ', "half.nc": b"\x89HDF\r\n\x1a\n", "half.tif": b"II*\0"}
    with Onlooker(tmp_path) as onlooker:
        for name, content in halves.items():
            (tmp_path / ".part").write_bytes(content)
            (tmp_path / ".part").rename(tmp_path / name)
        wait_until(lambda: onlooker.opened == len(halves))
    assert len(onlooker.broken) == len(halves)
