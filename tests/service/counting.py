"""MODIS, with one more tile of background that lists every scene. A lost or unseen update then shows exactly."""

import dataclasses
from pathlib import Path

from streamproc.instruments.modis.instrument import Modis
from streamproc.pipelines.state import StateRecord

TILE = "counted"


class CountingModis(Modis):
    pipeline = f"{__name__}:classify"


def classify(job):
    from streamproc.pipelines.imager.pipeline import classify_imager

    key = f"background/{TILE}/{job.background.writer}"
    stored = {record.key: record.memory["scenes"] for record in job.background.records(TILE)}
    made = classify_imager(job)
    made.product.warnings[:] = sorted(scene for scenes in stored.values() for scene in scenes)
    own = StateRecord(key=key, memory={"scenes": sorted({*stored.get(key, []), job.scene.scene_id})})
    return dataclasses.replace(made, learnt=[*made.learnt, own])


def install(folder):
    """Declare it as a plug-in that takes the place of MODIS. Returns the PYTHONPATH on which it is found."""
    package = folder / "counting-1.dist-info"
    package.mkdir(parents=True)
    (package / "METADATA").write_text("Name: counting\nVersion: 1\n")
    (package / "entry_points.txt").write_text(f"[streamproc.instruments]\nmodis = {__name__}:CountingModis\n")
    return f"{folder}:{Path(__file__).parents[2]}"
