"""Simulated VIIRS passes in the real file formats, with known truth."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamproc.errors import SettingsError
from streamproc.instruments.viirs.contents import MOST_ROWS
from streamproc.instruments.viirs.facts import (
    COLUMNS,
    GRANULE_SCANS,
    SCAN_ROWS,
    SCAN_SECONDS,
    SPELLINGS,
)
from streamproc.simulate.modis_radiance import Optics
from streamproc.simulate.viirs_bands import Radiometer
from streamproc.simulate.viirs_l1b import write_l1b
from streamproc.simulate.viirs_orbit import ViirsOrbit, chosen_columns, trimmed_pixels
from streamproc.simulate.viirs_scans import Scans
from streamproc.simulate.viirs_sdr import Storage, write_sdr
from streamproc.simulate.world.overpass import Conditions, Overpass, one_of
from streamproc.simulate.world.truth import TRUTH_TYPES, truth_of

_BLOCK_PIXELS = 30_000  # small enough for the spectra to stay in the processor's cache
_ANGLES = ("latitude", "longitude", "solar_zenith", "solar_azimuth", "sensor_zenith", "sensor_azimuth")
_SHORTEST_L1B_STEP = 60.0  # its name gives only the minute

Truth = dict[str, NDArray[Any]]


@dataclass(frozen=True)
class SimulatedViirs:
    """The files of one scene."""

    files: dict[str, Path]
    """`geo`, and either `l1b` or a key for each band, such as `M15`. All keys of a packed file give the same path."""
    truth: Truth
    """As for MODIS, less `shares`. The rows that a granule of 47 scans leaves empty are 255 or NaN."""
    start_time: datetime

    @property
    def paths(self) -> list[Path]:
        """Each file once."""
        return list(dict.fromkeys(self.files.values()))

    @property
    def name(self) -> str:
        """What to call the truth file, less `.nc`, so that `streamproc compare` finds it."""
        return (self.files.get("l1b") or self.files["M15"]).stem


def simulate_viirs(
    folder: Path | str,
    *,
    layout: str = "sdr",
    platform: str = "NOAA-20",
    granules: int = 1,
    scans: int = 12,
    columns: int = COLUMNS,
    whole_swath: bool = False,
    aggregate: bool = False,
    packed: bool = False,
    archive: bool = False,
    deflate: bool = False,
    geolocation: str = "GMTCO",
    near_real_time: bool = False,
    **conditions: Any,
) -> list[SimulatedViirs]:
    """Write a pass of consecutive `granules`, each of `scans` scans (a real SDR has 48, a real L1B file 202).

    `layout` is `sdr` or `l1b`. Fewer `columns` give the middle of the swath, or with `whole_swath` a thinned swath
    that still has its trimmed pixels. SDR files can be one `aggregate` of all granules, `packed` into one file, stored
    as in NOAA's `archive`, and deflated; their `geolocation` is GMTCO or GMODO. L1B files are always deflated, and may
    have `near_real_time` names.

    `platform` is NOAA-20, NOAA-21 or Suomi-NPP. The other keywords are those of `Conditions`: the place, the time
    and the weather. The coasts are the real ones unless they say otherwise, since an SDR has no land/sea mask.
    """
    layout, platform = one_of("layout", layout, ("sdr", "l1b")), one_of("platform", platform, SPELLINGS)
    storage = Storage(deflate, packed, archive, one_of("geolocation", geolocation, ("GMTCO", "GMODO")))
    given, most = Conditions(**{"real_coasts": True, **conditions}), MOST_ROWS // SCAN_ROWS
    sdr_only = aggregate or storage != Storage(deflate)
    for rule, kept in {
        "granules must be at least 1": granules >= 1,
        f"a file must have from 1 to {most} scans": 1 <= scans * (granules if aggregate else 1) <= most,
        f"columns must be from 5 to {COLUMNS}": 5 <= columns <= COLUMNS,
        "aggregate, packed, archive and geolocation apply only to SDR files": layout == "sdr" or not sdr_only,
        "near-real-time names apply only to L1B files": layout == "l1b" or not near_real_time,
    }.items():
        if not kept:
            raise SettingsError(rule)
    step = max(scans * SCAN_SECONDS, _SHORTEST_L1B_STEP if layout == "l1b" else 0)
    observed = observe_pass(granules, scans, chosen_columns(columns, whole_swath, given.slant), step, platform, given)
    folder = Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    if layout == "l1b":
        return [
            SimulatedViirs(write_l1b(folder, one, near_real_time), truth, one.start_time) for one, truth in observed
        ]
    written = []
    rows = SCAN_ROWS * (GRANULE_SCANS if scans == GRANULE_SCANS - 1 else scans)
    for together in [list(observed)] if aggregate else ([one] for one in observed):
        files = write_sdr(folder, [one for one, _ in together], storage)
        truth = {name: np.concatenate([_padded(known[name], rows) for _, known in together]) for name in TRUTH_TYPES}
        written.append(SimulatedViirs(files, truth, together[0][0].start_time))
    return written


def observe_pass(
    granules: int, scans: int, columns: NDArray[np.intp], step: float, platform: str, given: Conditions
) -> Iterator[tuple[Scans, Truth]]:
    """Each granule of a pass in turn, `step` seconds apart. `columns` says which of the 3200 are wanted."""
    overpass = Overpass(given, ViirsOrbit, granules * scans, COLUMNS, morning=False, kept=columns)
    radiometer, rows = Radiometer(), scans * SCAN_ROWS
    optics = Optics(overpass.climate, radiometer.modis)

    def granule(index: int) -> tuple[Scans, Truth]:
        fields: dict[str, NDArray[Any]] = {}
        block = max(1, _BLOCK_PIXELS // len(columns))
        for row in range(0, rows, block):
            view, ground, sky = overpass.look(index * rows + row, index * rows + min(row + block, rows))
            noise = np.random.default_rng([given.seed % 2**63, given.pass_number, index, row])
            known = truth_of(view, ground, sky)
            for name, values in (
                *radiometer.measure(optics.observe(view, ground, sky), noise).items(),
                *((name, getattr(view, name)) for name in _ANGLES),
                *((name, known[name].astype(kind)) for name, kind in TRUTH_TYPES.items()),
                ("height", (1000 * ground.height_km).astype(np.float32)),
                ("land_sea", ground.land_sea),
            ):
                if name not in fields:
                    fields[name] = np.empty((rows, len(columns)), values.dtype)
                fields[name][row : row + block] = values
        truth = {name: fields.pop(name) for name in TRUTH_TYPES}
        geometry, land_sea = {name: fields.pop(name) for name in (*_ANGLES, "height")}, fields.pop("land_sea")
        begins = overpass.start + timedelta(seconds=index * step)
        return Scans(platform, begins, fields, geometry, land_sea, trimmed_pixels(scans, columns)), truth

    return map(granule, range(granules))


def _padded(values: NDArray[Any], rows: int) -> NDArray[Any]:
    fill = np.nan if values.dtype.kind == "f" else 255
    return np.pad(values, ((0, rows - len(values)), (0, 0)), constant_values=fill)
