"""Maximum likelihood on simulated pass sequences: against the truth, from each start, and on every pixel."""

import tempfile
from typing import Any

import numpy as np

from streamproc.simulate.modis import simulate_passes
from streamproc.simulate.modis_climates import CLIMATES
from tests.pipelines.imager.running import agreement, classified

SEEDS = (101, 102)
PASSES = 4
SIZE = {"scans": 40, "columns": 600}


def measure(lighting: str) -> dict[str, dict[str, float]]:
    """Means over each climate's later passes, and over them all; the extremes are of single passes."""
    passes = {
        climate: [row for seed in SEEDS for row in _sequence(climate, lighting, seed)] for climate in sorted(CLIMATES)
    }
    passes["all"] = [row for rows in passes.values() for row in rows]
    return {climate: _summary(rows) for climate, rows in passes.items()}


def _sequence(climate: str, lighting: str, seed: int) -> list[dict[str, Any]]:
    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        first, *later = simulate_passes(scratch, PASSES, seed=seed, climate=climate, lighting=lighting, **SIZE)
        memory = classified(first.files).memory
        for scene in later:
            cold, warm, truth = classified(scene.files), classified(scene.files, memory), scene.truth["cloudy"]
            memory = warm.memory
            rows.append(
                {
                    "thresholds": agreement(cold.threshold_mask < 2, truth),
                    "ml": agreement(cold.cloudy, truth),
                    "ml_warm": agreement(warm.cloudy, truth),
                    "early_warm": agreement(warm.early, truth),
                    "warm_with_cold": agreement(warm.cloudy, cold.cloudy),
                    "sample_with_all": agreement(classified(scene.files, ml_sample=0).cloudy, cold.cloudy),
                    "cold_iterations": cold.notice["iterations"],
                    "warm_iterations": warm.notice["iterations"],
                }
            )
    return rows


def _summary(rows: list[dict[str, Any]]) -> dict[str, float]:
    columns = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    return {name: float(values.mean()) for name, values in columns.items()} | {
        "passes": len(rows),
        "least_warm_with_cold": float(columns["warm_with_cold"].min()),
        "least_sample_with_all": float(columns["sample_with_all"].min()),
        "passes_over_half": int(np.sum(columns["warm_iterations"] > columns["cold_iterations"] / 2)),
        "passes_thresholds_won": int(np.sum(columns["thresholds"] > columns["ml"])),
    }
