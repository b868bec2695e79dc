"""A simulated MISR unit (four cameras, three blocks) from files to netCDF product, beside its peer.

Run alone with `python -m benchmarks.misr`.
"""

import json
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from statistics import median
from typing import Any

import netCDF4
import numpy as np

from benchmarks import misr_peer
from streamproc.pipelines.run import run_scene
from streamproc.pipelines.scenes import plan
from streamproc.pipelines.state import StateRecord
from streamproc.readers.identify import identify
from streamproc.readers.misr_grid import block_offset
from streamproc.settings import Settings
from streamproc.simulate.misr import simulate_misr
from streamproc.simulate.misr_files import Storage

TARGET = 10
_PATH, _BLOCKS = 26, (20, 22)


def measure(storage: Storage = "tiled", repeats: int = 5) -> dict[str, Any]:
    """Median seconds of warm runs, taken in turns, and how well the two results agree.

    streamproc's time includes recognising the files and planning the scene. Neither side draws a picture.
    """
    with tempfile.TemporaryDirectory() as scratch:
        unit = simulate_misr(scratch, seed=1, path=_PATH, blocks=_BLOCKS, storage=storage)
        cameras = {name.partition("/")[2]: file for name, file in unit.files.items()}
        settings, peer_product = Settings(out=scratch, formats=("netcdf",)), Path(scratch, "peer.nc")
        notices = []

        def ours() -> None:
            (scene,) = plan([identify(str(file), settings) for file in cameras.values()], settings)
            notices.append(run_scene(scene, StateRecord(key=scene.state_key), settings)[0])

        def peer() -> None:
            misr_peer.classify(cameras, _PATH, _BLOCKS[0], block_offset(_BLOCKS[0]), peer_product)

        runs = [(*_timed(ours), *_timed(peer)) for _ in range(repeats + 1)][1:]
        seconds, cpu_seconds, peer_seconds, peer_cpu_seconds = map(median, zip(*runs, strict=True))
        with netCDF4.Dataset(notices[-1].path) as first, netCDF4.Dataset(peer_product) as second:
            labels, peer_labels = (np.ma.filled(product["elcm"][:], 255) for product in (first, second))
        # The peer leaves out every window that lacks a sample.
        agreement = float(np.mean((labels == peer_labels)[peer_labels != 255]))
    return {
        "storage": storage,
        "seconds": seconds,
        "peer_seconds": peer_seconds,
        "ratio": peer_seconds / seconds,
        "target": TARGET,
        "cpu_seconds": cpu_seconds,
        "peer_cpu_seconds": peer_cpu_seconds,
        "elcm_agreement": agreement,
        "stages": {stage: median(notice.timings[stage] for notice in notices[1:]) for stage in notices[0].timings},
    }


def _timed(work: Callable[[], None]) -> tuple[float, float]:
    wall, cpu = time.perf_counter(), time.process_time()
    work()
    return time.perf_counter() - wall, time.process_time() - cpu


if __name__ == "__main__":
    for form in ("tiled", "plain"):
        print(json.dumps(measure(form), indent=2))
