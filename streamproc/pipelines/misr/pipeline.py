"""One MISR unit, from its files and the thresholds of earlier visits to its product."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
from numpy.typing import NDArray

from streamproc.algorithms.misr.consensus import cloud_probability, decide
from streamproc.algorithms.misr.elcm import CORR_THRESHOLD, SD_THRESHOLD, elcm, elcm_qda, is_one_class
from streamproc.algorithms.misr.features import Features, Image
from streamproc.algorithms.misr.threshold import find_dip
from streamproc.errors import InputError
from streamproc.instruments.misr.grid import BLOCK_ROWS, positions
from streamproc.instruments.misr.names import block_time
from streamproc.instruments.misr.scenes import plan
from streamproc.messages import Scene
from streamproc.pipelines.contract import Classified, Job
from streamproc.pipelines.misr import history
from streamproc.pipelines.misr.observe import observe
from streamproc.products.product import Product
from streamproc.readers.uris import base_name

CLOUDY_FROM = "smoothed_qda"

Attributes = dict[str, str | int | float]


def classify_misr(job: Job) -> Classified:
    scene, stage = job.scene, job.stopwatch.stage
    if scene.blocks is None and scene.files[0].kind != "table":
        plan(scene.files, job.settings)  # raises the reason why this reception made no unit
        raise InputError(scene.files[0].uri, "it changed while it was being read; submit it again")
    with ThreadPoolExecutor(job.settings.thread_count, "misr") as pool:
        path, blocks = scene.files[0].path, scene.blocks
        # First, so that it has a core while the HDF library opens the files one by one.
        located = pool.submit(positions, path, blocks) if path and blocks else None
        features, nadir = observe(scene, job.paths, pool, job.stopwatch)
        composite = pool.submit(_backdrop, nadir, features)
        with stage("threshold"):
            dip = find_dip(features.ndai)
            choice, learnt = _threshold(job, dip)
        with stage("classify"):
            labels = elcm(features, choice.threshold)
            published = pool.submit(elcm_qda, features, labels)
            probability = cloud_probability(features, choice.threshold)
            cloudy = decide(probability)
        latitude, longitude = located.result() if located else np.full((2, *nadir.shape), np.nan, np.float32)
        job.publish_early(0, len(cloudy), cloudy, latitude, longitude, probability)

    orbit = scene.files[0].orbit
    product = Product(
        scene_id=scene.scene_id,
        instrument="misr",
        platform=scene.platform,
        start_time=scene.start_time,
        end_time=block_time(orbit, scene.blocks[1] + 1) if orbit is not None and scene.blocks else scene.start_time,
        arrays={
            "cloudy": cloudy,
            "cloud_probability": probability,
            "latitude": latitude,
            "longitude": longitude,
            "elcm": labels,
            "elcm_qda": published.result(),
            **features._asdict(),
        },
        composite=composite.result(),
        attributes=_provenance(scene, dip, choice),
        variable_attributes=_remarks(scene, features, labels),
        input_names=[base_name(file.uri) for file in scene.files],
    )
    notice = {"cloudy_from": CLOUDY_FROM, "ndai_threshold": choice.threshold, "threshold_source": choice.source}
    return Classified(product, history.as_memory(learnt), BLOCK_ROWS, notice)


def _threshold(job: Job, dip: float | None) -> tuple[history.Choice, list[history.Learnt]]:
    """The threshold to use, and the history with what this unit adds to it."""
    path, orbit, blocks = job.scene.files[0].path, job.scene.files[0].orbit, job.scene.blocks
    if path is None or orbit is None or blocks is None:  # a table from nowhere neither borrows nor lends
        return history.without_history(dip), []
    learnt = history.read_history(job.memory, job.scene.state_key)
    choice = history.choose(dip, learnt, path, orbit, blocks)
    if choice.source == "dip":
        entry = history.Learnt(path=path, orbit=orbit, threshold=choice.threshold, source="dip")
        learnt = history.with_threshold(learnt, entry)
    return choice, learnt


def _backdrop(nadir: Image, features: Features) -> NDArray[np.uint8]:
    """The nadir picture, or for a table without it the texture. Snow and cloud are alike, so it is stretched."""
    image = nadir if np.isfinite(nadir).any() else np.log1p(features.sd)
    sample = image.ravel()[::13] if np.isfinite(image.ravel()[::13]).any() else image
    known = np.sort(sample[np.isfinite(sample)])
    dark, bright = known[[known.size // 100, -1 - known.size // 100]] if known.size else (0, 1)
    grey = np.clip((image - dark) * np.float32(215 / max(bright - dark, 1e-3)) + 40, 40, 255)
    return np.repeat(np.fmax(grey, 0).astype(np.uint8)[..., None], 3, axis=2)


def _provenance(scene: Scene, dip: float | None, choice: history.Choice) -> Attributes:
    file, origin = scene.files[0], choice.origin
    attributes: dict[str, str | int | float | None] = {
        "cloudy_from": CLOUDY_FROM,
        "misr_path": file.path,
        "misr_orbit": file.orbit,
        "misr_blocks": scene.blocks and f"{scene.blocks[0]}-{scene.blocks[1]}",
        "misr_projections": file.projection and " ".join(dict.fromkeys(str(each.projection) for each in scene.files)),
        "sd_threshold": SD_THRESHOLD,
        "corr_threshold": CORR_THRESHOLD,
        "ndai_threshold": choice.threshold,
        "ndai_dip": dip,
        "threshold_source": choice.source,
        "threshold_from": f"path {origin.path}, orbit {origin.orbit}, {origin.source}" if origin else None,
        "state_key": scene.state_key,
    }
    return {name: value for name, value in attributes.items() if value is not None}


def _remarks(scene: Scene, features: Features, labels: NDArray[np.uint8]) -> dict[str, Attributes]:
    remarks = {}
    if not np.isfinite(features.corr).any():
        remarks["corr"] = "The input has no CORR."
        remarks["elcm"] = "Without CORR, only the pixels that SD and NDAI settle are labelled."
        remarks["elcm_qda"] = "Without CORR there is no QDA; these are the ELCM labels."
    elif is_one_class(labels):
        remarks["elcm_qda"] = "At least 98% of the ELCM labels are of one class, so these are the labels."
    if scene.blocks is None:
        remarks["latitude"] = remarks["longitude"] = "The table's name gives no path, orbit and blocks."
    return {name: {"comment": remark} for name, remark in remarks.items()}
