"""Warming up the worker's children. As a program, it compiles the kernels ahead, for an image build."""

import importlib
import tempfile
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from streamproc.errors import InputError, SettingsError
from streamproc.instruments.identify import identify
from streamproc.instruments.registry import plan
from streamproc.pipelines.background import KEY_PREFIX
from streamproc.pipelines.state import StateRecord
from streamproc.service.agents.child_side import make_scene
from streamproc.service.monitoring.logs import configure_logging
from streamproc.settings import Settings

_BAND_29, _FILL = 8, 65535
_PLACE = (45.0, 10.0)
_READERS = ("modis.region", "viirs.receptions", "cf.positions", "misr.scenes")


def warm_readers(settings: Settings) -> None:
    """Import what looking at a new file needs."""
    configure_logging(settings)
    for module in _READERS:
        importlib.import_module(f"streamproc.instruments.{module}")


def warm_kernels(settings: Settings) -> None:
    """Take tiny simulated scenes through the pipelines, which loads every kernel and table that real ones need.

    Raises SettingsError if a file that the settings name cannot be used.
    """
    configure_logging(settings)
    importlib.import_module("streamproc.instruments.cf.granule")  # it has no kernels of its own
    with tempfile.TemporaryDirectory(prefix="streamproc-") as scratch:
        folder = Path(scratch)
        rehearsal = _Rehearsal(settings.model_copy(update=_own_settings(folder, settings)))
        try:
            # MODIS also stands in for the imagers that have no simulator.
            for paths in _modis(folder):
                rehearsal.make(paths)
            for paths in _viirs(folder) if settings.takes("viirs") else ():
                rehearsal.make(paths)
            if settings.takes("misr"):
                rehearsal.make(_misr(folder))
        except InputError as error:
            if scratch in error.file:
                raise
            raise SettingsError(str(error)) from None


def _own_settings(folder: Path, settings: Settings) -> dict[str, Any]:
    """The tiny scenes lie outside a station's own roots, grids and sites."""
    own: dict[str, Any] = {"out": str(folder), "input_root": (), "instruments": (), "required_files": ()}
    own |= {"misr_min_latitude": 0, "reserve_mb": 0, "grid": ("auto",)}
    if settings.ml_start == "mod35":
        own["ml_start"] = "auto"
    if settings.sites:
        own |= {"sites": folder / "sites.csv", "sites_encoding": ""}
        own["sites"].write_text(f"name,latitude,longitude\nsite,{_PLACE[0]},{_PLACE[1]}\n")
    return own


class _Rehearsal:
    """Makes scenes as a worker does, with the state and the background in memory."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._states: dict[str, StateRecord] = {}
        self._tiles: dict[str, bytes] = {}

    def make(self, paths: list[Path]) -> None:
        for scene in plan([identify(str(path), self._settings) for path in paths], self._settings):
            state = self._states.get(scene.state_key, StateRecord(key=scene.state_key))
            made = make_scene(scene, state, self._settings, "0", publish=lambda news: None, ask=self._tile)
            self._states[scene.state_key] = made.state
            self._tiles |= {record.key: record.to_bytes() for record in made.tiles}

    def _tile(self, tile: str) -> dict[str, bytes]:
        return {key: value for key, value in self._tiles.items() if key.startswith(f"{KEY_PREFIX}{tile}/")}


def _on_day(day: int) -> dict[str, Any]:
    return {"centre": _PLACE, "lighting": "terminator", "start_time": datetime(2020, 6, day, 10, tzinfo=UTC)}


def _modis(folder: Path) -> Iterator[list[Path]]:
    from streamproc.simulate.modis import simulate_modis

    for day in (1, 2):  # with nothing remembered, then with the first
        granule = simulate_modis(folder, scans=2, columns=150, fine=day == 1, **_on_day(day))
        _punch_hole(granule.files["l1b"])
        yield list(granule.files.values())


def _punch_hole(l1b: Path) -> None:
    """Pixels that lack a band have kernels of their own."""
    from pyhdf.SD import SD, SDC

    file = SD(str(l1b), SDC.WRITE)
    emissive = file.select("EV_1KM_Emissive")
    emissive.set([[[_FILL]]], start=(_BAND_29, 0, 0), count=(1, 1, 1))
    emissive.endaccess()
    file.end()


def _viirs(folder: Path) -> Iterator[list[Path]]:
    from streamproc.simulate.viirs import simulate_viirs

    common: dict[str, Any] = {"scans": 1, "whole_swath": True}
    # Narrower chunks would be unpacked by the HDF5 library, and not by our kernel.
    yield simulate_viirs(folder, layout="sdr", columns=256, packed=True, deflate=True, **common, **_on_day(3))[0].paths
    yield simulate_viirs(folder, layout="l1b", columns=64, **common, **_on_day(4))[0].paths


def _misr(folder: Path) -> list[Path]:
    from streamproc.simulate.misr import simulate_misr

    return list(simulate_misr(folder, blocks=(20, 20), columns=16).files.values())


if __name__ == "__main__":
    warm_kernels(Settings(methods=("all",), formats=("netcdf", "png", "mod35", "geotiff"), sites=Path("sites.csv")))
