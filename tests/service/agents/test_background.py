"""The clear-sky background in Kafka, shared by two workers."""

import json
import time

import pytest
from click.testing import CliRunner

from streamproc.cli.main import main
from streamproc.pipelines.state import BACKGROUND_DAYS, StateFolder, StateRecord
from streamproc.service.kafka import clients
from streamproc.service.kafka.stored_state import read_background, replace_state
from streamproc.service.kafka.versions import version_headers, version_of
from tests.granules import PLACES
from tests.kafka import wait_until
from tests.service import counting
from tests.service.station import Station
from tests.unruly import RENAMING

pytestmark = pytest.mark.stream


@pytest.fixture(scope="module")
def pair(tmp_path_factory):
    with Station(tmp_path_factory.mktemp("pair"), session_timeout=4, formats="netcdf") as station:
        station.wire.environment["PYTHONPATH"] = counting.install(station.folder / "plug-in")
        station.create_topics()
        for worker in [station.start_worker(wait=False) for _ in range(2)]:
            worker.wait_for_log("Ready")
        wait_until(lambda: all(worker.is_ready() for worker in station.workers), "both workers")
        yield station


def counted(station):
    """The scenes that each writer's record lists."""
    records = clients.run_client(read_background(station.settings))
    return {record.key: record.memory["scenes"] for record in records if f"/{counting.TILE}/" in record.key}


def all_counted(station):
    return sorted(scene for scenes in counted(station).values() for scene in scenes)


def reset(station):
    clients.run_client(replace_state(station.settings, dict.fromkeys(counted(station))))


def make(station, **options):
    """Its product's `warnings` list the scenes that it found in the background."""
    station.afresh().submit(*station.granule(**options).files)
    (product,) = station.products(1)
    wait_until(lambda: product.scene_id in all_counted(station), "the background to be stored")
    return product


def test_each_scene_sees_all_that_either_worker_has_stored_and_scenes_at_once_lose_nothing(pair):
    made = [make(pair, place=place) for place in range(len(PLACES))]
    assert [product.warnings for product in made] == [[p.scene_id for p in made[:count]] for count in range(len(made))]
    assert all(worker.metric("streamproc_scenes_total", outcome="product") for worker in pair.workers)

    crowd = [pair.granule(place=number % len(PLACES)) for number in range(12)]
    for granule in crowd:
        pair.submit(*granule.files)
    pair.submit(*crowd[0].files, reprocess=True)
    pair.wait_idle()
    assert all_counted(pair) == [scene.scene_id for scene in [*made, *crowd]]
    assert set(counted(pair)) == {"background/counted/0", "background/counted/1"}


def test_the_pipeline_s_own_tiles_equal_those_of_classify_and_survive_export_reset_and_import(pair, tmp_path):
    def run(*arguments, folder=None):
        store = ("--state", folder) if folder else ("--broker", *pair.settings.broker, "--topic-prefix", prefix)
        result = CliRunner().invoke(main, [*map(str, (*arguments, *store))])
        assert result.exit_code == 0, result.stderr
        return result.stdout

    def tiles(records):
        return {record.key.split("/")[1]: record.memory for record in records if counting.TILE not in record.key}

    prefix = pair.settings.topic_prefix
    pair.wait_idle()
    run("state", "reset", "--all")
    products = [make(pair, place=place, scans=6, weather=weather) for weather in (0, 1) for place in (0, 2)]
    pair.wait_idle()
    reset(pair)
    streamed = clients.run_client(read_background(pair.settings))
    assert {record.key.rpartition("/")[2] for record in streamed} == {"0", "1"}
    inputs = (uri for product in products for uri in product.inputs)
    run("classify", *inputs, "--out", tmp_path, "--formats", "netcdf", folder=tmp_path / "state")
    assert tiles(streamed) == tiles(StateFolder(tmp_path / "state").records("background/"))

    shown = run("state", "show", "background").splitlines()
    assert [json.loads(line)["key"] for line in shown] == [record.key for record in streamed]
    assert max(map(len, shown)) < 100
    run("state", "export", tmp_path / "export.json")
    run("state", "reset", "background")
    assert not clients.run_client(read_background(pair.settings))
    run("state", "import", tmp_path / "export.json")
    assert clients.run_client(read_background(pair.settings)) == streamed
    run("state", "import", tmp_path / "export.json", folder=tmp_path / "copy")
    assert StateFolder(tmp_path / "copy").records("background/") == streamed


def test_a_reset_during_a_scene_is_not_undone_by_it(pair):
    make(pair)
    pair.wire.arm(RENAMING, "hold")
    pair.submit(*pair.granule().files)
    wait_until(pair.wire.tripped_by)
    reset(pair)
    pair.wire.release()
    pair.wait_idle()

    assert make(pair).warnings == []


def test_a_tile_that_a_replaced_worker_stores_late_is_ignored(pair):
    reset(pair)
    scenes = [make(pair).scene_id for _ in range(2)]
    topic = pair.names.background_changelog
    *_, first, second = (r for r in pair.records(topic) if counting.TILE.encode() in r.key and r.value)
    assert first.key == second.key
    pair.send(first.value, topic=topic, key=first.key, headers=version_headers(version_of(first)))

    assert all_counted(pair) == scenes
    assert make(pair).warnings == scenes


def test_a_record_that_nobody_has_rewritten_for_a_month_is_gone_and_a_damaged_one_costs_no_scene(pair):
    async def write(days, value=None):
        key = f"background/counted/{days}-days"
        value = value or StateRecord(key=key, memory={"scenes": [f"{days} days old"]}).to_bytes()
        async with clients.open_producer(pair.settings) as producer:
            written_at = int(1000 * (time.time() - days * 86400))
            await producer.send_and_wait(pair.names.background_changelog, value, key.encode(), timestamp_ms=written_at)

    reset(pair)
    for days in (BACKGROUND_DAYS - 1, BACKGROUND_DAYS + 1):
        clients.run_client(write(days))
    assert all_counted(pair) == ["29 days old"]
    clients.run_client(write(0, b"damaged"))
    pair.afresh().submit(*pair.granule().files)

    assert pair.products(1)[0].warnings == ["29 days old"]
    pair.wait_idle()
    assert pair.run("state", "reset", "background").returncode == 0
    assert not clients.run_client(read_background(pair.settings))


def test_a_worker_that_dies_between_the_product_and_its_tiles_loses_no_update(pair):
    """Last in the module: it kills a worker."""
    reset(pair)
    before, interrupted = make(pair), pair.granule()
    pair.wire.arm("product published", "kill worker")
    pair.submit(*interrupted.files)
    wait_until(pair.wire.tripped_by)
    pair.wait_idle()

    assert sum(worker.is_alive for worker in pair.workers) == 1
    assert list(counted(pair).values()) == [[before.scene_id, interrupted.scene_id]]
    assert make(pair).warnings == [before.scene_id, interrupted.scene_id]
