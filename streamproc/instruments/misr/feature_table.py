"""MISR feature tables: one row a pixel, with y, x, NDAI, SD and perhaps CORR, radiances and an expert's label."""

import re
import zipfile
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from streamproc.algorithms.misr.features import Features
from streamproc.errors import InputError
from streamproc.instruments.misr.grid import BLOCK_ROWS, COLUMNS, UNIT_BLOCKS
from streamproc.instruments.misr.names import table_name
from streamproc.readers.tables.delimited import MAX_BYTES, Table, parse_table
from streamproc.text import read_text

_ALIASES = {
    "row": "y",
    "line": "y",
    "y coordinate": "y",
    "column": "x",
    "sample": "x",
    "x coordinate": "x",
    "expert label": "label",
    "labels": "label",
    "SD An": "SD",
}
_LABELS = {"cloud": 1, "cloudy": 1, "clear": -1, "unlabelled": 0, "unlabeled": 0}
_COURSE_COPY = (
    "it is a course copy (image1.txt to image3.txt) with misnamed columns: its NDAI is ln SD, its CORR is NDAI, and "
    "the true CORR is absent; give it the header y x label lnSD SD NDAI DF CF BF AF AN"
)
_TIMES_100 = "SD and radiances are 100 times too large, as in the Stat 214 copies"
_NUMPY_ARCHIVE = (
    "it is a NumPy archive; the Stat 214 .npz copies hold SD and radiances times 100, so divide those by 100 and save "
    "a CSV file with a header"
)
# No scene is this bright or this rough in W m-2 sr-1 um-1; values stored times 100 nearly always are.
_HIGHEST_MEDIAN_RADIANCE, _HIGHEST_MEDIAN_SD = 1000, 60
_MOST_SD = 500  # more than half the range of the radiances


@dataclass(frozen=True)
class FeatureTable:
    features: Features
    nadir: NDArray[np.float32]
    """The An camera's radiance; all NaN if the table has none."""


def is_feature_table(path: Path) -> bool:
    """Whether a file of any name is meant as a feature table. Raises InputError for a known bad copy."""
    _refuse_npz(path)
    try:
        text = read_text(path, MAX_BYTES)
    except InputError:
        return False
    _refuse_headerless(path, text)
    return bool(re.search(r"(?i)\bndai\b", text[:10_000]))


def read_feature_table(path: Path, blocks: int = UNIT_BLOCKS) -> FeatureTable:
    """The features on the unit's grid, NaN where the table has no row. The label column is not looked at."""
    table = _open(path, "NDAI", "SD")
    columns = {name: table.numbers(name) for name in ("NDAI", "SD", "CORR", "DF", "AN") if name in table}
    _refuse_misnamed(table, columns)
    for name, low, high in (("NDAI", -1, 1), ("SD", 0, _MOST_SD), ("CORR", -1.001, 1.001)):
        values = columns.get(name, np.empty(0))
        for row in np.flatnonzero((values < low) | (values > high))[:1]:
            cause = f"{name} is {values[row]:g}, outside {low:.0f} to {high:.0f}; leave a missing value empty"
            raise table.error(row, cause)
    pixels = _pixels(table, blocks, list(columns.values()))

    def on_grid(name: str) -> NDArray[np.float32]:
        grid = np.full((blocks * BLOCK_ROWS, COLUMNS), np.nan, np.float32)
        grid.flat[pixels] = columns.get(name, np.nan)
        return grid

    return FeatureTable(Features(ndai=on_grid("NDAI"), sd=on_grid("SD"), corr=on_grid("CORR")), on_grid("AN"))


def read_labels(path: str | PathLike[str], blocks: int | None = None) -> NDArray[np.uint8]:
    """The expert's labels on the unit's grid: 0 clear, 1 cloudy, 255 none. The file has +1, -1 and 0."""
    if blocks is None:
        name = table_name(str(path))
        blocks = min(max(name.blocks[1] - name.blocks[0] + 1, 1), UNIT_BLOCKS) if name else UNIT_BLOCKS
    table = _open(Path(path), "label")
    words = table.words("label")
    if _LABELS.keys() & set(words):
        known = _LABELS | {"": 0, "na": 0, "0": 0, "1": 1, "+1": 1, "-1": -1}
        values = np.array([known.get(word, np.inf) for word in words])
    else:
        values = np.nan_to_num(table.numbers("label"))
    for row in np.flatnonzero(~np.isin(values, (-1, 0, 1)))[:1]:
        raise table.error(row, f"label is {words[row][:40]!r}; it must be 1 (cloud), -1 (clear) or 0 (none)")
    labels = np.full((blocks * BLOCK_ROWS, COLUMNS), 255, np.uint8)
    labels.flat[_pixels(table, blocks, [values])] = np.select([values == 1, values == -1], [1, 0], 255)
    return labels


def _open(path: Path, *columns: str) -> Table:
    _refuse_npz(path)
    text = read_text(path, MAX_BYTES)
    _refuse_headerless(path, text)
    return parse_table(str(path), text, ("y", "x", *columns), _ALIASES)


def _pixels(table: Table, blocks: int, columns: list[NDArray[np.float64]]) -> NDArray[np.intp]:
    """Each row's flat index in the grid. A pixel may come twice only with the same values."""
    pixels = np.zeros(len(table), np.intp)
    for name, size in (("y", blocks * BLOCK_ROWS), ("x", COLUMNS)):
        values = table.numbers(name)
        for row in np.flatnonzero(~((values >= 0) & (values < size) & (values == np.floor(values))))[:1]:
            shown = "empty" if np.isnan(values[row]) else f"{values[row]:g}"
            raise table.error(row, f"{name} is {shown}; it must be a whole number from 0 to {size - 1}")
        pixels = pixels * size + values.astype(np.intp)
    _, firsts, groups = np.unique(pixels, return_index=True, return_inverse=True)
    first = firsts[groups]
    for values in columns:
        for row in np.flatnonzero(~np.isclose(values, values[first], rtol=0, atol=0, equal_nan=True))[:1]:
            y, x = divmod(pixels[row], COLUMNS)
            raise table.error(row, f"the pixel y={y}, x={x} has other values on line {table.lines[first[row]]}")
    return pixels


def _refuse_npz(path: Path) -> None:
    try:
        with zipfile.ZipFile(path) as archive:
            members = archive.namelist()
    except (OSError, ValueError, NotImplementedError, zipfile.BadZipFile):
        return
    if members and all(member.endswith(".npy") for member in members):
        raise InputError(path, _NUMPY_ARCHIVE)


def _refuse_headerless(path: Path, text: str) -> None:
    first_line = text[:10_000].lstrip().partition("\n")[0]
    cells = re.split(r"[\s,;]+", first_line.strip())
    if len(cells) == 11 and all(re.fullmatch(r"[-+.\deE]+", cell) for cell in cells):
        raise InputError(path, f"it has 11 columns and no header; if {_COURSE_COPY}")


def _refuse_misnamed(table: Table, columns: dict[str, NDArray[np.float64]]) -> None:
    """Columns that are not what their names say, found from how they relate to each other."""
    ndai, sd = columns["NDAI"], columns["SD"]
    with np.errstate(all="ignore"):
        log_sd = np.log(sd)
        from_radiances = (
            (columns["DF"] - columns["AN"]) / (columns["DF"] + columns["AN"]) if _has_both(columns) else None
        )
    if _median(np.abs(ndai)) > 0 and _follows(ndai, log_sd):
        raise InputError(table.file, _COURSE_COPY)
    if from_radiances is not None and "CORR" in columns:
        as_corr, as_ndai = (_median(np.abs(values - from_radiances)) for values in (columns["CORR"], ndai))
        if as_corr < 0.02 and as_ndai > 5 * as_corr + 0.02:
            raise InputError(table.file, _COURSE_COPY)
    too_rough = _median(sd) > _HIGHEST_MEDIAN_SD or (_median(sd) > _HIGHEST_MEDIAN_SD / 4 and np.nanmax(sd) > _MOST_SD)
    if too_rough or _median(columns.get("AN", sd[:0])) > _HIGHEST_MEDIAN_RADIANCE:
        raise InputError(table.file, f"its {_TIMES_100}; they must be in W m-2 sr-1 um-1")


def _has_both(columns: dict[str, NDArray[np.float64]]) -> bool:
    return "DF" in columns and "AN" in columns


def _follows(ndai: NDArray[np.float64], log_sd: NDArray[np.float64]) -> bool:
    """Whether the NDAI column rises with ln SD and leaves the range that NDAI can have."""
    both = np.isfinite(ndai) & np.isfinite(log_sd)
    if not (np.abs(ndai[both]) > 1).any() or np.ptp(ndai[both]) == 0 or np.ptp(log_sd[both]) == 0:
        return False
    return bool(np.corrcoef(ndai[both], log_sd[both])[0, 1] > 0.95)


def _median(values: NDArray[np.float64]) -> float:
    finite = values[np.isfinite(values)]
    return float(np.median(finite)) if finite.size else 0.0
