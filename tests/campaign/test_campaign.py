from types import SimpleNamespace

import pytest

from streamproc.pipelines.state import StateRecord
from tests.campaign.audit import audit
from tests.campaign.disk import Onlooker
from tests.campaign.run import run_campaign
from tests.kafka import needs_apache_kafka

SHORT_RUN = [
    "kill worker at product published",
    "full disk",
    "kill children at renaming the product",
    "read-only disk",
    "kill broker",
    "add worker",
    "remove worker",
]


@pytest.mark.stream
@pytest.mark.timeout(600)
def test_a_short_campaign_loses_nothing(tmp_path):
    needs_apache_kafka()
    report = run_campaign(tmp_path, scenes=60, faults=SHORT_RUN, seed=1)

    assert report["problems"] == []
    assert report["scenes_with_a_product"] + report["dead_letters"] == 60 + report["unusable_events"]
    assert report["repeated_notices"] >= 1  # the first fault struck where it was meant to


def test_the_audit_notices_a_lost_scene_a_second_letter_and_a_stray_change_of_state():
    letters = [SimpleNamespace(scene_id="bad")] * 2
    state = {"key": StateRecord(key="key", changes=1)}
    assert audit({"good": "together", "bad": "empty"}, 1, [], letters, [], state) == [
        "good (together): no product and 0 dead letters",
        "bad (empty): no product and 2 dead letters",
        "0 dead letters for 1 unusable events",
        "key: 1 changes of state for 0 scenes",
    ]


def test_the_onlooker_notices_half_a_file(tmp_path):
    (tmp_path / "half.json").write_text('{"type": ')
    (tmp_path / "half.nc").write_bytes(b"\x89HDF\r\n\x1a\n")
    onlooker = Onlooker(tmp_path)
    onlooker.look()
    assert len(onlooker.broken) == 2
