import pytest

from tests.service.station import Station


@pytest.fixture(scope="session")
def _shared_station(tmp_path_factory):
    waits = {"wanted_wait": 1.5, "required_wait": 1.5, "missing_file_wait": 1.5}
    with Station(tmp_path_factory.mktemp("station"), chunk_scans=1, log_format="json", **waits) as station:
        station.start_worker()
        yield station


@pytest.fixture
def station(_shared_station):
    """One running worker for all the tests that leave it running."""
    _shared_station.worker.wait_ready()
    return _shared_station.afresh()
