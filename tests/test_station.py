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
import rasterio
from PIL import Image

from streamproc.products.pictures.colours import CLEAR, CLOUD
from tests.kafka import STREAMPROC, WorkerProcess, wait_until
from tests.pages import example

pytestmark = pytest.mark.stream

QGIS_STARTS = """
from qgis.core import *
from qgis.PyQt.QtCore import QSize
from qgis.PyQt.QtGui import QColor
application = QgsApplication([], False)
application.initQgis()
"""
# In longitude and latitude, on red, with 0.004 degrees to a dot.
QGIS_DRAWS = """
[layer] = QgsProject.instance().mapLayers().values()
view = QgsMapSettings()
view.setLayers([layer])
view.setDestinationCrs(QgsCoordinateReferenceSystem("EPSG:4326"))
view.setBackgroundColor(QColor("red"))
view.setOutputSize(QSize(1000, 1000))
middle = view.layerExtentToOutputExtent(layer, layer.extent()).center()
view.setExtent(QgsRectangle.fromCenterAndSize(middle, 4, 4))
job = QgsMapRendererSequentialJob(view)
job.start()
job.waitForFinished()
job.renderedImage().save("qgis.png")
with open("corner.txt", "w") as file:
    print(middle.x() - 2, middle.y() + 2, file=file)
QgsProject.instance().clear()
"""


def qgis_python():
    """The system's own Python, if QGIS is installed for it."""
    python, look = "/usr/bin/python3", "import importlib.util, sys; sys.exit(not importlib.util.find_spec('qgis'))"
    return os.access(python, os.X_OK) and not subprocess.run([python, "-c", look]).returncode and python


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


def test_a_folder_of_imapp_files_gives_a_mask_on_a_map(station, cloudy):
    files = sorted((station.folder / "masks").iterdir())
    assert [path.suffix for path in files] == [".json", ".nc", ".png", ".tif"]
    with rasterio.open(files[-1]) as image:
        mapped = image.read(1, masked=True)
    assert 0.2 < np.mean(cloudy == 1) < 0.8
    assert mapped.mean() == pytest.approx(np.mean(cloudy == 1), abs=0.02)


def test_qgis_draws_it_in_place_and_in_colour(station, cloudy):
    if not (python := qgis_python()):
        pytest.skip("QGIS is not installed")
    program = QGIS_STARTS + example("station.md", "python", "qgis") + QGIS_DRAWS
    headless = {"QT_QPA_PLATFORM": "offscreen", "HOME": str(station.folder), "LC_ALL": "C.UTF-8"}
    subprocess.run([python, "-c", program], cwd=station.folder, env=headless, check=True)
    picture = np.asarray(Image.open(station.folder / "qgis.png").convert("RGB"))
    with netCDF4.Dataset(next((station.folder / "masks").glob("*.nc"))) as product:
        latitude, longitude = product["latitude"][:], product["longitude"][:]
    west, north = map(float, (station.folder / "corner.txt").read_text().split())
    drawn = picture[((north - latitude) / 0.004).astype(int), ((longitude - west) / 0.004).astype(int)]
    assert (drawn == np.where(cloudy[..., None] == 1, CLOUD, CLEAR)).all(axis=2).mean() > 0.95
    assert picture[0, 0].tolist() == [255, 0, 0]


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
