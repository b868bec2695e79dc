"""Simulated MODIS granules in the real file formats, with known truth."""

from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from datetime import UTC, datetime, time, timedelta
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from streamproc.algorithms.swath import DAY_ZENITH_LIMIT
from streamproc.errors import SettingsError
from streamproc.instruments.modis.contents import SCAN_SECONDS
from streamproc.products.formats.hdfeos import ecs_text, inventory, swath_file, tai_seconds
from streamproc.simulate import modis_files
from streamproc.simulate.modis_bands import Instrument
from streamproc.simulate.modis_climates import CLIMATES
from streamproc.simulate.modis_mask import TrueMask
from streamproc.simulate.modis_orbit import DETECTORS, FULL_WIDTH, Orbit, View
from streamproc.simulate.modis_radiance import Optics
from streamproc.simulate.modis_world import CLOUDY_DEPTH, SURFACES, Ground, Sky, Terrain, Weather, scene_types

Lighting = Literal["day", "night", "terminator"]

_BLOCK_PIXELS = 30_000  # small enough for the spectra to stay in the processor's cache
_SAMPLE_SIDE = 96
_SNOW_IF_ASKED = 0.4
_PIXELS_IN_ONE_FILE = 18_000_000  # and twice as many if deflated
TRUTH_TYPES = {
    "cloudy": np.uint8,
    "optical_depth": np.float32,
    "surface": np.uint8,
    "scene_type": np.uint8,
    "day": np.uint8,
}


@dataclass(frozen=True)
class Simulated:
    files: dict[str, Path]
    truth: dict[str, NDArray[Any]]
    """`cloudy` and `day` (0 or 1), `optical_depth`, `scene_type`, and `surface`: what covers most of the ground,
    0 water, 1 vegetation, 2 desert, 3 urban, 4 snow. `shares` is (5, rows, columns): how much each of those covers."""


def simulate_modis(
    folder: Path | str,
    *,
    scans: int = 20,
    columns: int = FULL_WIDTH,
    seed: int = 0,
    surface_seed: int | None = None,
    pass_number: int = 0,
    platform: str = "Terra",
    start_time: datetime | None = None,
    climate: str = "mixed",
    cloud_cover: float = 0.5,
    lighting: Lighting = "day",
    snow: float | None = None,
    fine: bool = False,
    mod35: bool = False,
    deflate: bool = False,
    naming: Literal["nasa", "imapp"] = "nasa",
    centre: tuple[float, float] | None = None,
) -> Simulated:
    """Write the 1 km and geolocation files of a granule, with `fine` the 500 m and 250 m ones, and with `mod35`
    the truth as a MOD35 file.

    `seed` gives the weather and `surface_seed` (by default the same) the ground. `snow` is the share of the land under
    snow; True means much, None what is usual for the climate. The sun follows `lighting`, whatever `start_time` says.
    Each `pass_number` after 0 is the same place a day later, with the weather moved and somewhat changed.
    """
    _check(scans, columns, platform, climate, cloud_cover, lighting, snow, naming, centre)
    if scans > (most := _PIXELS_IN_ONE_FILE * (1 + deflate) // (DETECTORS * columns)):
        raise SettingsError(f"an HDF4 file ends at 2 GiB, so scans must be at most {most}")
    chosen = CLIMATES[climate].on_pass(seed, pass_number)
    centre = centre or chosen.centre
    snow = chosen.snow if snow is None else _SNOW_IF_ASKED if snow is True else snow
    start = pass_start(start_time, climate, platform, lighting, centre[1]) + timedelta(days=pass_number)
    end = start + timedelta(seconds=round(scans * SCAN_SECONDS))
    rows = scans * DETECTORS

    northbound = (platform == "Aqua") != (lighting == "night")
    orbit = Orbit(centre, scans, columns, northbound, sun_position(chosen.noon_zenith, platform, lighting, centre[0]))
    sample = orbit.view(*(np.unique(np.linspace(0, n - 1, _SAMPLE_SIDE).astype(np.intp)) for n in (rows, columns)))
    terrain = Terrain(chosen, centre, seed if surface_seed is None else surface_seed, snow, sample)
    weather = Weather(chosen, seed, cloud_cover, sample, centre, pass_number)
    instrument = Instrument(platform)
    optics = Optics(chosen, instrument)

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
            view = orbit.view(np.arange(row, min(row + block, rows)))
            ground, sky, lit = terrain.ground(view, weather), weather.sky(view), modis_files.day_mode(view)
            noise = np.random.default_rng([seed % 2**63, pass_number, row])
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
                    "CoreMetadata.0": ecs_text("INVENTORYMETADATA", core | _outline(sample)),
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
    """Daily passes over one place. Before the last, snow falls on a further `new_snow` of the land."""
    usual = options.pop("snow", None)
    if usual is None:
        usual = CLIMATES.get(options.get("climate", "mixed"), CLIMATES["mixed"]).snow
    for number in range(count):
        snow = min(usual + new_snow, 1) if new_snow and number == count - 1 else usual
        yield simulate_modis(folder, pass_number=number, snow=snow, **options)


def _check(
    scans: int,
    columns: int,
    platform: str,
    climate: str,
    cloud_cover: float,
    lighting: str,
    snow: float | None,
    naming: str,
    centre: tuple[float, float] | None,
) -> None:
    rules = {
        "scans must be at least 1": scans >= 1,
        "columns must be at least 5": columns >= 5,
        "platform must be Terra or Aqua": platform in ("Terra", "Aqua"),
        f"climate must be one of {', '.join(CLIMATES)}": climate in CLIMATES,
        "cloud cover must be from 0 to 1": 0 <= cloud_cover <= 1,
        "lighting must be day, night or terminator": lighting in ("day", "night", "terminator"),
        "snow must be from 0 to 1": snow is None or 0 <= snow <= 1,
        "naming must be nasa or imapp": naming in ("nasa", "imapp"),
        "the centre must be a latitude and a longitude": not centre or (abs(centre[0]) <= 90 and abs(centre[1]) <= 360),
    }
    for rule, kept in rules.items():
        if not kept:
            raise SettingsError(rule)


def pass_start(given: datetime | None, climate: str, platform: str, lighting: str, longitude: float) -> datetime:
    if given is not None:
        return given.astimezone(UTC) if given.tzinfo else given.replace(tzinfo=UTC)
    local_hour = (10.5 if platform == "Terra" else 13.5) + {"day": 0, "terminator": 6, "night": 12}[lighting]
    minutes = 5 * round(12 * (local_hour - longitude / 15))
    return datetime.combine(CLIMATES[climate].day, time(), UTC) + timedelta(minutes=minutes)


def sun_position(noon_zenith: float, platform: str, lighting: str, latitude: float) -> tuple[float, float]:
    """Zenith and azimuth at the centre. Terra passes before noon and Aqua after."""
    zenith = {"day": noon_zenith, "terminator": DAY_ZENITH_LIMIT, "night": 135.0}[lighting]
    from_equator = min(80.0, 20 + 900 / max(abs(latitude), 1) - 0.2 * abs(latitude))
    azimuth = 180 - from_equator if latitude >= 0 else from_equator
    return zenith, azimuth if (platform == "Terra") != (lighting == "night") else -azimuth


def truth_of(view: View, ground: Ground, sky: Sky) -> dict[str, NDArray[Any]]:
    depth = sky.depth.sum(axis=0)
    return {
        "cloudy": depth >= CLOUDY_DEPTH,
        "optical_depth": depth,
        "surface": ground.surface(),
        "shares": ground.shares,
        "scene_type": scene_types(ground, sky),
        "day": view.solar_zenith <= DAY_ZENITH_LIMIT,
    }


def _outline(sample: View) -> dict[str, Any]:
    corners = ([0, 0, -1, -1], [0, -1, -1, 0])
    ring = {
        "GRINGPOINTLONGITUDE": tuple(sample.longitude[corners].tolist()),
        "GRINGPOINTLATITUDE": tuple(sample.latitude[corners].tolist()),
        "GRINGPOINTSEQUENCENO": (1, 2, 3, 4),
    }
    polygon = {"GPOLYGON": {"GPOLYGONCONTAINER": {"GRINGPOINT": ring}}}
    return {"SPATIALDOMAINCONTAINER": {"HORIZONTALSPATIALDOMAINCONTAINER": polygon}}
