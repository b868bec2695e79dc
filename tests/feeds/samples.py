"""Small inputs and messages that the tests of the feeds and of the status page share."""

import functools
import socket
import tempfile
from datetime import UTC, datetime, timedelta

from streamproc.messages import ProductNotice
from streamproc.simulate.modis import simulate_modis

AWKWARD = "Tromsø 数据/a+b%20"
START = datetime(2017, 10, 26, 19, 10, tzinfo=UTC)


@functools.cache
def granule():
    """The bytes of a small simulated granule's files, by kind."""
    with tempfile.TemporaryDirectory() as folder:
        files = simulate_modis(folder, scans=2, columns=60, platform="Aqua", start_time=START).files
        return {kind: path.read_bytes() for kind, path in files.items()}


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def notice(**fields):
    now = datetime.now(UTC)
    defaults = {
        "scene_id": "aqua-modis-20171026T1910",
        "instrument": "modis",
        "platform": "Aqua",
        "path": "/out/Aqua-modis-20171026191000-20171026191500.nc",
        "files": [],
        "inputs": [],
        "start_time": START,
        "end_time": START + timedelta(minutes=5),
        "arrived_at": now - timedelta(seconds=1.5),
        "finished_at": now,
        "rows": 20,
        "columns": 60,
        "cloud_fraction": 0.25,
        "footprint": None,
        "timings": {},
        "state_key": "modis/aqua/somewhere",
        "cloudy_from": "ml",
    }
    return ProductNotice(**defaults | fields)
