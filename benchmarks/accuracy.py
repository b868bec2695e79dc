"""The mask on simulated MODIS passes, against their truth. It guards against regressions, and proves no accuracy."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from streamproc.pipelines.background import FolderBackground
from streamproc.pipelines.state import StateFolder
from streamproc.simulate.modis import simulate_passes
from streamproc.simulate.world.climates import CLIMATES
from tests.pipelines.imager.running import agreement, classified

SEEDS = (101, 102)
PASSES = 4
SIZE = {"scans": 40, "columns": 600}
# What the real VIIRS scenes have by night, and by day at the least.
FEW_BANDS = ("r066", "bt37", "bt11")


def measure(lighting: str) -> dict[str, dict[str, float]]:
    """Means over each climate's later passes, and over them all."""
    passes = {
        climate: [row for seed in SEEDS for row in _sequence(climate, lighting, seed)] for climate in sorted(CLIMATES)
    }
    passes["all"] = [row for rows in passes.values() for row in rows]
    return {
        climate: {name: float(np.mean([row[name] for row in rows])) for name in rows[0]}
        for climate, rows in passes.items()
    }


def _sequence(climate: str, lighting: str, seed: int) -> list[dict[str, Any]]:
    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        store = FolderBackground(StateFolder(Path(scratch, "state")))
        first, *later = simulate_passes(scratch, PASSES, seed=seed, climate=climate, lighting=lighting, **SIZE)
        memory = classified(first.files, background=store).memory
        for scene in later:
            cold, warm = classified(scene.files, cloudy_from="ml"), classified(scene.files, memory, store)
            memory = warm.memory
            masks = {
                "answer": classified(scene.files, methods="decision").cloudy,
                "answer with state": warm.cloudy,
                "early with state": warm.early,
                "answer from three bands": classified(scene.files, methods="decision", only=FEW_BANDS).cloudy,
                "level 0": cold.threshold_mask == 0,
                "thresholds": cold.threshold_mask < 2,
                "ml": cold.cloudy,
            }
            rows.append(
                {name: 100 * agreement(mask, scene.truth["cloudy"]) for name, mask in masks.items()}
                | {"ml iterations, cold": cold.notice["iterations"], "ml iterations, warm": warm.notice["iterations"]}
            )
    return rows
