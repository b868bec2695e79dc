"""A cloud mask from any file that holds one: a product, another program's mask or a MISR table of labels."""

from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Literal

import netCDF4
import numpy as np
from numpy.typing import NDArray

from streamproc.algorithms.ml.classes import SceneType
from streamproc.codes import UNDETERMINED
from streamproc.errors import InputError, in_words, touching
from streamproc.instruments.misr.names import block_time, table_name
from streamproc.instruments.modis.mod35 import read_mod35
from streamproc.products.formats.variables import LEVELS, VARIABLES
from streamproc.products.pictures.panels import runs_north
from streamproc.products.scoring.comparison import Mask
from streamproc.readers.cloud_masks import CLAVRX_MASK, CLEAR_FIRST, MASK_VARIABLES, origin_by_name
from streamproc.readers.hdf4.file import library_call, open_hdf4
from streamproc.readers.hdf4.layout import MAGIC, check_not_web_page
from streamproc.readers.staging import first_bytes, local_file, reading
from streamproc.readers.uris import base_name
from streamproc.settings.inputs import InputSettings

Uncertain = Literal["cloudy", "clear", "skip"]

SURFACES = ("water", "coast", "desert", "land", "snow")
_WATER, _COAST, _DESERT, _LAND, _SNOW = range(len(SURFACES))
_SIMULATED_SURFACES = {0: _WATER, 1: _LAND, 2: _DESERT, 3: _LAND, 4: _SNOW}
_NETCDF_MAGIC = (b"\x89HDF", b"CDF")
_TABLE_SUFFIXES = {".csv", ".tsv", ".txt", ".dat"}
_PROBABILITIES = ("cloud_probability", "elcm_qda", "CloudProbability")
_MOST_PIXELS = 200_000_000


@dataclass(frozen=True)
class Background:
    """What lies under and above each pixel."""

    surface: Mask
    """An index into SURFACES, or 255."""
    land: NDArray[np.bool_]
    """Snow-covered or not. A coast is not land."""
    day: Mask
    """0, 1 or 255."""


@dataclass(frozen=True)
class FileMask:
    uri: str
    variable: str
    cloudy: Mask
    background: Background | None = None
    platform: str | None = None
    start_time: datetime | None = None
    northbound: bool = False


def load_cloudy(uri: str, settings: InputSettings, uncertain: Uncertain = "cloudy") -> Mask:
    """Any reference mask, (rows, columns): 0 clear, 1 cloudy, 255 unknown. Call it in a child process."""
    return read_mask(uri, None, uncertain, settings).cloudy


def read_mask(
    uri: str, variable: str | None, uncertain: Uncertain, settings: InputSettings, like: FileMask | None = None
) -> FileMask:
    """Goes by the file's content. A table says nothing of its grid's size, so it takes that of `like`."""
    with local_file(uri, settings) as path:
        head = first_bytes(uri, settings)
        check_not_web_page(uri, head)
        if head.startswith(_NETCDF_MAGIC):
            mask = _from_netcdf(uri, path, variable, uncertain)
        elif head.startswith(MAGIC):
            mask = _from_clavrx(uri, path, uncertain) or _from_mod35(uri, path, uncertain)
        else:
            mask = _from_table(uri, path, like)
    if variable and variable.rpartition("/")[2] != mask.variable:
        raise InputError(uri, f"has no mask called {variable}; it has only {mask.variable}")
    if mask.start_time is None and (origin := origin_by_name(base_name(uri))):
        return replace(mask, platform=origin.platform, start_time=origin.start_time)
    return mask


def _recoded(values: NDArray[Any], codes: dict[int, int]) -> Mask:
    recoded = np.full(values.shape, UNDETERMINED, np.uint8)
    for old, new in codes.items():
        recoded[values == old] = new
    return recoded


def _level_codes(uncertain: Uncertain, clear_first: bool = False) -> dict[int, int]:
    answers = [1, {"cloudy": 1, "clear": 0, "skip": UNDETERMINED}[uncertain], 0, 0]
    return dict(enumerate(answers[::-1] if clear_first else answers))


def _check_shape(uri: str, name: str, shape: tuple[int, ...]) -> None:
    if len(shape) != 2 or not 0 < shape[0] * shape[1] <= _MOST_PIXELS:
        raise InputError(uri, f"{name} is {in_words(shape)}, which is no scene")


def _background(bits: NDArray[Any]) -> Background:
    """From the first byte of MOD35's layout."""
    first = bits.astype(np.uint8)
    known, ground = first & 1 == 1, first >> 6
    surface = np.where(first & 32 == 0, np.uint8(_SNOW), ground)
    surface, day = (np.where(known, values, np.uint8(UNDETERMINED)) for values in (surface, first >> 3 & 1))
    return Background(surface, known & (ground >= _DESERT), day)


def _from_mod35(uri: str, path: Path, uncertain: Uncertain) -> FileMask:
    mask = read_mod35(path)
    cloudy = _recoded(mask.level, _level_codes(uncertain))
    background = None if mask.levels_only else _background(mask.bits)
    return FileMask(uri, "Cloud_Mask", cloudy, background, mask.platform, mask.start_time)


def _from_clavrx(uri: str, path: Path, uncertain: Uncertain) -> FileMask | None:
    with open_hdf4(path) as file:
        if (shape := file.shapes().get(CLAVRX_MASK)) is None:
            return None
        _check_shape(uri, CLAVRX_MASK, shape)
        with library_call(uri):
            levels = file.select(CLAVRX_MASK).get()
    return FileMask(uri, CLAVRX_MASK, _recoded(levels, _level_codes(uncertain, CLEAR_FIRST[CLAVRX_MASK])))


def _from_table(uri: str, path: Path, like: FileMask | None) -> FileMask:
    # These bring Numba and pyproj, which would take longer than any other comparison.
    from streamproc.instruments.misr.feature_table import read_labels
    from streamproc.instruments.misr.grid import BLOCK_ROWS, COLUMNS, UNIT_BLOCKS

    blocks = UNIT_BLOCKS
    if like and like.cloudy.shape[1] == COLUMNS:
        blocks = -(-len(like.cloudy) // BLOCK_ROWS)
    try:
        mask = FileMask(uri, "label", read_labels(path, blocks))
    except InputError as error:
        if _TABLE_SUFFIXES.intersection(Path(uri.lower()).suffixes):
            raise
        raise InputError(uri, f"is no netCDF or HDF4 cloud mask, and no table of labels ({error.cause})") from None
    if name := table_name(base_name(uri)):
        return replace(mask, platform="Terra", start_time=block_time(name.orbit, name.blocks[0]))
    return mask


def open_netcdf(uri: str, path: Path) -> netCDF4.Dataset:
    with reading(uri):
        content = path.read_bytes()
    touching(uri)
    try:
        # From memory, because the library can open neither every name nor a nameless file.
        file = netCDF4.Dataset("product", memory=content)
    except OSError as error:
        raise InputError(uri, f"the netCDF file is cut short or damaged ({error.strerror})") from None
    file.set_auto_maskandscale(False)
    return file


def _images_in(file: netCDF4.Dataset) -> dict[str, netCDF4.Variable]:
    """The 2-D variables of a file and of its groups, by their bare names."""
    groups = (*file.groups.values(), file)
    return {key: variable for group in groups for key, variable in group.variables.items() if variable.ndim == 2}


def _from_netcdf(uri: str, path: Path, wanted: str | None, uncertain: Uncertain) -> FileMask:
    with open_netcdf(uri, path) as file:
        images = _images_in(file)
        name = (wanted or next((name for name in MASK_VARIABLES if name in images), "cloudy")).rpartition("/")[2]
        if name not in images or (name in VARIABLES and not _is_mask(name)):
            held = ", ".join(filter(_is_mask, images)) or "none"
            raise InputError(uri, f"has no mask called {name}; it has {held}")
        shape = images[name].shape
        _check_shape(uri, name, shape)
        images = {key: variable for key, variable in images.items() if variable.shape == shape}
        try:
            return FileMask(
                uri,
                name,
                _as_cloudy(uri, name, images[name], uncertain),
                _netcdf_background(images),
                *scene_of(file),
                northbound="latitude" in images and runs_north(images["latitude"]),
            )
        except RuntimeError as error:
            raise InputError(uri, f"the netCDF file is damaged ({error})") from None


def scene_of(file: netCDF4.Dataset) -> tuple[str | None, datetime | None]:
    """Platform and start time, if the file says them."""
    try:
        start = datetime.fromisoformat(file.time_coverage_start)
        return str(file.platform_name), start if start.tzinfo else start.replace(tzinfo=UTC)
    except (AttributeError, TypeError, ValueError):
        return None, None


def _is_mask(name: str) -> bool:
    meanings = set(VARIABLES[name].classes.values()) if name in VARIABLES else set()
    return name in (*_PROBABILITIES, *CLEAR_FIRST, "scene_type") or bool(meanings & {"clear", "cloudy"})


def _as_cloudy(uri: str, name: str, variable: netCDF4.Variable, uncertain: Uncertain) -> Mask:
    values = variable[:]
    if name in _PROBABILITIES:
        # CLAVR-x packs its probability into integers.
        share = values * getattr(variable, "scale_factor", 1) + getattr(variable, "add_offset", 0)
        known = (values != getattr(variable, "_FillValue", np.nan)) & (share > -1e-4) & (share < 1 + 1e-4)
        return np.where(known, share > 0.5, np.uint8(UNDETERMINED))
    if name in CLEAR_FIRST and _has_four_levels(uri, name, variable, values):
        return _recoded(values, _level_codes(uncertain, CLEAR_FIRST[name]))
    if name == "scene_type":
        return _recoded(values, {kind: kind.is_cloud for kind in SceneType if kind.is_cloud or kind.is_clear})
    if name == "lroi_class":
        return _recoded(values, {0: 0, 1: 1, 2: 1})
    if name in VARIABLES and VARIABLES[name].classes == LEVELS:
        return _recoded(values, _level_codes(uncertain))
    allowed = (0, 1, UNDETERMINED, getattr(variable, "_FillValue", UNDETERMINED))
    if values.dtype.kind not in "iuf" or not np.all(np.isin(values, allowed) | np.isnan(values)):
        raise InputError(uri, f"{name} is no cloud mask: it must hold 0 for clear, 1 for cloudy, or its fill value")
    return _recoded(values, {0: 0, 1: 1})


def _has_four_levels(uri: str, name: str, variable: netCDF4.Variable, values: NDArray[Any]) -> bool:
    """Other programs than CLAVR-x use its variable's name too, for a mask of 0 and 1."""
    if name != CLAVRX_MASK or "clavr" in f"{base_name(uri)} {variable.group().__dict__}".lower():
        return True
    return np.size(getattr(variable, "flag_values", ())) == 4 or bool(np.isin(values, (2, 3)).any())


def _netcdf_background(images: dict[str, netCDF4.Variable]) -> Background | None:
    if "test_bits" in images:
        return _background(images["test_bits"][:])
    if "surface" in images and "day" in images:  # a simulated scene's truth
        surface = _recoded(images["surface"][:], _SIMULATED_SURFACES)
        return Background(surface, (surface >= _DESERT) & (surface <= _SNOW), images["day"][:])
    return None
