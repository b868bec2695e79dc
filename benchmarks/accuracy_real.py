"""The mask on real scenes, against their reference masks. Every fitted weight is scored on scenes that it never saw."""

import os
import re
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import xarray
from rich.table import Table

from streamproc.algorithms.decision.calibration import Labelled, calibration_error, even_weights, fit_weights
from streamproc.algorithms.decision.weigh import EVIDENCE, Weights, load_weights
from streamproc.instruments.identify import identify
from streamproc.instruments.registry import plan
from streamproc.pipelines.background import FolderBackground
from streamproc.pipelines.imager.labelling import label_scene
from streamproc.pipelines.state import StateFolder
from streamproc.products.scoring.masks import load_cloudy
from streamproc.settings import Settings
from tests.pipelines.imager.running import classified

SCENES = Path(os.environ.get("STREAMPROC_TEST_DATA", Path(__file__).parents[2] / "shared" / "data")) / "scenes"
GROUPS = {
    "VIIRS by night": r"viirs.*night",
    "VIIRS by day": r"viirs.*day",
    "Other imagers": r"(?!viirs|abi).*",
    "ABI, model-labelled": r"abi.*",
}
PAPERS = ("thresholds", "ml", "unmixing", "tropical", "tropical_pca", "lroi")
TILE = 100


class RealScene:
    def __init__(self, folder: Path) -> None:
        self.name = folder.name
        (self.file,) = (path for path in folder.glob("*.nc") if path.name != "reference.nc")
        self.reference = load_cloudy(str(folder / "reference.nc"), Settings())
        (self.scene,) = plan([identify(str(self.file), Settings())], Settings())
        self.labelled = label_scene(self.scene, str(folder / "reference.nc"), Settings())
        # Scenes of one place and season share their weather, so they are left out together.
        self.sequence = re.sub(r"-\d-(day|night)$", "", self.name)
        self.independent = not self.name.startswith("abi")

    def agreement(self, cloudy: np.ndarray, of: tuple[int, ...] = (0, 1)) -> float:
        judged = np.isin(self.reference, of) & (cloudy != 255)
        return 100 * float(np.mean(cloudy[judged] == self.reference[judged])) if judged.any() else np.nan


def real_scenes(folder: Path = SCENES) -> list[RealScene]:
    """Those that have a reference, oldest first."""
    scenes = [RealScene(reference.parent) for reference in folder.glob("*/reference.nc")]
    return sorted(scenes, key=lambda scene: scene.scene.start_time)


def unseen_weights(scenes: list[RealScene], without: tuple[str, ...] = ()) -> dict[str, Weights]:
    """For each sequence, the weights fitted to all the others."""

    def others(sequence: str) -> list[Labelled]:
        return [scene.labelled for scene in scenes if scene.independent and scene.sequence != sequence]

    start = even_weights(load_weights())
    return {sequence: fit_weights(others(sequence), start, without) for sequence in {s.sequence for s in scenes}}


def weights_files(weights: dict[str, Weights], folder: Path) -> dict[str, Path]:
    for sequence, fitted in weights.items():
        (folder / f"{sequence}.toml").write_text(fitted.as_toml())
    return {sequence: folder / f"{sequence}.toml" for sequence in weights}


def answers(scenes: list[RealScene], weights: dict[str, Path]) -> dict[str, Any]:
    return {s.name: classified([s.file], methods="decision", mask_weights=weights[s.sequence]) for s in scenes}


def measure() -> dict[str, Any]:
    """Empty where the real scenes are absent."""
    if not (scenes := real_scenes()):
        return {}
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        files = weights_files(unseen_weights(scenes), folder)
        results = answers(scenes, files)
        scores, chances, outcomes = {}, [], []
        for scene in scenes:
            result = results[scene.name]
            scores[scene.name] = _scores(scene, result)
            if scene.independent:
                judged = np.flatnonzero((scene.reference < 2) & (result.cloudy != 255))
                judged = judged[np.linspace(0, len(judged) - 1, 20_000).astype(int)]  # each scene counts alike
                chances.append(result.cloud_probability.ravel()[judged])
                outcomes.append(scene.reference.ravel()[judged] == 1)
        return {
            "scenes": scores,
            "calibration_error": calibration_error(np.concatenate(chances), np.concatenate(outcomes)),
            "without": {name: _without(scenes, name) for name in ("nothing", *EVIDENCE)},
            **with_state([scene for scene in scenes if scene.name.startswith("viirs")], files, folder),
        }


def _scores(scene: RealScene, result: Any) -> dict[str, float]:
    scores = {
        "answer": scene.agreement(result.cloudy),
        "clear kept": scene.agreement(result.cloudy, (0,)),
        "cloud found": scene.agreement(result.cloudy, (1,)),
        "level 0": scene.agreement(np.where(result.threshold_mask == 255, 255, result.threshold_mask == 0)),
    }
    for method in PAPERS:
        paper = classified([scene.file], methods="thresholds", cloudy_from=method)
        scores[method] = scene.agreement(paper.cloudy) if paper.notice["cloudy_from"] == method else np.nan
    return scores | {"shipped": scene.agreement(classified([scene.file], methods="decision").cloudy)}


def _without(scenes: list[RealScene], evidence: str) -> dict[str, float]:
    """The other weights are fitted again. Scored on the sample of each scene that the fit uses."""
    weights = unseen_weights(scenes, (evidence,))
    return group_means({scene.name: 100 * scene.labelled.agreement(weights[scene.sequence]) for scene in scenes})


def with_state(scenes: list[RealScene], weights: dict[str, Path], folder: Path) -> dict[str, Any]:
    """The scenes in order; and before each later night, its wholly overcast tiles as scenes of their own."""
    store = FolderBackground(StateFolder(folder / "state"))
    in_order, tiles = {}, []
    for scene in scenes:
        options = {"methods": "decision", "mask_weights": weights.get(scene.sequence)}
        if re.search(r"summer-[4-6]", scene.name):
            for tile, cloud in overcast_tiles(scene, folder):
                masks = (classified([tile], background=b, learn=False, **options).cloudy for b in (None, store))
                tiles.append([100 * np.mean(mask[cloud] == 1) for mask in masks])
        alone, result = classified([scene.file], **options), classified([scene.file], background=store, **options)
        masks = {"no state": alone.cloudy, "state": result.cloudy, "early": result.early}
        in_order[scene.name] = {name: scene.agreement(mask) for name, mask in masks.items()}
    alone, remembered = np.mean(tiles, axis=0).tolist()
    return {"in_order": in_order, "tiles": {"tiles": len(tiles), "no state": alone, "state": remembered}}


def overcast_tiles(scene: RealScene, folder: Path) -> Iterator[tuple[Path, np.ndarray]]:
    """Each tile that is at least half measured and 99% cloud, as a file, with where its cloud is."""
    with xarray.open_dataset(scene.file, decode_cf=False) as whole:
        for top, left in np.ndindex(*(size // TILE for size in scene.reference.shape)):
            rows, columns = slice(top * TILE, (top + 1) * TILE), slice(left * TILE, (left + 1) * TILE)
            reference = scene.reference[rows, columns]
            if np.mean(reference < 2) > 0.5 and np.mean(reference[reference < 2]) > 0.99:
                whole.isel(y=rows, x=columns).to_netcdf(folder / scene.file.name)
                yield folder / scene.file.name, reference == 1


def group_means(by_scene: dict[str, float]) -> dict[str, float]:
    return {
        group: float(np.mean([value for name, value in by_scene.items() if re.fullmatch(pattern, name)]))
        for group, pattern in GROUPS.items()
    }


def tables(result: dict[str, Any]) -> Iterator[Table]:
    if not result:
        yield Table("The real scenes are absent; set STREAMPROC_TEST_DATA to score them")
        return
    scores = dict(sorted(result["scenes"].items()))
    means = {
        column: group_means({name: row[column] for name, row in scores.items()})
        for column in next(iter(scores.values()))
    }
    rows = scores | {f"MEAN: {group}": {column: means[column][group] for column in means} for group in GROUPS}
    yield _table("Real scenes: % agreement", rows)
    yield _table("Real scenes, without", result["without"], 2)
    yield _table("Real scenes, in order", result["in_order"], 2)
    yield _table("Overcast tiles: % of cloud found", {"each alone": result["tiles"]}, 2)
    yield _table("Probability", {"expected calibration error": {"real scenes": result["calibration_error"]}}, 3)


def _table(title: str, rows: dict[str, dict[str, float]], digits: int = 1) -> Table:
    table = Table(title, *next(iter(rows.values())), pad_edge=False, padding=0)
    table.columns[0].no_wrap = True
    for name, row in rows.items():
        table.add_row(name, *("" if np.isnan(value) else f"{value:.{digits}f}" for value in row.values()))
    return table
