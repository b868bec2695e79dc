"""The grids that `--grid` names: the automatic one, or the areas of a pyresample area file."""

import difflib
import math
import re
import warnings
from collections import Counter
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from pyproj import CRS
from pyproj.exceptions import ProjError

from streamproc.errors import InputError, SettingsError, in_words
from streamproc.products.formats.variables import VARIABLES
from streamproc.products.maps.fitting import FittedArea
from streamproc.products.maps.grid import MOST_CELLS, Grid, unit_km
from streamproc.products.naming import grid_word
from streamproc.readers.geometry.sphere import EARTH_RADIUS_KM
from streamproc.settings.outputs import AUTO_GRID
from streamproc.text import MEGABYTE, plain, read_text

Area = Grid | FittedArea

_MOST_AREAS = 200
_LONGEST_SIDE = 100_000
_FINEST_KM, _COARSEST_KM = 0.01, math.pi * EARTH_RADIUS_KM / 10
_MOST_VALUES = 500
_KEYS = (
    "projection",
    "shape",
    "area_extent",
    "resolution",
    "center",
    "radius",
    "upper_left_extent",
    "optimize_projection",
)
_REMARKS = ("description", "area_id", "proj_id")
_MIXED_UP = "are metres and degrees mixed up?"
_EXTENT_KEYS = {"area_extent", "center", "radius", "upper_left_extent"}


@cache
def load_areas(wanted: tuple[str, ...]) -> tuple[Area, ...]:
    """The areas for the values of `--grid`. Raises SettingsError, naming the file, the line and the area."""
    areas: list[Area] = []
    for value in wanted:
        try:
            areas += [FittedArea()] if value.lower() == AUTO_GRID else _read(*_file_and_name(value))
        except InputError as error:
            raise SettingsError(f"--grid {error}") from None
    areas = list(dict.fromkeys(areas))
    if clashing := [area.name for area in areas if area.name in VARIABLES]:
        raise SettingsError(f"--grid: the area {clashing[0]!r} is named as a variable is; rename it")
    for word, count in Counter(grid_word(area.name).lower() for area in areas).items():
        if count > 1:
            raise SettingsError(f"--grid: {count} different areas would have files named {word}; rename one")
    return tuple(areas)


def _file_and_name(value: str) -> tuple[Path, str]:
    file, colon, name = value.rpartition(":")
    whole = Path(value).expanduser()
    return (Path(file).expanduser(), name.strip()) if colon and "/" not in name and not whole.exists() else (whole, "")


def _read(path: Path, name: str) -> list[Area]:
    entries = _entries(path)
    if name:
        chosen = [name] if name in entries else [key for key in entries if key.lower() == name.lower()]
        if not chosen:
            nearest = difflib.get_close_matches(name, entries, 5, 0)
            raise InputError(path, f"it has no area named {name!r}; the nearest are {', '.join(map(repr, nearest))}")
        entries = {key: entries[key] for key in chosen}
    if len(entries) > _MOST_AREAS:
        raise InputError(path, f"it has {len(entries)} areas, and the limit is {_MOST_AREAS}; choose with FILE:NAME")
    areas = []
    for key, (line, description) in entries.items():
        try:
            areas.append(_area(key, description))
        except (ValueError, TypeError, LookupError, AttributeError, ArithmeticError, ProjError) as error:
            cause = " ".join(str(error).split())[:200]
            if "Invalid coordinate" in cause:
                cause = f"a number in it is no place on the Earth; {_MIXED_UP}"
            raise InputError(path, f"line {line}: area {key[:60]!r}: {cause}") from None
    return areas


def _entries(path: Path) -> dict[str, tuple[int, Any]]:
    """Each area's line and description, by its name."""
    # Straightened, a quotation mark in a description would mean something to YAML.
    parts = re.split(r"(?i)(description: +[^\s\"'|>].*)", read_text(path, MEGABYTE))
    parts[::2] = map(plain, parts[::2])
    text = "".join(parts).expandtabs(2)
    if re.search(r"(?m)^REGION:.*\{", text):
        raise InputError(path, "it is in pyresample's old .cfg format; convert it to YAML")
    entries: dict[str, tuple[int, Any]] = {}
    try:
        loader = yaml.SafeLoader(text)
        root = loader.get_single_node()
        if not isinstance(root, yaml.MappingNode) or not root.value:
            raise InputError(path, "it holds no areas; each is a name with a projection and an extent under it")
        for key, node in root.value:
            name, line = str(key.value), key.start_mark.line + 1
            if name in entries:
                raise InputError(path, f"line {line}: the area {name[:60]!r} was already given")
            if cause := _fault_of(node):
                raise InputError(path, f"line {line}: area {name[:60]!r}: {cause}")
            entries[name] = line, loader.construct_object(node, deep=True)
    except (yaml.YAMLError, ValueError, RecursionError) as error:
        mark, cause = getattr(error, "problem_mark", None), getattr(error, "problem", None) or str(error).split("\n")[0]
        raise InputError(path, f"{f'line {mark.line + 1}: ' if mark else ''}not valid YAML: {cause}") from None
    return entries


def _fault_of(area: yaml.Node) -> str | None:
    """What YAML itself lets pass: a key given twice, and aliases that multiply without end."""
    waiting = [area]
    for _ in range(_MOST_VALUES):
        if not waiting:
            return None
        node = waiting.pop()
        if isinstance(node, yaml.MappingNode):
            keys = Counter(str(key.value).lower() for key, _ in node.value if isinstance(key, yaml.ScalarNode))
            if twice := [key for key, count in keys.items() if count > 1]:
                return f"{twice[0][:60]!r} is given twice"
            waiting += [part for pair in node.value for part in pair]
        elif isinstance(node, yaml.SequenceNode):
            waiting += node.value
    return f"it holds more than {_MOST_VALUES} values"


def _area(name: str, description: Any) -> Area:
    from pyresample.area_config import load_area_from_string  # slow to import, and the automatic grid does without

    description = _checked_keys(description)
    fitted_projection = description.get("optimize_projection") is True
    with warnings.catch_warnings(action="ignore"):
        area = load_area_from_string(yaml.safe_dump({"area": description}))
        crs = None if fitted_projection else _checked_projection(description["projection"])
    if crs and hasattr(area, "area_extent") and area.area_extent is not None and None not in area.shape:
        left, bottom, right, top = map(float, area.area_extent)
        rows, columns = _checked_shape(area.shape)
        return _checked(Grid(name, crs, left, top, (right - left) / columns, (top - bottom) / rows, rows, columns))
    if _EXTENT_KEYS & description.keys():
        raise ValueError("its extent and its cells are not both settled; give area_extent, and shape or resolution")
    if area.resolution is None:
        return FittedArea(name, crs, shape=None if area.width is None else _checked_shape(area.shape))
    width, height = map(float, area.resolution)
    _check_cell(crs, width, height)
    return FittedArea(name, crs, (width, height))


def _checked_keys(description: Any) -> dict[str, Any]:
    """pyresample passes over a misspelt key, and would then quietly make another grid."""
    if not isinstance(description, dict):
        raise ValueError("it has no indented lines, such as projection, under its name; start a remark with #")
    known = {}
    for key, value in description.items():
        word = str(key).strip().lower()
        if word in _REMARKS:
            continue
        if word in _KEYS:
            known[word] = value if word == "projection" else _tidied(value)
        elif near := difflib.get_close_matches(word, [*_KEYS, "height", "width"], 1, 0.7):
            hint = "it belongs under shape" if near[0] not in _KEYS else f"did you mean {near[0]}?"
            raise ValueError(f"{key!r} is not a key of an area; {hint}")
    if "projection" not in known:
        raise ValueError("it has no projection")
    return known


def _tidied(value: Any) -> Any:
    """With keys in lower case, and with numbers for numbers in quotes."""
    if isinstance(value, dict):
        return {str(key).lower(): _tidied(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(_tidied, value))
    return float(value) if isinstance(value, str) and re.fullmatch(r"[-+]?\d+(\.\d*)?([eE][-+]?\d+)?", value) else value


def _checked_projection(given: Any) -> str:
    crs = CRS(f"EPSG:{given['EPSG']}" if isinstance(given, dict) and "EPSG" in given else given)
    if not (crs.is_projected or crs.is_geographic):
        raise ValueError("its projection is not one of a map")
    return crs.to_wkt()


def _checked_shape(shape: tuple[int, int]) -> tuple[int, int]:
    rows, columns = map(int, shape)
    if min(rows, columns) < 1:
        raise ValueError(f"it has {in_words(shape)} cells")
    if rows * columns > MOST_CELLS or max(rows, columns) > _LONGEST_SIDE:
        limits = f"{MOST_CELLS // 10**6} million in all and {_LONGEST_SIDE} on a side"
        raise ValueError(f"it has {in_words(shape)} cells, and the limit is {limits}")
    return rows, columns


def _check_cell(crs: str | None, *sides: float) -> None:
    for side in sides:
        km = side * (unit_km(crs) if crs else 1e-3)
        if not _FINEST_KM <= km <= _COARSEST_KM:
            limits = f"{_FINEST_KM:g} to {_COARSEST_KM:.0f} km"
            raise ValueError(f"its cells are {km:.3g} km wide, outside {limits}; {_MIXED_UP}")


def _checked(grid: Grid) -> Grid:
    # A geostationary area may run from east to west or south to north, as its instrument scans.
    _check_cell(grid.crs, abs(grid.cell_width), abs(grid.cell_height))
    rows, columns = (np.linspace(0, size - 1, 33) for size in (grid.rows, grid.columns))
    if np.isnan(grid.points(rows[:, None], columns)).all():
        raise ValueError("it lies off the Earth")
    return grid
