import os
import sys
from pathlib import Path

import pytest
from hypothesis import settings

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its threads spin, and starve the brokers and workers

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("quick")

LONGEST_FILES = (
    "service/test_endurance.py",
    "service/test_campaign.py",
    "service/test_recovery.py",
    "cli/test_demo.py",
)


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(items):
    """The longest files start first, then the others that need a broker, so that all processes end together."""
    streaming = {item.path for item in items if item.get_closest_marker("stream")}
    ranks = {Path(__file__).parent / name: rank for rank, name in enumerate(LONGEST_FILES)}
    items.sort(key=lambda item: ranks.get(item.path, len(ranks) + (item.path not in streaming)))


@pytest.fixture(scope="module", autouse=True)
def _no_buckets_left():
    """All of moto's servers in a process share their buckets, which would outlive the file that made them."""
    yield
    if s3 := sys.modules.get("moto.s3.models"):
        s3.s3_backends.reset()


@pytest.fixture(scope="session")
def real_data():
    """The folder of real measurements, which the project does not ship."""
    folder = Path(os.environ.get("STREAMPROC_TEST_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("the real test data is absent; set STREAMPROC_TEST_DATA")
    return folder.resolve()
