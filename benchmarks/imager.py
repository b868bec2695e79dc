"""A MODIS or VIIRS granule from files to netCDF product, in a worker that has already made one."""

import itertools
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median
from typing import Any

import netCDF4

from benchmarks.measuring import peak_megabytes, seconds
from streamproc.instruments.identify import identify
from streamproc.instruments.registry import plan
from streamproc.messages import MaskChunk, ProductNotice, SiteReports
from streamproc.pipelines.background import FolderBackground
from streamproc.pipelines.run import run_scene
from streamproc.pipelines.state import StateFolder, StateRecord
from streamproc.settings import Settings


def _classify(
    paths: list[str], state: StateRecord, settings: Settings, background: FolderBackground | None = None
) -> tuple[ProductNotice, StateRecord]:
    (scene,) = plan([identify(path, settings) for path in paths], settings)
    return run_scene(scene, state, settings, _encode, background)


def _encode(message: MaskChunk | SiteReports) -> None:
    if isinstance(message, MaskChunk):
        message.to_bytes()


def measure(files: list[str], earlier: list[str], repeats: int, methods: str | None = None) -> dict[str, Any]:
    """Median seconds with no state, and with the class centres and the background that `earlier` left.

    They include recognising the files, making the mask chunks, and storing what was learnt.
    """
    with tempfile.TemporaryDirectory() as scratch:
        settings = Settings(out=f"{scratch}/out", formats="netcdf", **({"methods": methods} if methods else {}))
        notices: list[ProductNotice] = []

        def timed(state: StateRecord, learnt: Path) -> float:
            copy = shutil.copytree(learnt, tempfile.mkdtemp(dir=scratch), dirs_exist_ok=True)
            background = FolderBackground(StateFolder(Path(copy)))
            return seconds(lambda: notices.append(_classify(files, state, settings, background)[0]))

        empty, nothing, learnt = StateRecord(key=""), Path(scratch, "nothing"), Path(scratch, "learnt")
        nothing.mkdir()
        learnt.mkdir()
        memory = _classify(earlier, empty, settings, FolderBackground(StateFolder(learnt)))[1].memory
        figures: dict[str, Any] = {}
        for name, before in (("cold", (empty, nothing)), ("warm", (StateRecord(key="", memory=memory), learnt))):
            notices.clear()
            times = [timed(*before) for _ in range(repeats)]
            last = notices[-1]
            stages = {stage: median(notice.timings[stage] for notice in notices) for stage in last.timings}
            figures[name] = {"seconds": median(times), "start": last.start, "iterations": last.iterations}
            figures[name]["stages"] = stages
        figures["peak_megabytes"] = peak_megabytes()
        with netCDF4.Dataset(notices[-1].path) as product:
            images = [variable for variable in product.variables.values() if "y" in variable.dimensions]
            figures["output_megabytes"] = sum(image.size * image.dtype.itemsize for image in images) / 1e6
    return figures


def measure_background(files: list[str], earlier: list[str], copies: int, repeats: int) -> dict[str, float]:
    """With `copies` writers' records of each tile that `earlier` taught. Tiles elsewhere would never be read."""
    with tempfile.TemporaryDirectory() as scratch:
        settings, folder = Settings(out=f"{scratch}/out", formats="netcdf"), StateFolder(Path(scratch, "state"))
        _classify(earlier, StateRecord(key=""), settings, FolderBackground(folder))
        for record, copy in itertools.product(folder.records(), range(1, copies)):
            folder.put(record.model_copy(update={"key": f"{record.key}{copy}"}))

        def timed() -> float:
            """On a copy, since a scene teaches a tile only once."""
            copy = shutil.copytree(folder.folder, tempfile.mkdtemp(dir=scratch), dirs_exist_ok=True)
            background = FolderBackground(StateFolder(Path(copy)))
            return seconds(lambda: _classify(files, StateRecord(key=""), settings, background))

        taken = median(timed() for _ in range(repeats))
        return {"seconds": taken, "peak_megabytes": peak_megabytes(), "records": len(folder.records())}


def measure_added(files: list[str], repeats: int) -> dict[str, float]:
    """Median seconds that each other method adds, from runs with and without it in turns."""

    usual = ",".join(Settings().methods)

    def timed(methods: str) -> float:
        settings = Settings(out=scratch, formats="netcdf", methods=methods)
        return seconds(lambda: _classify(files, StateRecord(key=""), settings))

    with tempfile.TemporaryDirectory() as scratch:
        timed("all")
        return {
            name: median(timed(f"{usual},{name}") - timed(usual) for _ in range(repeats))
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
