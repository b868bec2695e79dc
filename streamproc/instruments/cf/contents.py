"""What a CF scene holds, from its attributes alone."""

import math
import re
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import h5py

from streamproc.algorithms.swath import ROLES
from streamproc.errors import DamagedFileError, InputError
from streamproc.instruments.cf.bands import WINDOWS, Band, best_band, describe_band
from streamproc.instruments.cf.images import check_size, fits
from streamproc.instruments.cf.positions import Positions, grid_mapping, same_ground
from streamproc.readers.hdf5 import datasets, number, text

_LONGEST_NAME = 32
_LONGEST_SCENE = timedelta(days=1)
_SCAN_ROWS = range(1, 65)
_YEARS = range(1960, 2200)
# Each optional field, and the standard names or variable names under which satpy's readers give it.
_EXTRAS = {
    "solar_zenith": ("solar_zenith_angle", "solar_zenith", "sunzenith"),
    "solar_azimuth": ("solar_azimuth_angle", "solar_azimuth", "sunazimuth"),
    "sensor_zenith": ("sensor_zenith_angle", "satellite_zenith_angle", "platform_zenith_angle", "satzenith"),
    "sensor_azimuth": ("sensor_azimuth_angle", "satellite_azimuth_angle", "platform_azimuth_angle", "satazimuth"),
    "azimuth_difference": ("sun_sensor_azimuth_difference_angle",),
    "height": ("surface_altitude", "height", "altitude", "elevation"),
    "land_sea": ("landsea_mask", "landseamask", "land_sea_mask"),
    "land": ("land_binary_mask", "land_area_fraction"),
    "sea": ("sea_binary_mask", "sea_area_fraction"),
}


@dataclass(frozen=True)
class Contents:
    platform: str
    sensor: str
    start_time: datetime
    end_time: datetime
    shape: tuple[int, ...]
    """The rows and columns of the 11 um band, which are those of the product."""
    scan_rows: int
    bands: dict[str, Band]
    """By role."""
    extras: dict[str, str]
    """The paths of the angles, height and land/sea mask that it has."""


def read_contents(name: str, file: h5py.File) -> Contents | None:
    """None if no variable is a band. Raises InputError for a scene that cannot be used."""
    variables = datasets(name, file)
    found = [band for path, variable in variables.items() if (band := describe_band(path, variable))]
    if not found:
        return None
    window = _window_band(name, found)
    main = variables[window.path]
    check_size(name, window.shape)
    if (images := math.prod(main.shape[:-2])) != 1:
        raise InputError(name, f"its 11 um band holds {images} images; save each time step in a file of its own")
    start, end = _times(name, main, file)
    scan_rows = number(main, "rows_per_scan", 1) if grid_mapping(main) is None else 1
    platform, sensor = (
        next(filter(None, (text(owner, key) for key in keys for owner in (main, file))), "")
        for keys in (("platform_name", "platform"), ("sensor", "instrument"))
    )
    variables = _on_the_same_ground(name, file, variables, window)
    usable = [band for band in found if band.path in variables]
    return Contents(
        platform=_safe(platform),
        sensor=_safe(sensor).lower(),
        start_time=start,
        end_time=end,
        shape=window.shape,
        scan_rows=int(scan_rows) if scan_rows in _SCAN_ROWS and window.shape[0] % scan_rows == 0 else 1,
        bands={role: band for role in ROLES if (band := best_band(usable, role, window.shape))},
        extras=_extras(variables, window),
    )


def _window_band(name: str, bands: list[Band]) -> Band:
    if window := best_band(bands, "bt11"):
        return window
    if any(band.role == "bt11" for band in bands):
        cause = "its 11 um band holds radiances or counts, not brightness temperatures in kelvin"
        raise InputError(name, f"{cause}; load it with satpy's default calibration")
    low, high = WINDOWS["bt11"]
    centres = ", ".join(f"{centre:g}" for centre in sorted({band.wavelength[1] for band in bands})[:24])
    raise InputError(name, f"has no thermal band at 11 um ({low} to {high} um); its bands are at {centres} um")


def _on_the_same_ground(
    name: str, file: h5py.File, variables: dict[str, h5py.Dataset], window: Band
) -> dict[str, h5py.Dataset]:
    """The images that can be laid over the 11 um band. satpy keeps each grid in a group, which may lie elsewhere."""
    fitting = {path: variable for path, variable in variables.items() if fits(variable, window.shape)}
    verdicts = {window.path.rpartition("/")[0]: True}
    for path in fitting:
        if (group := path.rpartition("/")[0]) not in verdicts:
            ours = Positions(name, file, window.path)
            try:
                verdicts[group] = same_ground(ours, Positions(name, file, path))
            except DamagedFileError:
                raise
            except InputError:
                verdicts[group] = True  # it has no positions of its own
    return {path: variable for path, variable in fitting.items() if verdicts[path.rpartition("/")[0]]}


def _safe(written: str) -> str:
    """Letters, digits, hyphens and underscores only, so that it can stand in a file name, a key or a label."""
    return "-".join(re.findall(r"[A-Za-z0-9_]+", written[:1000]))[:_LONGEST_NAME].strip("-_") or "unknown"


def _times(name: str, band: h5py.Dataset, file: h5py.File) -> tuple[datetime, datetime]:
    def moment(key: str, global_key: str) -> datetime | None:
        written = text(band, key) or text(file, key) or text(file, global_key) or _time_coordinate(band)
        if not written:
            return None
        try:
            time = datetime.fromisoformat(written.removesuffix("UTC").strip())
            if time.year in _YEARS:
                return time.astimezone(UTC) if time.tzinfo else time.replace(tzinfo=UTC)
        except ValueError:
            pass
        raise InputError(name, f"its {key} {written[:40]!r} is not a time such as 2024-06-30 12:00:00")

    start, end = moment("start_time", "time_coverage_start"), moment("end_time", "time_coverage_end")
    if start is None:
        raise InputError(name, "gives no time: its 11 um band has neither a start_time attribute nor a time coordinate")
    return start, end if end and start <= end <= start + _LONGEST_SCENE else start


def _time_coordinate(band: h5py.Dataset) -> str:
    """The one value of the `time` variable beside a band, as text. Empty if there is none."""
    time = band.parent.get("time") if "time" in list(band.parent) else None
    if not isinstance(time, h5py.Dataset) or time.size != 1:
        return ""
    from netCDF4 import num2date

    try:
        return str(num2date(time[...].item(), text(time, "units")))
    except (ValueError, TypeError, OverflowError):
        return ""


def _extras(variables: dict[str, h5py.Dataset], window: Band) -> dict[str, str]:
    """Where several variables would do, the one beside the 11 um band is taken."""
    group = window.path.rpartition("/")[0]
    fitting = sorted(
        variables,
        key=lambda path: (variables[path].shape[-2:] != window.shape, path.rpartition("/")[0] != group),
    )
    extras: dict[str, str] = {}
    for path in fitting:
        called = {path.rpartition("/")[2].lower(), text(variables[path], "standard_name")}
        for extra, names in _EXTRAS.items():
            if called & set(names):
                extras.setdefault(extra, path)
    return extras
