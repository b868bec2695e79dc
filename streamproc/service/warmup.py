"""What runs in the worker's children. As a program, it compiles the kernels ahead, for an image build."""

import importlib
import tempfile
from datetime import UTC, datetime
from pathlib import Path

from streamproc.errors import InputError, SettingsError
from streamproc.instruments.identify import identify
from streamproc.instruments.registry import plan
from streamproc.pipelines.state import StateRecord
from streamproc.service.agents.child_side import make_scene
from streamproc.service.monitoring.logs import configure_logging
from streamproc.settings import Settings

_BAND_29, _FILL = 8, 65535


def warm_readers(settings: Settings) -> None:
    configure_logging(settings)
    for module in ("streamproc.instruments.modis.region", "streamproc.instruments.misr.scenes"):
        importlib.import_module(module)


def warm_kernels(settings: Settings) -> None:
    """Take tiny simulated scenes through the pipelines, which loads every kernel and table that real ones need.

    Raises SettingsError if a file that the settings name cannot be used.
    """
    configure_logging(settings)
    with tempfile.TemporaryDirectory(prefix="streamproc-") as scratch:
        own = {"out": scratch, "input_root": (), "required_files": (), "misr_min_latitude": 0}
        local = settings.model_copy(update=own | ({"ml_start": "auto"} if settings.ml_start == "mod35" else {}))
        try:
            _warm_modis(Path(scratch), local)
            _warm_misr(Path(scratch), local)
        except InputError as error:
            if scratch in error.file:
                raise
            raise SettingsError(str(error)) from None


def _warm_modis(folder: Path, settings: Settings) -> None:
    from streamproc.simulate.modis import simulate_modis

    state = StateRecord(key="")
    for day in (1, 2):  # a cold start, then a warm one
        start = datetime(2020, 6, day, 10, tzinfo=UTC)
        granule = simulate_modis(folder, scans=2, columns=150, lighting="terminator", start_time=start, fine=day == 1)
        _punch_hole(granule.files["l1b"])
        state = _run(list(granule.files.values()), state, settings)


def _punch_hole(l1b: Path) -> None:
    """Pixels that lack a band have kernels of their own."""
    from pyhdf.SD import SD, SDC

    file = SD(str(l1b), SDC.WRITE)
    emissive = file.select("EV_1KM_Emissive")
    emissive.set([[[_FILL]]], start=(_BAND_29, 0, 0), count=(1, 1, 1))
    emissive.endaccess()
    file.end()


def _warm_misr(folder: Path, settings: Settings) -> None:
    from streamproc.simulate.misr import simulate_misr

    _run(list(simulate_misr(folder, blocks=(20, 20), columns=16).files.values()), StateRecord(key=""), settings)


def _run(paths: list[Path], state: StateRecord, settings: Settings) -> StateRecord:
    for scene in plan([identify(str(path), settings) for path in paths], settings):
        state = make_scene(scene, state, settings, "0", publish=lambda chunk: None).state
    return state


if __name__ == "__main__":
    warm_kernels(Settings(methods=("all",), formats=("netcdf", "png", "mod35")))
