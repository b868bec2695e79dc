"""Every form of event, and bad input of every kind."""

import json
import os
import shutil

import pytest

from streamproc.messages import Arrival
from streamproc.service.kafka import clients
from tests.granules import Granule
from tests.kafka import wait_until

pytestmark = pytest.mark.stream


def test_three_bad_events_and_a_good_one_make_three_dead_letters_and_one_product(station):
    raising, good = station.granule("raises"), station.granule()
    events = [Arrival(uris=list(map(str, granule.files))).to_bytes() for granule in (raising, good)]
    station.send(b"not JSON", b"", *events, partition=0)
    station.wait_idle()

    letters = station.dead_letters()
    assert [product.scene_id for product in station.products()] == [good.scene_id]
    assert [letter.event for letter in letters[:2]] == ["not JSON", ""]
    assert [letter.cause.partition(":")[0] for letter in letters] == [
        "the event is not JSON",
        "the event is empty",
        "unexpected ZeroDivisionError",
    ]
    assert (letters[2].scene_id, letters[2].file) == (raising.scene_id, str(raising.l1b))


def test_each_bad_file_gets_one_letter_that_names_it_and_the_cause(station):
    spoilers = {
        "no such file": lambda granule: granule.l1b.unlink(),
        "empty": lambda granule: granule.l1b.write_bytes(b""),
        "cut short": lambda granule: granule.l1b.write_bytes(granule.l1b.read_bytes()[:50_000]),
        "HTML": lambda granule: granule.l1b.write_text("<!DOCTYPE html><title>404</title>"),
        "geolocation": lambda granule: shutil.copy(granule.geo, granule.l1b),
    }
    granules = {cause: station.granule() for cause in spoilers}
    for cause, granule in granules.items():
        spoilers[cause](granule)
        station.submit(*granule.files)
        station.submit(*granule.files)
    station.dead_letters(len(granules))
    station.wait_until_nothing_waits()

    letters = station.dead_letters()
    assert sorted(letter.file for letter in letters) == [str(granule.l1b) for granule in granules.values()]
    for cause, granule in granules.items():
        assert cause in next(letter.cause for letter in letters if letter.file == str(granule.l1b))
    assert not station.products()


def test_a_file_that_crashes_the_library_costs_only_itself(station):
    crashing, good = station.granule("crashes-at-sight"), station.granule()
    station.submit(crashing.l1b)
    station.submit(*good.files)

    (letter,) = station.dead_letters(1)
    assert (letter.file, letter.cause) == (str(crashing.l1b), "the process that read it crashed (SIGSEGV)")
    assert station.products(1)[0].scene_id == good.scene_id


def test_a_file_that_is_not_yet_visible_is_waited_for_without_holding_up_others(station):
    late, next_one = station.granule(), station.granule()
    hidden = late.l1b.rename(late.l1b.with_suffix(".hidden"))
    station.send(*(Arrival(uris=list(map(str, g.files))).to_bytes() for g in (late, next_one)), partition=0)
    wait_until(lambda: station.worker.metric("streamproc_faults_active", fault="missing_file"), every=0.02)
    hidden.rename(late.l1b)

    assert [product.scene_id for product in station.products(2)] == [next_one.scene_id, late.scene_id]
    assert not station.dead_letters()


def test_events_can_name_only_files_under_the_input_roots(station, tmp_path):
    outside = [Granule(tmp_path, 900 + number) for number in range(3)]
    link = station.granule().l1b
    link.unlink()
    link.symlink_to(outside[0].l1b)
    climbing = f"{station.folder}/{os.path.relpath(outside[1].l1b, station.folder)}"
    for uri in (link, climbing, outside[2].l1b.as_uri(), "s3://elsewhere/t1.24001.0000.1000m.hdf"):
        station.submit(uri)

    assert {letter.cause for letter in station.dead_letters(4)} == {"is outside the input roots (see --input-root)"}
    assert not station.products()


def test_oversized_events_are_refused_and_their_letters_stay_small(station):
    padded = json.dumps({"uri": str(station.granule().l1b), "padding": "x" * 900_000}).encode()
    many = Arrival(uris=[f"/{number}" for number in range(1001)]).to_bytes()
    station.send(padded, many, partition=0)

    large, long = station.dead_letters(2)
    assert "over the limit of 256 kB" in large.cause
    assert "names 1001 files" in long.cause
    assert len(large.to_bytes()) < 20_000


def test_cloud_events_of_both_modes_and_odd_folder_names_work(station):
    structured, binary = station.granule("Tromsø 数据/a+b%20"), station.granule("Tromsø 数据/a+b%20")
    attributes = {"specversion": "1.0", "id": "1", "source": "antenna", "type": "granule"}
    event = attributes | {"data": {"uris": [path.as_uri() for path in structured.files]}}
    station.send(json.dumps(event).encode(), headers=[("content-type", b"application/cloudevents+json")])
    headers = [(f"ce_{name}", value.encode()) for name, value in attributes.items()]
    station.send(Arrival(uris=list(map(str, binary.files))).to_bytes(), headers=headers)

    assert {product.inputs[0] for product in station.products(2)} == {str(structured.l1b), str(binary.l1b)}


@pytest.mark.parametrize("codec", ["gzip", "snappy", "lz4", "zstd"])
def test_records_are_read_however_their_producer_compressed_them(station, codec):
    async def send():
        async with clients.open_producer(station.settings, compression_type=codec) as producer:
            await producer.send_and_wait(station.names.granules, codec.encode() * 100)

    clients.run_client(send())
    assert station.dead_letters(1)[0].event == codec * 100


def test_passwords_in_events_reach_neither_letters_nor_logs_nor_the_page(station):
    station.send(b'{"uri": "ftp://operator:hunter2@localhost/t1.24001.0005.1000m.hdf", "password": "hunter2"}')

    (letter,) = station.dead_letters(1)
    page = wait_until(lambda: "ftp://" in (text := station.worker.get("/status.json")[1]) and text)
    assert "ftp:// is not allowed" in letter.cause
    assert "hunter2" not in letter.to_bytes().decode() + station.worker.log() + page
