"""Workers that die, hang, stall and drain. They take few instruments, so that each restart warms up quickly."""

import pytest

from benchmarks.campaign.disk import SizeLimit
from streamproc.messages import Arrival
from streamproc.simulate.misr import simulate_feature_table
from tests.granules import table_with_no_dip
from tests.kafka import wait_until
from tests.service.station import Station
from tests.unruly import RENAMING

pytestmark = pytest.mark.stream


def test_a_killed_worker_s_successor_has_its_thresholds_centres_waits_and_letters(tmp_path):
    with Station(tmp_path, instruments="modis,misr", wanted_wait=5, session_timeout=3) as station:
        first = station.start_worker()
        station.submit(simulate_feature_table(tmp_path, path=26, orbit=13257).files["table"])
        station.submit(*station.granule(scans=10, columns=100).files)
        learnt = next(product for product in station.products(2) if product.instrument == "misr")
        assert learnt.threshold_source == "dip"
        waiting = station.granule(scans=10, columns=100)
        station.submit(waiting.l1b)
        station.wait_idle()
        station.wire.arm("dead letter sent", "kill worker")
        station.send(b"junk")
        first.process.wait()
        assert len(station.products()) == 2

        second = station.start_worker()
        assert second.folder != first.folder
        station.submit(table_with_no_dip(tmp_path, 26, 13490))
        station.submit(table_with_no_dip(tmp_path, 27, 13505))
        later = {product.threshold_source: product for product in station.products(5)[2:]}
        station.wait_idle()

        assert later["previous"].ndai_threshold == later["neighbour"].ndai_threshold == learnt.ndai_threshold
        assert (later[None].scene_id, later[None].warm_start) == (waiting.scene_id, True)
        assert second.metric("streamproc_threshold_sources_total", source="previous") == 1
        assert [letter.event for letter in station.dead_letters()] == ["junk"]


def test_a_scene_that_keeps_killing_its_worker_is_set_aside(tmp_path):
    with Station(tmp_path, instruments="modis", max_attempts=1, session_timeout=3, partitions=1) as station:
        station.create_topics()
        deadly, good = station.granule("kills-the-worker"), station.granule()
        station.submit(*deadly.files)
        station.submit(*good.files)
        assert station.start_worker(wait=False).process.wait() == -9
        station.start_worker()

        (letter,) = station.dead_letters(1)
        assert letter.scene_id == deadly.scene_id
        assert letter.cause == "set aside after 1 attempt(s): it stopped the worker that took it"
        assert station.products(1)[0].scene_id == good.scene_id


@pytest.fixture(scope="module")
def impatient(tmp_path_factory):
    folder = tmp_path_factory.mktemp("impatient")
    limits = {"scene_timeout": 8, "stall_timeout": 2, "fault_wait": 1, "max_attempts": 2}
    with Station(
        folder, instruments="modis", methods="thresholds,tropical", cloudy_from="tropical", **limits
    ) as station:
        station.start_worker()
        yield station


def test_the_methods_are_chosen_as_for_classify(impatient):
    impatient.afresh().submit(*impatient.granule(place=4).files)

    (product,) = impatient.products(1)
    assert (product.cloudy_from, product.iterations) == ("tropical", None)


@pytest.mark.parametrize(
    ("folder", "cause"),
    [
        ("hangs", "gave up after 8 s"),
        ("crashes", "set aside after 2 attempt(s): the process that read it crashed (SIGSEGV)"),
    ],
)
def test_a_scene_that_hangs_or_crashes_its_child_makes_a_letter_and_the_next_goes_through(impatient, folder, cause):
    bad, good = impatient.granule(folder), impatient.granule()
    impatient.afresh().submit(*bad.files)
    (letter,) = impatient.dead_letters(1)
    impatient.submit(*good.files)

    assert (letter.cause, letter.file) == (cause, str(bad.l1b))
    assert impatient.products(1)[0].scene_id == good.scene_id


def test_a_fault_that_lasts_makes_a_letter_which_replay_brings_back(impatient):
    granule = impatient.granule()
    impatient.afresh().worker.wait_ready()
    with SizeLimit(impatient.worker.children).full():
        impatient.submit(*granule.files)
        (letter,) = impatient.dead_letters(1)
    assert "cannot be written" in letter.cause

    assert impatient.run("replay", "--letter", letter.id).stdout == f"{granule.scene_id}\n"
    assert impatient.products(1)[0].scene_id == granule.scene_id


def test_a_stalled_consumer_fails_liveness(impatient):
    worker, stall = impatient.afresh().worker.wait_ready(), impatient.wire.folder / "stall"
    stall.parent.mkdir(exist_ok=True)
    stall.touch()
    impatient.send(b"junk")
    wait_until(lambda: worker.get("/healthz")[0] == 503, "liveness to fail")
    assert "stalled" in worker.get("/healthz")[1]

    stall.unlink()
    impatient.dead_letters(1)
    wait_until(lambda: worker.get("/healthz")[0] == 200, "liveness to return")


def test_sigterm_finishes_the_scene_in_hand_and_leaves_the_next(impatient):
    """Last in the module: it stops the worker."""
    worker, in_hand, queued = impatient.afresh().worker.wait_ready(), impatient.granule(), impatient.granule()
    scenes_before = len(impatient.records(impatient.names.scenes))
    impatient.wire.arm(RENAMING, "hold")
    impatient.send(*(Arrival(uris=list(map(str, g.files))).to_bytes() for g in (in_hand, queued)), partition=0)
    wait_until(impatient.wire.tripped_by)
    # An event that SIGTERM finds between two topics would count in the lag of both.
    wait_until(lambda: len(impatient.records(impatient.names.scenes)) == scenes_before + 2, "both scenes")
    wait_until(lambda: impatient.lag() == 2, "the intake and the assembler to commit")
    children = worker.children()
    worker.process.terminate()
    wait_until(lambda: "draining" in worker.get("/readyz")[1], "readiness to fail")
    impatient.wire.release()

    assert worker.process.wait(60) == 0
    assert len(impatient.products()) == impatient.lag() == 1
    assert not any(child.is_running() for child in children)
