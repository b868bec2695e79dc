import re
import signal
import subprocess

import netCDF4
import psutil
import pytest

from tests.kafka import STREAMPROC, WorkerProcess

pytestmark = [pytest.mark.stream, pytest.mark.timeout(600)]


def test_the_default_demo_shows_a_warm_start_and_stays_up_when_asked(tmp_path):
    demo = WorkerProcess([*STREAMPROC, "demo", "--stay", "--port", "0"], None, tmp_path / "demo")
    try:
        demo.url = demo.wait_for_log(r"stays up at (http://[\d.:]+)")[1]
        assert demo.metric("streamproc_scenes_total", outcome="product") == 6
        assert demo.get("/")[0] == 200
        started = psutil.Process(demo.process.pid).children()
        demo.process.send_signal(signal.SIGINT)
        assert demo.process.wait(60) == 0
    finally:
        demo.kill()

    assert re.findall(r"terra-modis-.* (\w+) start,", demo.log()) == ["cold", "warm"]
    assert re.findall(r"  (\S+)-viirs-.*% cloud", demo.log()) == ["noaa-20", "noaa-21"]
    assert re.findall(r"  (.+): \d+% cloud at .* 12:30", demo.log()) == [
        "Campo Imperatore",
        "Perugia",
        "Pescara",
        "Rome",
    ]
    assert len(re.findall(r"NDAI threshold", demo.log())) == 2
    for suffix in ("nc", "png"):
        files = list((demo.folder / "products").glob(f"*.{suffix}"))
        assert len(files) == 6
        assert all(str(file) in demo.log() for file in files)
    assert not psutil.wait_procs(started, timeout=10)[1]


def test_the_real_tables_and_folders_of_real_scenes_stream_past_a_bad_file(real_data, tmp_path):
    (tmp_path / "notes.hdf").write_text("not a granule")
    files = [
        *real_data.glob("misr/MISR_*"),
        real_data / "modis/thermal",
        real_data / "scenes/landsat-colombia",
        "notes.hdf",
    ]
    result = subprocess.run([*STREAMPROC, "demo", *files, "--out", "out"], cwd=tmp_path, capture_output=True, text=True)

    assert result.returncode == 2
    assert re.fullmatch(r"streamproc: \S+/notes.hdf: is neither .*\n", result.stderr)
    assert len(re.findall(r"% cloud, [1-9]\d* chunk", result.stdout)) == 6
    assert 'streamproc_scenes_total{instrument="misr",outcome="product"} 4' in result.stdout
    assert 'streamproc_threshold_sources_total{source="dip"} 4' in result.stdout
    products = list((tmp_path / "out").glob("*.nc"))
    assert len(products) == 6
    for path in products:
        with netCDF4.Dataset(path) as product:
            assert 0 < product["cloudy"][:].mean() < 1
