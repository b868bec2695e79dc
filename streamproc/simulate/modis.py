"""Simulated MODIS granules in the real file formats, with known truth."""

from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamproc.errors import SettingsError
from streamproc.instruments.modis.contents import SCAN_SECONDS
from streamproc.products.formats.hdfeos import ecs_text, inventory, swath_file, tai_seconds
from streamproc.simulate import modis_files
from streamproc.simulate.modis_bands import Instrument
from streamproc.simulate.modis_mask import TrueMask
from streamproc.simulate.modis_orbit import DETECTORS, FULL_WIDTH, Orbit
from streamproc.simulate.modis_radiance import Optics
from streamproc.simulate.world.orbit import View
from streamproc.simulate.world.overpass import Conditions, Overpass, one_of
from streamproc.simulate.world.terrain import SURFACES
from streamproc.simulate.world.truth import TRUTH_TYPES, truth_of

_BLOCK_PIXELS = 30_000  # small enough for the spectra to stay in the processor's cache
_PIXELS_IN_ONE_FILE = 18_000_000  # and twice as many if deflated


@dataclass(frozen=True)
class Simulated:
    files: dict[str, Path]
    truth: dict[str, NDArray[Any]]
    """Each is (rows, columns), as docs/simulator.md lists them; `shares` is (5, rows, columns)."""


def simulate_modis(
    folder: Path | str,
    *,
    scans: int = 20,
    columns: int = FULL_WIDTH,
    platform: str = "Terra",
    fine: bool = False,
    mod35: bool = False,
    deflate: bool = False,
    naming: str = "nasa",
    **conditions: Any,
) -> Simulated:
    """Write the 1 km and geolocation files of a granule, with `fine` the 500 m and 250 m ones, and with `mod35`
    the truth as a MOD35 file. The other keywords are those of `Conditions`: the place, the time and the weather.

    Each array of its truth is (10 * scans, columns).
    """
    platform, naming = one_of("platform", platform, ("Terra", "Aqua")), one_of("naming", naming, ("nasa", "imapp"))
    given = Conditions(**conditions)
    if scans < 1 or columns < 5:
        raise SettingsError("scans must be at least 1" if scans < 1 else "columns must be at least 5")
    if scans > (most := _PIXELS_IN_ONE_FILE * (1 + deflate) // (DETECTORS * columns)):
        raise SettingsError(f"an HDF4 file ends at 2 GiB, so scans must be at most {most}")
    overpass = Overpass(given, Orbit, scans, columns, morning=platform == "Terra")
    start, rows = overpass.start, scans * DETECTORS
    end = start + timedelta(seconds=round(scans * SCAN_SECONDS))
    instrument = Instrument(platform)
    optics = Optics(overpass.climate, instrument)

    Path(folder).mkdir(parents=True, exist_ok=True)
    kinds: list[str] = ["l1b", "geo", "hkm", "qkm"] if fine else ["l1b", "geo"]
    files = {kind: Path(folder, modis_files.file_name(kind, platform, start, end, naming)) for kind in kinds}
    truth: dict[str, NDArray[Any]] = {name: np.empty((rows, columns), dtype) for name, dtype in TRUTH_TYPES.items()}
    truth["shares"] = np.empty((len(SURFACES), rows, columns), np.float16)
    mask = TrueMask() if mod35 else None
    with ExitStack() as stack:
        writers = {
            kind: stack.enter_context(swath_file(path, modis_files.layout(kind, scans, columns, instrument), deflate))
            for kind, path in files.items()
        }
        day_scans = 0
        block = DETECTORS * max(1, _BLOCK_PIXELS // (DETECTORS * columns))
        for row in range(0, rows, block):
            view, ground, sky = overpass.look(row, min(row + block, rows))
            lit = modis_files.day_mode(view)
            noise = np.random.default_rng([given.seed % 2**63, given.pass_number, row])
            modis_files.put_geolocation(writers, row, view, ground)
            modis_files.put_radiances(writers, row, optics.observe(view, ground, sky), lit, instrument, noise)
            known = truth_of(view, ground, sky)
            if mask:
                mask.add(view, ground, known)
            for name, values in known.items():
                truth[name][..., row : row + block, :] = values
            day_scans += int(lit.sum())

        writers["geo"].put("EV start time", tai_seconds(start) + SCAN_SECONDS * np.arange(scans))
        day_night = "Day" if day_scans == scans else "Both" if day_scans else "Night"
        for kind, writer in writers.items():
            core = inventory(modis_files.short_name(kind, platform), files[kind].name, platform, start, end, day_night)
            writer.describe(
                {
                    "CoreMetadata.0": ecs_text("INVENTORYMETADATA", core | _outline(overpass.sample)),
                    "ArchiveMetadata.0": ecs_text("ARCHIVEDMETADATA", {"LONGNAME": "Simulated by streamproc"}),
                    "Number of Scans": np.int32(scans),
                    "Number of Day mode scans": np.int32(day_scans),
                    "Number of Night mode scans": np.int32(scans - day_scans),
                    "Incomplete Scans": np.int32(0),
                    "Max Earth View Frames": np.int32(columns),
                    "Earth-Sun Distance": np.float32(1),
                    "Dead Detector List": np.zeros(490, np.int8),
                }
            )
    if mask:
        files["mod35"] = Path(folder, modis_files.file_name("mod35", platform, start, end, naming))
        mask.write(files["mod35"], platform, start, end, files["l1b"].name)
    return Simulated(files, truth)


def simulate_passes(folder: Path | str, count: int, *, new_snow: float = 0, **options: Any) -> Iterator[Simulated]:
    """Daily passes over one place, each as `simulate_modis` gives it with these `options`.

    Before the last, snow falls on a further `new_snow` of the land, a share from 0 to 1.
    """
    for number in range(count):
        yield simulate_modis(folder, pass_number=number, new_snow=new_snow if number == count - 1 else 0, **options)


def _outline(sample: View) -> dict[str, Any]:
    corners = ([0, 0, -1, -1], [0, -1, -1, 0])
    ring = {
        "GRINGPOINTLONGITUDE": tuple(sample.longitude[corners].tolist()),
        "GRINGPOINTLATITUDE": tuple(sample.latitude[corners].tolist()),
        "GRINGPOINTSEQUENCENO": (1, 2, 3, 4),
    }
    polygon = {"GPOLYGON": {"GPOLYGONCONTAINER": {"GRINGPOINT": ring}}}
    return {"SPATIALDOMAINCONTAINER": {"HORIZONTALSPATIALDOMAINCONTAINER": polygon}}
