"""A worker that was replaced can still deliver the one record that it had in hand."""

import signal

import pytest

from streamproc.service.agents.records import Assembly
from tests.kafka import wait_until
from tests.service.station import Station
from tests.unruly import CONFIRMED

pytestmark = pytest.mark.stream


def test_a_worker_that_freezes_just_before_it_stores_does_not_undo_its_successor_s_work(tmp_path):
    with Station(tmp_path, instruments="modis", partitions=1, session_timeout=3, required_wait=600) as station:

        def files_in_each_record():
            return [len(Assembly.from_bytes(r.value).files) for r in station.records(station.names.assembly_changelog)]

        sleeper, granule = station.start_worker(), station.granule()
        station.wire.arm(CONFIRMED, "hold")
        station.submit(granule.geo)
        wait_until(station.wire.tripped_by)
        sleeper.process.send_signal(signal.SIGSTOP)
        successor = station.start_worker()
        station.submit(granule.l1b)
        station.products(1)
        station.wait_idle()
        assert files_in_each_record() == [1, 2]

        station.wire.release()
        sleeper.process.send_signal(signal.SIGCONT)
        wait_until(lambda: len(files_in_each_record()) > 2, "the late record")
        assert successor.terminate() == 0
        station.submit(*station.granule().files)
        station.products(2)

        assert sleeper.metric("streamproc_pending_scenes") == 0
        # The good record must be the last again, since Kafka keeps only that one.
        assert files_in_each_record()[:4] == [1, 2, 1, 2]
