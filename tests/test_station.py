"""A new operator's first hour, with the commands and programs taken from the docs."""

import os
import re
import shlex
import subprocess
import sys

import netCDF4
import numpy as np
import orjson
import pytest
from PIL import Image

from tests.kafka import STREAMPROC, WorkerProcess, wait_until
from tests.pages import example

pytestmark = pytest.mark.stream


def command(containing):
    program, *arguments = shlex.split(example("station.md", "sh", containing))
    assert program == "streamproc"
    return [*STREAMPROC, *arguments]


@pytest.fixture(scope="module")
def station(tmp_path_factory):
    """The service, with its own embedded broker, once it has made the first mask."""
    folder = tmp_path_factory.mktemp("operator") / "Tromsø 数据"
    free_ports = {"STREAMPROC_PORT": "0", "STREAMPROC_BROKER_PORT": "0"}
    incoming_first = ["sh", "-c", 'mkdir incoming && exec "$@"', "sh"]
    service = WorkerProcess(incoming_first + command("streamproc run"), os.environ | free_ports, folder)
    try:
        service.wait_for_log("Watching")
        subprocess.run([*command("streamproc simulate"), "--scans=12", "--columns=200"], cwd=folder, check=True)
        service.wait_for_log("Wrote")
        yield service
        assert service.terminate() == 0
    finally:
        service.kill()


@pytest.fixture(scope="module")
def cloudy(station):
    [path] = (station.folder / "masks").glob("Aqua-modis-20130410090500-*.nc")
    with netCDF4.Dataset(path) as product:
        return product["cloudy"][:].filled(255)


def test_a_folder_of_imapp_files_gives_a_mask_that_satpy_plots(station, cloudy):
    subprocess.run([sys.executable, "-c", example("station.md", "python")], cwd=station.folder, check=True)
    grey, opacity = np.moveaxis(np.asarray(Image.open(station.folder / "cloudy.png").convert("LA")), 2, 0)
    assert 0.2 < np.mean(cloudy == 1) < 0.8
    assert np.mean(grey[opacity > 0] == 255) == pytest.approx(np.mean(cloudy == 1), abs=0.05)


def test_the_status_page_shows_it_with_its_quick_look(station):
    [scene] = wait_until(lambda: orjson.loads(station.get("/status.json")[1])["scenes"])
    assert scene["scene_id"] == "aqua-modis-20130410T0905"
    assert scene["picture"].startswith(str(station.folder / "masks"))
    assert len(re.findall("Announced", station.log())) == 2


def test_the_worked_consumer_rebuilds_the_mask(station, cloudy):
    program = example("consumers.md", "python")
    assert len(program.splitlines()) < 20
    broker = station.wait_for_log(r"Embedded broker .* at (\S+)")[1]
    consumer = WorkerProcess([sys.executable, "-c", program, broker], os.environ, station.folder / "consumer")
    try:
        scene_id = consumer.wait_for_log(r"aqua-modis-\w+")[0]
    finally:
        consumer.kill()
    np.testing.assert_array_equal(np.load(consumer.folder / f"{scene_id}.npy"), cloudy)
