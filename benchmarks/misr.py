"""A simulated MISR unit (four cameras, three blocks) from files to netCDF product, beside its peer."""

import tempfile
from pathlib import Path
from statistics import median
from typing import Any

import netCDF4
import numpy as np

from benchmarks.measuring import wall_and_cpu_seconds
from streamproc.instruments.identify import identify
from streamproc.instruments.misr.grid import block_offset
from streamproc.instruments.registry import plan
from streamproc.messages import ProductNotice
from streamproc.pipelines.child import Child
from streamproc.pipelines.run import run_scene
from streamproc.pipelines.state import StateRecord
from streamproc.settings import Settings
from streamproc.simulate.misr import simulate_misr
from streamproc.simulate.misr_files import Storage

_PATH, _BLOCKS = 26, (20, 22)
_RUNS_A_REPEAT = 5  # they are short, and so noisy


def measure(storage: Storage = "tiled", repeats: int = 5) -> dict[str, Any]:
    """Median seconds of warm runs, taken in turns, and how well the two results agree.

    streamproc's time includes recognising the files and planning the scene. Neither side draws a picture.
    """
    from benchmarks import misr_peer  # not for the worker, which imports this module too

    with tempfile.TemporaryDirectory() as scratch:
        unit = simulate_misr(scratch, seed=1, path=_PATH, blocks=_BLOCKS, storage=storage)
        cameras = {name.partition("/")[2]: file for name, file in unit.files.items()}
        peer_product, runs, notices = Path(scratch, "peer.nc"), [], []

        def peer() -> None:
            misr_peer.classify(cameras, _PATH, _BLOCKS[0], block_offset(_BLOCKS[0]), peer_product)

        with Child() as worker:
            for _ in range(_RUNS_A_REPEAT * repeats + 1):
                ours, notice = worker.call(f"{__name__}:classify", list(map(str, cameras.values())), scratch)
                runs.append((*ours, *wall_and_cpu_seconds(peer)))
                notices.append(notice)
        seconds, cpu_seconds, peer_seconds, peer_cpu_seconds = map(median, zip(*runs[1:], strict=True))
        with netCDF4.Dataset(notices[-1].path) as first, netCDF4.Dataset(peer_product) as second:
            labels, peer_labels = (np.ma.filled(product["elcm"][:], 255) for product in (first, second))
        # The peer leaves out every window that lacks a sample.
        agreement = float(np.mean((labels == peer_labels)[peer_labels != 255]))
    return {
        "storage": storage,
        "seconds": seconds,
        "peer_seconds": peer_seconds,
        "ratio": peer_seconds / seconds,
        "cpu_seconds": cpu_seconds,
        "peer_cpu_seconds": peer_cpu_seconds,
        "elcm_agreement": agreement,
        "stages": {stage: median(notice.timings[stage] for notice in notices[1:]) for stage in notices[0].timings},
    }


def classify(files: list[str], out: str) -> tuple[tuple[float, float], ProductNotice]:
    settings, notices = Settings(out=out, formats=("netcdf",)), []

    def work() -> None:
        (scene,) = plan([identify(file, settings) for file in files], settings)
        notices.append(run_scene(scene, StateRecord(key=scene.state_key), settings)[0])

    return wall_and_cpu_seconds(work), notices[0]
