"""What release 1f28c1b left behind carries on, and so does a log that is read again from its start.

The files in released/ hold what that release really wrote, with /station for its folder. Never write them again.
Its worker was killed with one granule in each of the `ROLES`, after a MISR table and an unusable event.
"""

import json
import re
from datetime import UTC, datetime
from pathlib import Path

import pytest
from aiokafka import TopicPartition
from aiokafka.admin import NewTopic
from click.testing import CliRunner

from streamproc.cli.main import main
from streamproc.service.kafka import clients
from streamproc.service.kafka.stored_state import replace_state
from tests.granules import table_with_no_dip
from tests.kafka import wait_until
from tests.service.released.inputs import write_inputs
from tests.service.station import Station

RELEASED = Path(__file__).with_name("released")
CLASSES = "modis/terra/north-008e"
THRESHOLD = 0.19349
KILLED_AT = datetime(2026, 12, 21, 17, 10, tzinfo=UTC)


def as_if_just_killed(log):
    """Move its clock times up to the present, or the hour that one granule may wait would be long over."""
    since = datetime.now(UTC) - KILLED_AT

    def moved(time):
        return f"{datetime.fromisoformat(time[0]) + since:%Y-%m-%dT%H:%M:%S.%fZ}"

    return re.sub(rf"{KILLED_AT:%Y-%m-%d}T[\d:.]+Z", moved, log)


async def restore_log(station):
    text = as_if_just_killed((RELEASED / "kafka_log.json").read_text())
    log = json.loads(text.replace("/station", str(station.folder)))
    prefix = station.settings.topic_prefix
    async with clients.open_admin(station.settings) as admin:
        compact = {"cleanup.policy": "compact"}
        topics = log["partitions"].items()
        await admin.create_topics([NewTopic(prefix + n, c, 1, None, compact if "log" in n else {}) for n, c in topics])
    async with clients.open_producer(station.settings) as producer:
        for record in log["records"]:
            value, key = (record[part] and record[part].encode() for part in ("value", "key"))
            sent = await producer.send_and_wait(prefix + record["topic"], value, key, record["partition"])
            assert sent.offset == record["offset"]
    await commit(station, {TopicPartition(prefix + topic, part): offset for topic, part, offset in log["committed"]})


async def commit(station, offsets):
    async with clients.open_consumer(station.settings, group_id=station.names.group) as consumer:
        consumer.assign(list(offsets))
        await consumer.commit(offsets)


@pytest.fixture(scope="module")
def upgraded(tmp_path_factory):
    with Station(tmp_path_factory.mktemp("upgraded"), wanted_wait=3600, missing_file_wait=0) as station:
        station.granules, station.table = write_inputs(station.folder / "in")
        clients.run_client(restore_log(station))
        station.afresh().start_worker()
        yield station


@pytest.mark.stream
def test_the_released_kafka_log_carries_on_with_its_unfinished_work_and_its_state(upgraded):
    granules = upgraded.granules
    upgraded.submit(granules["waiting"].geo)
    upgraded.submit(*granules["finished"].files)
    upgraded.submit(table_with_no_dip(upgraded.folder, 26, 13490))
    upgraded.products(5)
    upgraded.wait_until_nothing_waits()

    products = upgraded.products()
    modis = [product for product in products if product.instrument == "modis"]
    unfinished = sorted(granule.scene_id for role, granule in granules.items() if role != "finished")
    assert sorted(product.scene_id for product in modis) == unfinished
    assert {(product.revision, len(product.inputs)) for product in modis} == {(1, 2)}
    assert modis[0].start == "warm"
    (misr,) = (product for product in products if product.instrument == "misr")
    assert (misr.threshold_source, misr.ndai_threshold) == ("previous", THRESHOLD)
    assert upgraded.state()[CLASSES].changes == len(granules)
    assert not upgraded.dead_letters()


@pytest.mark.stream
def test_history_that_is_read_again_makes_no_letter_and_repeats_no_reset(upgraded):
    """As when a cluster forgets the group's offsets, by which time the inputs have been cleared away."""
    before, after = (upgraded.granule("later", place=1) for _ in range(2))
    for granule in (before, after):  # under times that the frozen log does not have
        granule.files = [path.rename(path.with_name(path.name.replace("24153", "24154"))) for path in granule.files]
    upgraded.afresh().submit(*before.files)
    key = upgraded.products(1)[0].state_key
    upgraded.wait_idle()
    clients.run_client(replace_state(upgraded.settings, {key: None}))
    upgraded.submit(*after.files)
    upgraded.products(2)
    upgraded.wait_idle()
    state = upgraded.state()
    assert state[key].changes == 1
    assert upgraded.worker.terminate() == 0

    for path in (*before.files, *after.files, upgraded.table):
        path.unlink()
    sources = upgraded.names.granules, upgraded.names.files, upgraded.names.scenes
    clients.run_client(commit(upgraded, {TopicPartition(topic, part): 0 for topic in sources for part in (0, 1)}))
    worker = upgraded.afresh().start_worker()
    wait_until(lambda: worker.metric("streamproc_events_total") == len(upgraded.records(sources[0])), "the rereading")
    upgraded.wait_until_nothing_waits()

    # The frozen letter's id was made from a topic name and a time that restoring the log has changed.
    assert [letter.event for letter in upgraded.dead_letters()] == ["junk"]
    assert not upgraded.products()
    assert upgraded.state() == state


def test_the_released_state_folder_carries_on(tmp_path):
    granules, _ = write_inputs(tmp_path / "in")
    (tmp_path / "state").mkdir()
    for name, text in json.loads((RELEASED / "state_folder.json").read_text()).items():
        (tmp_path / "state" / name).write_text(text)
    files = *granules["unread"].files, table_with_no_dip(tmp_path, 26, 13490)
    arguments = *files, "--state", tmp_path / "state", "--out", tmp_path / "out", "--formats", "netcdf"
    result = CliRunner().invoke(main, ["classify", *map(str, arguments)])

    misr, modis = map(json.loads, result.stdout.splitlines())
    assert (misr["threshold_source"], misr["ndai_threshold"], modis["start"]) == ("previous", THRESHOLD, "warm")
