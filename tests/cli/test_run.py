"""`run` and `broker` as an operator starts them."""

import os
import socket
import subprocess

import psutil
import pytest
from click.testing import CliRunner

from streamproc.cli.run import run
from streamproc.errors import StreamprocError
from streamproc.service.embedded.keeper import wait_for_room
from streamproc.settings import Settings
from tests.disks import filled, small_disk, succeeds
from tests.granules import Granule
from tests.kafka import STREAMPROC, Deployment, WorkerProcess, needs_apache_kafka, shared_broker, wait_until

pytestmark = pytest.mark.stream


@pytest.fixture
def disk(tmp_path):
    """A folder that is a disk of 48 MB, where this user may mount one."""
    with small_disk(tmp_path / "disk", 48):
        yield tmp_path / "disk"


def test_run_starts_its_own_broker_which_outlasts_a_full_disk_and_whose_log_outlives_it(tmp_path, disk):
    needs_apache_kafka()
    flags = ["--port", "0", "--broker-port", "0", "--data-dir", disk / "data", "--out", disk / "products"]
    worker = WorkerProcess([*STREAMPROC, "run", *flags], os.environ, tmp_path / "station")
    try:
        worker.wait_ready()
        client = Deployment(tmp_path, broker="", topic_prefix="", data_dir=disk / "data")
        inside, outside = Granule(worker.folder / "in", 0), Granule(tmp_path, 1)
        client.submit(outside.l1b)
        assert "outside the input roots" in client.dead_letters(1)[0].cause
        assert "WARNING" not in worker.log()

        if disk.is_mount():
            with filled(disk):
                wait_until(lambda: f"{disk / 'data'}: No space left on device" in worker.get("/readyz")[1])
                assert worker.get("/healthz")[0] == 200
        else:
            (java,) = [child for child in psutil.Process(worker.process.pid).children() if child.name() == "java"]
            java.kill()
        worker.wait_for_log("The embedded broker is back")
        client.submit(*inside.files)
        assert client.products(1)[0].path.startswith(str(disk / "products"))
        assert worker.terminate() == 0
    finally:
        worker.kill()

    command = [*STREAMPROC, "broker", "--port", "0", "--data-dir", client.settings.data_dir]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as broker:
        try:
            assert broker.stdout.readline().startswith("127.0.0.1:")
            assert [product.scene_id for product in client.products()] == [inside.scene_id]
        finally:
            broker.terminate()
    assert broker.returncode == 0


def test_a_taken_port_is_one_line(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        result = Deployment(tmp_path, port=taken.getsockname()[1], data_dir=tmp_path).run("run")
    assert (result.returncode, result.stderr.count("\n")) == (2, 1)
    assert "see --port" in result.stderr


def test_a_settings_file_that_would_fail_every_scene_stops_the_start(tmp_path):
    (tmp_path / "limits.toml").write_text("[unfinished")
    deployment = Deployment(tmp_path, thresholds_file=tmp_path / "limits.toml", data_dir=tmp_path, log_level="warning")
    result = deployment.run("run")
    assert (result.returncode, result.stderr.count("\n")) == (2, 1)
    assert "limits.toml" in result.stderr


def test_a_start_on_a_full_disk_says_so_and_prunes(disk, caplog, monkeypatch):
    if not disk.is_mount():
        pytest.skip("this user may not mount a disk")
    old = disk / "an old product"
    old.write_bytes(bytes(10 << 20))
    monkeypatch.setattr("streamproc.products.retention.prune", lambda settings: [old.unlink()])
    with filled(disk):
        wait_for_room(Settings(data_dir=disk / "data", out=str(disk), port=0))
    assert f"{disk / 'data'}: No space left on device" in caplog.text
    assert not old.exists()


@pytest.mark.parametrize(("flag", "name"), [("--sites", "sites.csv"), ("--grid", "areas.yaml"), ("--out", "disk")])
def test_a_bad_sites_file_a_bad_grid_or_a_read_only_output_stops_the_start(tmp_path, disk, monkeypatch, flag, name):
    if flag != "--out":
        (tmp_path / name).write_text("name,latitude\n[unfinished")
    elif not (disk.is_mount() and succeeds("mount", "-o", "remount,ro", disk)):
        pytest.skip("this user may not mount a disk")
    monkeypatch.setattr("streamproc.service.monitoring.logs.configure_logging", lambda settings: None)
    monkeypatch.setattr("streamproc.service.worker.run_worker", lambda *_: pytest.fail("it started"))
    flags = [flag, str(tmp_path / name), "--formats", "netcdf,geotiff", "--broker", shared_broker().address]
    error = CliRunner().invoke(run, flags).exception
    assert isinstance(error, StreamprocError)
    assert name in str(error)
