"""Simulated VIIRS passes in the real file formats, with known truth."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any, Literal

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
    platform_called,
)
from streamproc.simulate.modis import TRUTH_TYPES, Lighting, pass_start, sun_position, truth_of
from streamproc.simulate.modis_climates import CLIMATES
from streamproc.simulate.modis_radiance import Optics
from streamproc.simulate.modis_world import Terrain, Weather
from streamproc.simulate.viirs_bands import Radiometer
from streamproc.simulate.viirs_l1b import write_l1b
from streamproc.simulate.viirs_orbit import ViirsOrbit, chosen_columns, trimmed_pixels
from streamproc.simulate.viirs_scans import Scans
from streamproc.simulate.viirs_sdr import Storage, write_sdr

_BLOCK_PIXELS = 30_000  # small enough for the spectra to stay in the processor's cache
_SAMPLE_SIDE = 96
_ANGLES = ("latitude", "longitude", "solar_zenith", "solar_azimuth", "sensor_zenith", "sensor_azimuth")
# The JPSS satellites cross the equator at the same hour as Aqua, and in the same direction.
_SAME_HOUR = "Aqua"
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
    layout: Literal["sdr", "l1b"] = "sdr",
    granules: int = 1,
    scans: int = 12,
    columns: int = COLUMNS,
    whole_swath: bool = False,
    aggregate: bool = False,
    packed: bool = False,
    archive: bool = False,
    deflate: bool = False,
    geolocation: Literal["GMTCO", "GMODO"] = "GMTCO",
    near_real_time: bool = False,
    **world: Any,
) -> list[SimulatedViirs]:
    """Write a pass of consecutive `granules`, each of `scans` scans (a real SDR has 48, a real L1B file 202).

    Fewer `columns` give the middle of the swath, or with `whole_swath` a thinned swath that still has its trimmed
    pixels. SDR files can be one `aggregate` of all granules, `packed` into one file, stored as in NOAA's `archive`,
    and deflated. L1B files are always deflated, and may have `near_real_time` names.

    `world` takes `platform` (NOAA-20, NOAA-21 or Suomi-NPP) and these keywords of `simulate_modis`: `seed`,
    `surface_seed`, `pass_number`, `start_time`, `climate`, `cloud_cover`, `lighting`, `snow` and `centre`.
    """
    layout_name, geolocation_name = layout.lower(), geolocation.upper()
    most = MOST_ROWS // SCAN_ROWS
    sdr_only = aggregate or packed or archive or geolocation_name != "GMTCO"
    _check(
        {
            "layout must be sdr or l1b": layout_name in ("sdr", "l1b"),
            "geolocation must be GMTCO or GMODO": geolocation_name in ("GMTCO", "GMODO"),
            "granules must be at least 1": granules >= 1,
            f"a file must have from 1 to {most} scans": 1 <= scans * (granules if aggregate else 1) <= most,
            f"columns must be from 5 to {COLUMNS}": 5 <= columns <= COLUMNS,
            "aggregate, packed, archive and geolocation apply only to SDR files": layout_name == "sdr" or not sdr_only,
            "near-real-time names apply only to L1B files": layout_name == "l1b" or not near_real_time,
        }
    )
    step = max(scans * SCAN_SECONDS, _SHORTEST_L1B_STEP if layout_name == "l1b" else 0)
    observed = observe_pass(granules, scans, chosen_columns(columns, whole_swath), step, **world)
    folder = Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    if layout_name == "l1b":
        return [
            SimulatedViirs(write_l1b(folder, one, near_real_time), truth, one.start_time) for one, truth in observed
        ]
    storage, written = Storage(deflate, packed, archive, geolocation_name), []
    rows = SCAN_ROWS * (GRANULE_SCANS if scans == GRANULE_SCANS - 1 else scans)
    for together in [list(observed)] if aggregate else ([one] for one in observed):
        files = write_sdr(folder, [one for one, _ in together], storage)
        truth = {name: np.concatenate([_padded(known[name], rows) for _, known in together]) for name in TRUTH_TYPES}
        written.append(SimulatedViirs(files, truth, together[0][0].start_time))
    return written


def observe_pass(
    granules: int,
    scans: int,
    columns: NDArray[np.intp],
    step: float,
    *,
    platform: str = "NOAA-20",
    seed: int = 0,
    surface_seed: int | None = None,
    pass_number: int = 0,
    start_time: datetime | None = None,
    climate: str = "mixed",
    cloud_cover: float = 0.5,
    lighting: Lighting = "day",
    snow: float | None = None,
    centre: tuple[float, float] | None = None,
) -> Iterator[tuple[Scans, Truth]]:
    """Each granule of a pass in turn, `step` seconds apart. `columns` says which of the 3200 are wanted."""
    satellite = platform_called(platform) or ""
    _check(
        {
            f"platform must be one of {', '.join(SPELLINGS)}": bool(satellite),
            f"climate must be one of {', '.join(CLIMATES)}": climate in CLIMATES,
            "cloud cover must be from 0 to 1": 0 <= cloud_cover <= 1,
            "lighting must be day, night or terminator": lighting in ("day", "night", "terminator"),
            "snow must be from 0 to 1": snow is None or 0 <= snow <= 1,
            "the centre must be a latitude and a longitude": not centre
            or (abs(centre[0]) <= 90 and abs(centre[1]) <= 360),
        }
    )
    chosen = CLIMATES[climate].on_pass(seed, pass_number)
    centre = centre or chosen.centre
    start = pass_start(start_time, climate, _SAME_HOUR, lighting, centre[1]) + timedelta(days=pass_number)
    sun = sun_position(chosen.noon_zenith, _SAME_HOUR, lighting, centre[0])
    orbit, rows = ViirsOrbit(centre, granules * scans, COLUMNS, lighting != "night", sun), scans * SCAN_ROWS
    sample = orbit.view(_some(np.arange(granules * rows)), _some(columns))
    ground_seed = seed if surface_seed is None else surface_seed
    terrain = Terrain(chosen, centre, ground_seed, chosen.snow if snow is None else snow, sample)
    weather = Weather(chosen, seed, cloud_cover, sample, centre, pass_number)
    radiometer = Radiometer()
    optics = Optics(chosen, radiometer.modis)

    def granule(index: int) -> tuple[Scans, Truth]:
        fields: dict[str, NDArray[Any]] = {}
        block = max(1, _BLOCK_PIXELS // len(columns))
        for row in range(0, rows, block):
            view = orbit.view(index * rows + np.arange(row, min(row + block, rows)), columns)
            ground, sky = terrain.ground(view, weather), weather.sky(view)
            noise = np.random.default_rng([seed % 2**63, pass_number, index, row])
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
        begins = start + timedelta(seconds=index * step)
        return Scans(satellite, begins, fields, geometry, land_sea, trimmed_pixels(scans, columns)), truth

    return map(granule, range(granules))


def _check(rules: dict[str, bool]) -> None:
    for rule, kept in rules.items():
        if not kept:
            raise SettingsError(rule)


def _some(indices: NDArray[np.intp]) -> NDArray[np.intp]:
    return indices[np.unique(np.linspace(0, len(indices) - 1, _SAMPLE_SIDE).astype(np.intp))]


def _padded(values: NDArray[Any], rows: int) -> NDArray[Any]:
    fill = np.nan if values.dtype.kind == "f" else 255
    return np.pad(values, ((0, rows - len(values)), (0, 0)), constant_values=fill)
