"""Assembly through a real worker. test_assembly_rules.py has the rules on their own."""

import os
import random

import pytest

from streamproc.chunks import assemble_mask
from streamproc.messages import Arrival
from streamproc.simulate.viirs import simulate_viirs
from tests.kafka import wait_until

pytestmark = pytest.mark.stream


def test_files_announced_apart_in_any_order_and_repeatedly_make_one_product(station):
    first, second = station.granule(), station.granule()
    files = [first.l1b, second.geo, first.l1b, first.geo, second.l1b, second.geo, first.geo]
    station.send(*(b'{"uri": "%s"}' % bytes(path) for path in files))
    station.products(2)
    station.submit(*first.files)
    station.wait_until_nothing_waits()

    made = sorted((product.scene_id, product.revision, len(product.inputs)) for product in station.products())
    assert made == [(first.scene_id, 1, 2), (second.scene_id, 1, 2)]


def test_a_wanted_file_is_waited_for_briefly_and_makes_a_new_revision_if_it_comes_late(station):
    granule = station.granule(place=3)
    station.submit(granule.l1b)
    wait_until(lambda: station.worker.metric("streamproc_pending_scenes"), every=0.02)
    (early,) = station.products(1)
    station.submit(granule.geo)
    _, late = station.products(2)
    station.wait_idle()

    assert (early.finished_at - early.arrived_at).total_seconds() >= station.settings.wanted_wait
    assert [(product.revision, len(product.inputs)) for product in (early, late)] == [(1, 1), (2, 2)]
    assert late.path == early.path
    assert (assemble_mask(station.chunks()) == 1).mean() == pytest.approx(late.cloud_fraction)
    assert station.state()[late.state_key].changes == 1


def test_a_required_file_that_never_comes_makes_a_letter_and_may_still_come(station):
    granule = station.granule()
    station.submit(granule.geo)

    (letter,) = station.dead_letters(1)
    assert (letter.stage, letter.file) == ("assembly", str(granule.geo))
    assert letter.cause == "waited 1.5 s for the 1 km L1B file"
    station.submit(*granule.files)
    assert len(station.products(1)[0].inputs) == 2


def test_replaced_files_make_a_new_revision_but_moved_ones_do_not(station):
    granule = station.granule()
    station.submit(*granule.files)
    station.products(1)
    (station.folder / "archive").mkdir()
    moved = [path.rename(station.folder / "archive" / path.name) for path in granule.files]
    station.submit(*moved)
    station.wait_idle()
    assert len(station.products()) == 1

    os.utime(moved[0], (0, 0))
    station.submit(*moved)
    first, second = station.products(2)
    assert second.revision > first.revision


def test_a_file_announced_half_written_and_again_when_whole_makes_one_product(station):
    granule = station.granule()
    content = granule.l1b.read_bytes()
    granule.l1b.write_bytes(content[:60_000])
    station.submit(*granule.files)
    station.dead_letters(1)
    granule.l1b.write_bytes(content)
    station.submit(*granule.files)
    station.wait_idle()

    assert [(product.revision, len(product.inputs)) for product in station.products()] == [(1, 2)]


def test_a_pass_of_sdr_files_announced_one_by_one_in_any_order_makes_one_product_a_granule(station):
    granules = simulate_viirs(station.folder / "sdr", granules=7, scans=1, columns=64, whole_swath=True)
    granules[-1].files.pop("M7")  # not every satellite broadcasts it
    paths = [path for granule in granules for path in granule.paths]
    random.Random(0).shuffle(paths)
    station.send(*(Arrival(uri=str(path)).to_bytes() for path in paths), key=b"feeds")
    station.products(len(granules))
    station.wait_until_nothing_waits()

    products = sorted(station.products(), key=lambda product: product.start_time)
    assert [(product.revision, len(product.inputs)) for product in products] == [(1, 15)] * 6 + [(1, 14)]
    assert not station.dead_letters()
