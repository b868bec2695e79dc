"""Arrivals in, masks out."""

import json
import shutil
import time
from pathlib import Path

import jsonschema
import netCDF4
import numpy as np
import pytest

from benchmarks.campaign.disk import SizeLimit
from streamproc.chunks import assemble_mask
from streamproc.simulate.modis import simulate_modis
from tests.kafka import wait_until
from tests.unruly import RENAMING

pytestmark = pytest.mark.stream

SCHEMAS = Path(__file__).parents[2] / "schemas"


def variable(path, name="cloudy"):
    with netCDF4.Dataset(path) as product:
        product.set_auto_mask(False)
        return product[name][:]


def test_a_granule_becomes_early_chunks_then_final_ones_and_the_product_that_classify_makes(station, tmp_path):
    granule = station.granule(place=5, scans=3)
    station.submit(*granule.files)

    (product,), chunks = station.products(1), station.chunks(6)
    assert (product.scene_id, product.revision, product.start) == (granule.scene_id, 1, "cold")
    assert [(chunk.stage, chunk.row_start) for chunk in chunks] == [
        (stage, row) for stage in ("early", "final") for row in (0, 10, 20)
    ]
    streamed = variable(product.path)
    assert set(np.unique(streamed)) == {0, 1}
    np.testing.assert_array_equal(assemble_mask(chunks), streamed)
    batch = json.loads(station.run("classify", *granule.files, "--out", tmp_path).stdout)
    for name in ("cloudy", "cloud_probability", "ml_class"):
        np.testing.assert_array_equal(variable(batch["path"], name), variable(product.path, name))


def test_the_next_pass_starts_warm_and_the_metrics_follow(station):
    counted = {
        ("scenes_total", "outcome", "product"): 2,
        ("ml_starts_total", "start", "cold"): 1,
        ("ml_starts_total", "start", "warm"): 1,
        ("chunks_total", "stage", "early"): 20,
        ("pixels_total", "instrument", "modis"): 2 * 100 * 100,
        ("first_chunk_latency_seconds_count", "instrument", "modis"): 2,
        ("product_latency_seconds_count", "instrument", "modis"): 2,
        ("stage_seconds_count", "stage", "write"): 2,
    }
    worker = station.worker

    def readings():
        return {key: worker.metric(f"streamproc_{key[0]}", **{key[1]: key[2]}) for key in counted}

    before, iterations = readings(), worker.metric("streamproc_ml_iterations_sum")
    for count in (1, 2):
        station.submit(*station.granule(place=4, scans=10, columns=100).files)
        products = station.products(count)
    station.wait_idle()

    assert [product.warm_start for product in products] == [False, True]
    assert {key: value - before[key] for key, value in readings().items()} == counted
    assert worker.metric("streamproc_ml_iterations_sum") - iterations == sum(p.iterations for p in products)
    last = products[1]
    assert worker.metric("streamproc_early_agreement", platform="Terra") == last.early_agreement > 0.9
    assert worker.metric("streamproc_cloud_fraction", instrument="modis") == last.cloud_fraction
    assert (
        worker.metric("streamproc_last_product_timestamp_seconds", instrument="modis") == last.finished_at.timestamp()
    )
    assert station.state()[last.state_key].changes == 2


def test_a_mod35_file_that_comes_along_is_scored_in_the_metrics(station, tmp_path):
    # Not `station.granule`, whose renamed files would disagree with the MOD35 file about their start.
    files = list(simulate_modis(station.folder / "with-mod35", scans=2, columns=60).files.values())
    arguments = "--out", tmp_path, "--methods", "thresholds", "--formats", "mod35", "--mod35-levels", "thresholds"
    mod35 = shutil.copy(json.loads(station.run("classify", *files, *arguments).stdout)["path"], files[0].parent)
    station.submit(*files, mod35)

    (product,) = station.products(1)
    station.wait_idle()
    agreement = np.mean((variable(product.path, "threshold_mask") < 2) == variable(product.path))
    assert product.mod35_agreement == pytest.approx(agreement)
    assert station.worker.metric("streamproc_mod35_agreement", platform="Terra") == product.mod35_agreement


def test_what_goes_on_the_topics_fits_the_published_schemas(station):
    station.send(b"{}")
    station.submit(*station.granule().files)
    station.products(1), station.dead_letters(1)

    for name in ("scenes", "masks", "products", "dead-letters"):
        schema = json.loads((SCHEMAS / f"{name}.schema.json").read_text())
        newest = max(station.records(station.settings.topic_prefix + name), key=lambda record: record.timestamp)
        jsonschema.validate(json.loads(newest.value), schema)


def test_logs_are_json_and_carry_the_scene_id(station):
    granule = station.granule()
    station.submit(*granule.files)
    station.wait_idle()

    lines = [json.loads(line) for line in station.worker.log().splitlines()]
    assert [line["message"][:5] for line in lines if line.get("scene_id") == granule.scene_id].count("Wrote") == 1


def test_probes_heartbeats_and_the_intake_go_on_during_a_long_scene(station):
    worker, granule = station.worker, station.granule()
    station.wire.arm(RENAMING, "hold")
    station.submit(*granule.files)
    wait_until(station.wire.tripped_by)
    station.send(b"junk")
    station.dead_letters(1)
    wait_until(lambda: worker.metric("streamproc_consumer_lag", topic="scenes") == 1, "the lag to show")
    began = time.monotonic()
    while time.monotonic() - began < station.settings.session_timeout + 1:
        assert worker.get("/healthz")[0] == worker.get("/readyz")[0] == 200
        time.sleep(0.5)
    station.wire.release()

    station.wait_idle()
    # A worker that had missed its heartbeats would have lost the scene, and made it again.
    assert [product.scene_id for product in station.products()] == [granule.scene_id]
    wait_until(lambda: worker.metric("streamproc_consumer_lag") == 0, "the lag to go")


def test_a_full_disk_is_waited_out(station):
    worker, granule = station.worker, station.granule()
    with SizeLimit(worker.children).full():
        station.submit(*granule.files)
        wait_until(lambda: worker.metric("streamproc_faults_active", fault="storage"), "the fault to show")
        status, text = worker.get("/readyz")
        assert (status, worker.get("/healthz")[0]) == (503, 200)
        assert "cannot be written" in text

    assert station.products(1)[0].scene_id == granule.scene_id
    assert worker.metric("streamproc_retries_total", fault="storage") >= 1
    assert not station.dead_letters()
