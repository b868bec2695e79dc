import psutil
import pytest

from streamproc.messages import Arrival
from tests.kafka import wait_until
from tests.service.station import Station

pytestmark = [pytest.mark.stream, pytest.mark.timeout(900)]

SPOILT = {3: b"", 13: b"<html>Not found</html>", 23: None}


def test_memory_descriptors_and_tables_stay_flat_over_500_granules(tmp_path):
    """`pytest -s` prints the figures."""
    with Station(tmp_path, remembered_granules=50, required_wait=0) as station:
        worker, spoilt = station.start_worker(), []
        processes = [psutil.Process(worker.process.pid), *worker.children()]

        def ended():
            return worker.metric("streamproc_scenes_total") + worker.metric("streamproc_dead_letters_total")

        def after(count, total):
            events = []
            for number in range(count):
                granule = station.granule(place=number % 2, weather=number % 3, scans=1)
                if number % 25 in SPOILT:
                    content = SPOILT[number % 25]
                    granule.l1b.write_bytes(granule.l1b.read_bytes()[:40_000] if content is None else content)
                    spoilt.append(str(granule.l1b))
                events.append(Arrival(uris=list(map(str, granule.files))).to_bytes())
            station.send(*events)
            wait_until(lambda: ended() >= total, seconds=800, every=1)
            station.wait_idle()
            return [(round(process.memory_info().rss / 1e6, 1), process.num_fds()) for process in processes]

        early, late = after(100, 100), after(400, 500)
        print(f"\n(MB, descriptors) of worker, reader and classifier\nafter 100: {early}\nafter 500: {late}")

        assert len(station.products()) == 500 - len(spoilt) == 440
        assert sorted(letter.file for letter in station.dead_letters()) == spoilt
        for (early_mb, early_descriptors), (late_mb, late_descriptors) in zip(early, late, strict=True):
            assert late_mb < early_mb + 10
            assert late_descriptors <= early_descriptors + 2
        assert worker.metric("streamproc_table_keys", table="assembly") == 50
        assert worker.metric("streamproc_table_keys", table="attempts") == 0
        assert max(len(record.to_bytes()) for record in station.state().values()) < 500_000
