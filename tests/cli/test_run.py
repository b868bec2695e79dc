"""`run` and `broker` as an operator starts them."""

import os
import socket
import subprocess

import pytest

from tests.granules import Granule
from tests.kafka import STREAMPROC, Deployment, WorkerProcess, needs_apache_kafka

pytestmark = pytest.mark.stream


def test_run_starts_its_own_broker_whose_log_outlives_it_and_takes_input_from_the_working_folder(tmp_path):
    needs_apache_kafka()
    worker = WorkerProcess([*STREAMPROC, "run", "--port", "0", "--broker-port", "0"], os.environ, tmp_path / "station")
    try:
        worker.wait_ready()
        client = Deployment(tmp_path, broker="", topic_prefix="", data_dir=worker.folder / "streamproc-data")
        inside, outside = Granule(worker.folder / "in", 0), Granule(tmp_path, 1)
        client.submit(*inside.files)
        client.submit(outside.l1b)
        assert "outside the input roots" in client.dead_letters(1)[0].cause
        assert client.products(1)[0].path.startswith(str(worker.folder / "products"))
        assert worker.terminate() == 0
    finally:
        worker.kill()
    assert "WARNING" not in worker.log()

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
