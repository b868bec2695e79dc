"""A MODIS granule from files to netCDF product, in a worker that has already made one."""

import subprocess
import sys
import tempfile
from statistics import median
from typing import Any

import netCDF4

from benchmarks.measuring import peak_megabytes, seconds
from streamproc.instruments.identify import identify
from streamproc.instruments.registry import plan
from streamproc.messages import ProductNotice
from streamproc.pipelines.run import run_scene
from streamproc.pipelines.state import StateRecord
from streamproc.settings import Settings

DEFAULT_METHODS = "thresholds,ml"


def _classify(paths: list[str], state: StateRecord, settings: Settings) -> tuple[ProductNotice, StateRecord]:
    (scene,) = plan([identify(path, settings) for path in paths], settings)
    return run_scene(scene, state, settings, publish=lambda chunk: chunk.to_bytes())


def measure(files: list[str], earlier: list[str], repeats: int, methods: str = DEFAULT_METHODS) -> dict[str, Any]:
    """Median seconds from a cold start, and from the classes that `earlier` left. Mask chunks are made too."""
    with tempfile.TemporaryDirectory() as scratch:
        settings = Settings(out=scratch, formats="netcdf", methods=methods)
        notices: list[ProductNotice] = []

        def classify(paths: list[str], state: StateRecord) -> StateRecord:
            notice, state = _classify(paths, state, settings)
            notices.append(notice)
            return state

        empty = StateRecord(key="")
        stored = StateRecord(key="", memory=classify(earlier, empty).memory)
        figures: dict[str, Any] = {}
        for name, state in (("cold", empty), ("warm", stored)):
            notices.clear()
            times = [seconds(lambda state=state: classify(files, state)) for _ in range(repeats)]
            if notices[-1].start != name:
                raise RuntimeError(f"the start was {notices[-1].start}, not {name}")
            stages = {stage: median(notice.timings[stage] for notice in notices) for stage in notices[-1].timings}
            figures[name] = {"seconds": median(times), "iterations": notices[-1].iterations, "stages": stages}
        figures["peak_megabytes"] = peak_megabytes()
        with netCDF4.Dataset(notices[-1].path) as product:
            images = [variable for variable in product.variables.values() if "y" in variable.dimensions]
            figures["output_megabytes"] = sum(image.size * image.dtype.itemsize for image in images) / 1e6
    return figures


def measure_added(files: list[str], repeats: int) -> dict[str, float]:
    """Median seconds that each other method adds, from runs with and without it in turns."""

    def timed(methods: str) -> float:
        settings = Settings(out=scratch, formats="netcdf", methods=methods)
        return seconds(lambda: _classify(files, StateRecord(key=""), settings))

    with tempfile.TemporaryDirectory() as scratch:
        timed("all")
        return {
            name: median(timed(f"{DEFAULT_METHODS},{name}") - timed(DEFAULT_METHODS) for _ in range(repeats))
            for name in ("unmixing", "tropical", "lroi")
        }


def measure_commands(small: list[str], repeats: int) -> dict[str, float]:
    """Whole processes, with the kernels cached on disk."""

    def timed(*arguments: str) -> float:
        command = [sys.executable, "-m", "streamproc", *arguments]
        runs = [seconds(lambda: subprocess.run(command, check=True, capture_output=True)) for _ in range(repeats + 1)]
        return median(runs[1:])

    with tempfile.TemporaryDirectory() as scratch:
        return {"help": timed("--help"), "classify": timed("classify", *small, "--out", scratch)}
