"""What runs in the worker's children. As a program, it compiles the kernels ahead, for an image build."""

import importlib
import tempfile
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

from streamproc.messages import ProductNotice, Scene
from streamproc.pipelines.scenes import plan
from streamproc.pipelines.state import StateRecord
from streamproc.readers.identify import identify
from streamproc.service.logs import about_scene, configure_logging
from streamproc.settings import Settings


def warm_readers(settings: Settings) -> None:
    configure_logging(settings)
    for module in ("streamproc.readers.modis_region", "streamproc.pipelines.misr.units"):
        importlib.import_module(module)


def warm_kernels(settings: Settings) -> None:
    """Take tiny simulated scenes through the pipelines, which loads every kernel and table that real ones need."""
    from streamproc.simulate.misr import simulate_feature_table
    from streamproc.simulate.modis import simulate_modis

    configure_logging(settings)
    with tempfile.TemporaryDirectory(prefix="streamproc-") as scratch:
        local = settings.model_copy(
            update={"out": scratch, "input_root": (), "required_files": (), "misr_min_latitude": 0}
        )
        start = datetime(2020, 6, 1, 10, tzinfo=UTC)
        first = simulate_modis(scratch, scans=2, columns=150, lighting="terminator", start_time=start, fine=True)
        later = simulate_modis(scratch, scans=2, columns=150, lighting="terminator", start_time=start + timedelta(1))
        state = StateRecord(key="")
        for granule in (first, later):
            state = _run(list(granule.files.values()), state, local)
        _run(list(simulate_feature_table(Path(scratch), seed=0).files.values()), StateRecord(key=""), local)


def run_logged(
    scene: Scene, state: StateRecord, settings: Settings, **options: Any
) -> tuple[ProductNotice, StateRecord]:
    from streamproc.pipelines.run import run_scene

    with about_scene(scene.scene_id):
        return run_scene(scene, state, settings, **options)


def _run(paths: list[Path], state: StateRecord, settings: Settings) -> StateRecord:
    for scene in plan([identify(str(path), settings) for path in paths], settings):
        _, state = run_logged(scene, state, settings, publish=lambda chunk: None)
    return state


if __name__ == "__main__":
    warm_kernels(Settings(methods=("all",), formats=("netcdf", "png", "mod35")))
