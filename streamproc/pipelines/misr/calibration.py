"""NDAI thresholds from labelled feature tables."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from streamproc.algorithms.misr.elcm import elcm
from streamproc.algorithms.misr.features import Features
from streamproc.algorithms.misr.threshold import fit_to_labels
from streamproc.errors import InputError
from streamproc.instruments.misr.feature_table import read_feature_table, read_labels
from streamproc.instruments.misr.grid import Blocks, block_count
from streamproc.instruments.misr.names import recognise_misr
from streamproc.instruments.misr.scenes import state_key, table_blocks
from streamproc.pipelines.misr import history
from streamproc.pipelines.state import StateRecord


@dataclass(frozen=True)
class Fit:
    state_key: str
    path: int
    orbit: int
    ndai_threshold: float
    labelled_pixels: int
    agreement: float
    """Of ELCM with the labels that it was fitted to. Where CORR is absent, its test counts as passed."""

    def added_to(self, record: StateRecord) -> StateRecord:
        learnt = history.Learnt(path=self.path, orbit=self.orbit, threshold=self.ndai_threshold, source="labels")
        thresholds = history.with_threshold(history.read_history(record.memory, record.key), learnt)
        return record.model_copy(update={"memory": history.as_memory(thresholds)})


def fit_tables(tables: Sequence[Path]) -> list[Fit]:
    """One threshold for each unit, from all of its tables together."""
    units: dict[tuple[int, int, Blocks], list[Path]] = {}
    for table in tables:
        named = recognise_misr(str(table))
        blocks = table_blocks(named) if named else None
        if named is None or named.orbit is None or named.path is None or blocks is None:
            read_labels(table)  # a missing or bad file has a better cause than its name
            raise InputError(table, "name it for its path, orbit and blocks, as MISR_P026_O013490_B020-022.csv")
        units.setdefault((named.orbit, named.path, blocks), []).append(table)
    return [_fit(path, orbit, blocks, files) for (orbit, path, blocks), files in sorted(units.items())]


def _fit(path: int, orbit: int, blocks: Blocks, files: list[Path]) -> Fit:
    ndai, sd, corr = np.hstack([read_feature_table(file, block_count(blocks)).features for file in files])
    features = Features(ndai, sd, np.nan_to_num(corr, nan=1))
    labels = np.vstack([read_labels(file, block_count(blocks)) for file in files])
    threshold = fit_to_labels(features, labels)
    if threshold is None:
        raise InputError(files[0], "it needs both clear and cloudy labels among the pixels that NDAI decides")
    labelled = labels <= 1
    agreement = float(np.mean(elcm(features, threshold)[labelled] == labels[labelled]))
    return Fit(state_key(blocks), path, orbit, threshold, int(labelled.sum()), round(agreement, 4))
