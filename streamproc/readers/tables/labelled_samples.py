"""Tables of labelled pixels, for calibrating the tropical thresholds and for training LROI."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from streamproc.algorithms import lroi, tropical
from streamproc.algorithms.swath import ROLE_OF_MODIS_BAND
from streamproc.codes import UNDETERMINED
from streamproc.errors import InputError
from streamproc.readers.tables.delimited import MAX_BYTES, Table, column_key, parse_table
from streamproc.text import read_text

LROI_SET_VERSION = 1
# The column of ready-made ratios for each band that can be the divisor, best first.
RATIO_COLUMNS = {"r164": "log_ratio", "r213": "log_ratio_r213"}

_ALIASES = {
    f"{prefix}{number}": role
    for number, role in ROLE_OF_MODIS_BAND.items()
    for prefix in ("b", "band", "channel", "r" if role.startswith("r") else "bt")
} | {"class": "label", "category": "label", "log10(r5/r6)": "log_ratio", "log10(r5/r7)": "log_ratio_r213"}
_NO_LABEL = ("", "na", "nan", "unlabelled", "unlabeled", "undecided", "mixed")
_GROUND = ("clear", "clearsky", "noncloud", "land", "ocean", "sea", "water", "coast", "desert", "snow")
_CLOUDY = dict.fromkeys(_GROUND, 0) | dict.fromkeys(("cloud", "cloudy", "cirrus"), 1)
_CLOUDY |= {f"{kind}cloud": 1 for kind in ("low", "midlow", "midhigh", "high", "ice", "water")}
_PHASES = {name + end: code for code, name in enumerate(lroi.CLASSES) for end in ("", "sky", "cloud", "clouds")}
_SET_HEADING = re.compile(r"(?i)streamproc lroi set\W+version (\d+)\W+radius (\d+(?:[.,]\d+)?)")


@dataclass(frozen=True)
class LroiSamples:
    labels: NDArray[np.uint8]
    r086: NDArray[np.float64]
    ratios: dict[str, NDArray[np.float64]]
    """By the band that is the divisor; NaN where a row lacks it."""
    radius: float | None = None

    def training_set(self, divisor: str) -> tuple[NDArray[np.float64], NDArray[np.uint8]]:
        """Features (2, samples) and labels of the rows that have both."""
        features = np.stack([self.r086, self.ratios[divisor]])
        whole = np.isfinite(features).all(axis=0)
        return features[:, whole], self.labels[whole]

    def as_set(self, radius: float) -> str:
        """The text of a file that `read_lroi_samples` reads back."""
        lines = [f"# streamproc LROI set, version {LROI_SET_VERSION}, radius {radius:g}"]
        lines.append(",".join(["label", "r086", *(RATIO_COLUMNS[band] for band in self.ratios)]))
        for label, *values in zip(self.labels, self.r086, *self.ratios.values(), strict=True):
            lines.append(",".join([lroi.CLASSES[label], *(f"{value:.6f}" for value in values)]))
        return "\n".join(lines) + "\n"


def read_tropical_samples(path: Path) -> tuple[dict[str, NDArray[np.float64]], NDArray[np.bool_]]:
    """Those of the seven bands that the table has, and which rows are cloud. Unlabelled rows are left out."""
    table = parse_table(str(path), read_text(path, MAX_BYTES), ["label"], _ALIASES)
    labels = _labels(table, _CLOUDY, {1: 1, 0: 0, -1: 0}, "cloud, clear, land or ocean")
    known = labels != UNDETERMINED
    samples = {band: _band(table, band)[known] for band in tropical.BANDS if band in table}
    if not samples:
        raise InputError(path, f"it has none of the columns {', '.join(tropical.BANDS)}")
    if not np.any(labels == 1):
        raise InputError(path, "no row is labelled cloud")
    return samples, labels[known] == 1


def read_lroi_samples(path: Path) -> LroiSamples:
    """A labelled table, or a set written by `calibrate lroi`."""
    text = read_text(path, MAX_BYTES)
    radius = _radius_of_set(path, text)
    table = parse_table(str(path), text, ["label", "r086"], _ALIASES)
    labels = _labels(table, _PHASES, {0: 0, 1: 1, 2: 2}, "clear, ice or water")
    r086 = _band(table, "r086")
    known = (labels != UNDETERMINED) & ~np.isnan(r086)
    ratios = {}
    for band, column in RATIO_COLUMNS.items():
        if column in table:
            ratios[band] = _within(table, column, -4, 4, "is no log10 of a ratio of reflectances")[known]
        elif "r124" in table and band in table:
            ratios[band] = lroi.log_ratio(_band(table, "r124"), _band(table, band)).astype(np.float64)[known]
    if not ratios:
        raise InputError(path, "it needs the column log_ratio, or r124 with r164 or r213")
    ratios = {band: values for band, values in ratios.items() if np.unique(labels[known][~np.isnan(values)]).size > 1}
    if not ratios:
        raise InputError(path, "it needs complete rows of at least two of clear, ice and water")
    return LroiSamples(labels[known], r086[known], ratios, radius)


def _radius_of_set(path: Path, text: str) -> float | None:
    heading = _SET_HEADING.search(text, endpos=2000)
    if heading is None:
        return None
    if heading[1] != str(LROI_SET_VERSION):
        raise InputError(path, f"this release reads LROI sets of version {LROI_SET_VERSION}, not {heading[1]}")
    radius = float(heading[2].replace(",", "."))
    if not 0.001 <= radius <= 10:
        raise InputError(path, f"its radius of {radius:g} is not from 0.001 to 10")
    return radius


def _labels(table: Table, words: Mapping[str, int], numbers: Mapping[int, int], expected: str) -> NDArray[np.uint8]:
    cells: Sequence[str] = table.words("label")
    codes = {}
    for cell in dict.fromkeys(cells):
        if whole := re.fullmatch(r"([-+]?\d{1,3})([.,]0*)?", cell):
            code = numbers.get(int(whole[1]))
        else:
            # Letters of an unknown code page leave an empty key, but they are not an empty cell.
            code = UNDETERMINED if cell.isascii() and column_key(cell) in _NO_LABEL else words.get(column_key(cell))
        if code is None:
            raise table.error(cells.index(cell), f"the label {cell[:40]!r} is not {expected}")
        codes[cell] = code
    if {"-1", "0"} <= codes.keys():
        raise table.error(cells.index("0"), "beside -1, the label 0 may mean clear or unlabelled; use words")
    return np.array([codes[cell] for cell in cells], np.uint8)


def _band(table: Table, role: str) -> NDArray[np.float64]:
    if role.startswith("r"):
        return _within(table, role, -0.1, 2, "is not a reflectance from 0 to 1 (percent, or a fill value?)")
    return _within(table, role, 100, 400, "is not a temperature in kelvin (Celsius, or a fill value?)")


def _within(table: Table, column: str, lowest: float, highest: float, cause: str) -> NDArray[np.float64]:
    values = table.numbers(column)
    for row in np.flatnonzero((values < lowest) | (values > highest))[:1]:
        raise table.error(row, f"{column} is {values[row]:g}, which {cause}")
    return values
