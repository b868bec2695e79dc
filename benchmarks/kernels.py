"""The hot loops against what the machine can do, and whether they compiled to vector instructions."""

import pkgutil
import re
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numba
import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.measuring import cores, seconds
from streamproc.algorithms.ml.features import build_features
from streamproc.algorithms.ml.model import Model
from streamproc.instruments.identify import identify
from streamproc.instruments.modis.granule import open_granule
from streamproc.instruments.registry import plan
from streamproc.pipelines.run import run_scene
from streamproc.pipelines.state import StateRecord
from streamproc.settings import Settings

HOT_KERNELS = (
    "algorithms.ml.assign:_assign",
    "algorithms.ml.features:local_deviation",
    "algorithms.ml.gaussians:_move_pixels",
    "algorithms.thresholds.grouping:apply_test",
    "algorithms.thresholds.grouping:combine_groups",
    "instruments.modis.kernels:sub_pixel_deviation",
)
# Floating-point arithmetic on whole vector registers, on x86 and on ARM.
_PACKED = re.compile(
    r"^\s*(?:v?(?:add|sub|mul|div|sqrt|min|max|fn?m(?:add|sub)\d+)p[sd]\b|f\w+\s+v\d+\.[24][sd])", re.M
)
_REPEATS = 5


def measure(files: list[str]) -> dict[str, Any]:
    """`files` must include the 250 m and 500 m ones, so that every hot kernel gets a signature."""
    with tempfile.TemporaryDirectory() as scratch:
        settings = Settings(out=scratch, formats="netcdf")
        (scene,) = plan([identify(path, settings) for path in files], settings)
        memory = run_scene(scene, StateRecord(key=""), settings)[1].memory
    classifier = Model.from_json(memory["day_fine"]).classifier
    paths = {file.kind: Path(path) for file in scene.files for path in files if file.uri.endswith(Path(path).name)}
    with open_granule(paths, scene.platform, scene.start_time) as granule:
        spans = [(start, min(start + 100, granule.rows)) for start in range(0, granule.rows, 100)]
        chunks = [build_features(granule.read(*s), slice(None), granule.read_fine_texture(*s)) for s in spans]
    classes, features = classifier.gaussians.means.shape
    pixels = sum(chunk.shape[1] for chunk in chunks)
    # A triangular product and a sum of squares for each pixel and class, had nothing been skipped.
    operations = pixels * classes * features * (features + 2)
    with ThreadPoolExecutor(cores()) as pool:
        assign = min(seconds(lambda: list(pool.map(classifier.assign, chunks))) for _ in range(_REPEATS))
        targets = [chunk.copy() for chunk in chunks]
        copy = min(seconds(lambda: list(pool.map(np.copyto, targets, chunks))) for _ in range(_REPEATS))
    return {
        "pixels": pixels,
        "classes": classes,
        "assign_seconds": assign,
        "sgemm_gflops": (sgemm := _sgemm_rate()) / 1e9,
        "sgemm_seconds": operations / sgemm,
        "copy_gigabytes_per_second": sum(chunk.nbytes for chunk in chunks) / copy / 1e9,
        "packed_instructions": {name.partition(":")[2]: _packed_instructions(name) for name in HOT_KERNELS},
    }


def _sgemm_rate(side: int = 2048) -> float:
    matrix = np.ones((side, side), np.float32)
    with threadpool_limits(cores()):
        return 2 * side**3 / min(seconds(lambda: matrix @ matrix) for _ in range(2 * _REPEATS))


def _packed_instructions(name: str) -> int:
    """Code that was loaded from the cache cannot be inspected, so the kernel is compiled again."""
    kernel = pkgutil.resolve_name(f"streamproc.{name}")
    again = numba.jit(kernel.signatures[:1], **kernel.targetoptions)(kernel.py_func)
    return len(_PACKED.findall(again.inspect_asm(again.signatures[0])))
