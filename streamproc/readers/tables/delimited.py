"""Delimited text as people save it: any common encoding, delimiter and decimal mark, with titles and blank rows."""

import csv
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from streamproc.errors import InputError
from streamproc.text import MEGABYTE, plain

MAX_BYTES = 48 * MEGABYTE
MAX_CELLS = 4_000_000
MAX_LINES = 1_100_000  # A spreadsheet may pad its export to 1,048,576 rows.
MAX_LINE_LENGTH = 65_536

_HEADER_WITHIN = 50
_DELIMITERS = ",;\t| "
_NO_VALUE = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-"}
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.ASCII)
_DECIMALS_OR_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(?P<group>[., '])\d{3}((?P=group)\d{3})*((?!(?P=group))[.,]\d+)?")


def column_key(name: str) -> str:
    """The form in which column names are compared: `Band 2`, `band_2` and `BAND2` are one name."""
    return re.sub(r"[\W_]+", "", plain(name).casefold())


@dataclass(frozen=True)
class Table:
    """The rows under a header. Cells are converted, and so checked, only when their column is asked for."""

    file: str
    names: tuple[str, ...]
    """The `column_key` of each column."""
    cells: list[str]
    """Row by row."""
    lines: list[int]
    """The line of the file that each row is on."""
    delimiter: str

    def __len__(self) -> int:
        return len(self.lines)

    def __contains__(self, name: str) -> bool:
        return column_key(name) in self.names

    def error(self, row: int, cause: str) -> InputError:
        """An error that names the file and the line of `row`."""
        return InputError(self.file, f"line {self.lines[row]}: {cause}")

    def words(self, name: str) -> list[str]:
        """A column as trimmed text in lower case."""
        return [_trimmed(cell) for cell in self._column(name)]

    def numbers(self, name: str) -> NDArray[np.float64]:
        """A column as numbers, with NaN where a cell is empty or says NA."""
        cells = self._column(name)
        values = self._plain_numbers(cells)
        if values is None:
            values = np.array([self._number(_trimmed(cell), row, name) for row, cell in enumerate(cells)])
        for row in np.flatnonzero(np.isinf(values))[:1]:
            raise self.error(row, f"{name} is {_shown(cells[row])}, which is not a finite number")
        return values

    def _column(self, name: str) -> list[str]:
        key = column_key(name)
        if self.names.count(key) != 1:
            raise InputError(self.file, f"it has {'more than one' if key in self.names else 'no'} column named {name}")
        return self.cells[self.names.index(key) :: len(self.names)]

    def _plain_numbers(self, cells: list[str]) -> NDArray[np.float64] | None:
        """The quick way, for a column that needs no care."""
        joined = "".join(cells)
        if "_" in joined or ("." in joined and self._decimal_marks == {","}):
            return None
        if "," in joined and self._decimal_marks == {","}:
            cells = [cell.replace(",", ".") for cell in cells]
        try:
            return np.fromiter(map(float, cells), np.float64, len(cells))
        except ValueError:
            return None

    @cached_property
    def _decimal_marks(self) -> set[str]:
        """The marks that some cell proves to be decimal: 0,5 does, and 1,234 does not."""
        text = "\n".join(self.cells)
        if "," not in text:
            return {"."}
        proof = r"(?m)^ *[-+−]?(?:0?[{0}]\d+|\d+[{0}](?:\d\d?|\d{{4,}})|\d{{4,}}[{0}]\d+) *$"
        marks = {mark for mark in ".," if re.search(proof.format(mark), text)}
        return marks or ({","} if self.delimiter == ";" and "." not in text else set())

    def _number(self, cell: str, row: int, name: str) -> float:
        if cell in _NO_VALUE:
            return np.nan
        if doubtful := _DECIMALS_OR_THOUSANDS.fullmatch(cell):
            mark, marks = doubtful[1], self._decimal_marks
            if marks != {","} if mark == "," else marks == {","}:
                raise self.error(
                    row, f"{name} is {cell!r}, where {mark!r} may mark decimals or thousands; use one decimal mark only"
                )
        elif grouped := _GROUPED.fullmatch(cell):
            cell = cell.replace(grouped["group"], "")
        if not _NUMBER.fullmatch(cell.replace(",", ".")):
            raise self.error(row, f"{name} is {_shown(cell)}, which is not a number")
        return float(cell.replace(",", "."))


def parse_table(file: str, text: str, columns: Sequence[str], aliases: Mapping[str, str] | None = None) -> Table:
    """A table whose header names at least `columns`. `aliases` maps other spellings to the names used."""
    lines = _split_lines(file, text)
    renamed = {column_key(other): column_key(name) for other, name in (aliases or {}).items()}
    header_line, delimiter, names = _find_header(file, lines, columns, renamed)
    width = len(names)
    cells: list[str] = []
    numbers: list[int] = []
    header = _split(lines[header_line - 1], delimiter)
    for number, row in _rows(file, lines, header_line, delimiter):
        if row == header:  # Tables joined end to end.
            continue
        if len(row) != width:
            row = _fitted(file, number, row, names, delimiter)
        cells += row
        numbers.append(number)
        if len(cells) > MAX_CELLS:
            raise InputError(file, f"line {number}: the table has more than the limit of {MAX_CELLS:,} cells")
    if not numbers:
        raise InputError(file, f"there are no rows under the header on line {header_line}")
    if not _has_number(cells[:width]) and _has_number(cells[width : 2 * width]):  # A row of units.
        del cells[:width], numbers[0]
    return Table(file, names, cells, numbers, delimiter)


def _has_number(row: list[str]) -> bool:
    return any(_NUMBER.fullmatch(_trimmed(cell).replace(",", ".")) for cell in row)


def _trimmed(cell: str) -> str:
    return plain(cell).strip().strip("\"'").strip().lower()


def _shown(cell: str) -> str:
    return repr(cell if len(cell) <= 40 else cell[:40] + "...")


def _split_lines(file: str, text: str) -> list[str]:
    if not text or text.isspace():
        raise InputError(file, "it is empty")
    if text.count("\n") > MAX_LINES:
        raise InputError(file, f"it has more than the limit of {MAX_LINES:,} lines")
    lines = plain(text).split("\n")
    longest = max(lines, key=len)
    if len(longest) > MAX_LINE_LENGTH:
        raise InputError(file, f"line {lines.index(longest) + 1} is longer than {MAX_LINE_LENGTH:,} characters")
    return lines


def _spaced(line: str, delimiter: str) -> str:
    return " ".join(line.split()) if delimiter == " " else line


def _split(line: str, delimiter: str) -> list[str]:
    return next(csv.reader([_spaced(line, delimiter)], delimiter=delimiter, skipinitialspace=True))


def _find_header(
    file: str, lines: list[str], columns: Sequence[str], renamed: dict[str, str]
) -> tuple[int, str, tuple[str, ...]]:
    """The header's line number, delimiter and names: the line that names the most of `columns`."""
    wanted = {column_key(column) for column in columns}
    filled = (number for number, line in enumerate(lines, 1) if line.strip(_DELIMITERS))
    candidates = []
    for _, number in zip(range(_HEADER_WITHIN), filled, strict=False):
        for delimiter in _DELIMITERS:
            cells = _split(lines[number - 1], delimiter)
            names = tuple(renamed.get(key, key) for key in map(column_key, cells))
            worded = sum(name[:1].isalpha() for name in names)
            # A title may mention the columns too, but as a sentence: it splits at spaces, or into fewer names.
            rank = (len(wanted & set(names)), delimiter != " " and worded > 1, worded, -number)
            candidates.append((rank, number, delimiter, names))
    if not candidates:
        raise InputError(file, "it is empty")
    (found, *_), number, delimiter, names = max(candidates, key=lambda candidate: candidate[0])
    if wanted and not found:
        raise InputError(file, f"no header line names the columns {', '.join(columns)}")
    if absent := [column for column in columns if column_key(column) not in names]:
        raise InputError(file, f"line {number}: the header has no column named {' or '.join(absent)}")
    return number, delimiter, names


def _rows(file: str, lines: list[str], header_line: int, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Each row that holds something, with its line number."""
    body = (_spaced(line, delimiter) + "\n" for line in lines[header_line:])
    reader = csv.reader(body, delimiter=delimiter, skipinitialspace=True)
    ended = header_line
    try:
        for row in reader:
            number, ended = ended + 1, header_line + reader.line_num
            if ended >= len(lines) and row and row[-1].endswith("\n"):
                raise InputError(file, f"line {number}: a quotation mark is never closed")
            if row and (row[0][:1].isdigit() or ("".join(row).strip() and not _is_remark(row))):
                yield number, row
    except csv.Error:
        raise InputError(file, f"line {ended + 1}: a quotation mark is never closed") from None


def _is_remark(row: list[str]) -> bool:
    # A spreadsheet's errors, such as #N/A and #REF!, start with the same sign.
    return row[0].startswith("#") and not re.fullmatch(r"#(N/A|[A-Z/0]+[!?]|#+)", row[0])


def _fitted(file: str, number: int, row: list[str], names: tuple[str, ...], delimiter: str) -> list[str]:
    """A row with empty cells at its end added or dropped. Any other difference in width could shift a value."""
    width = len(names)
    if any(cell.strip() for cell in row[width:]) or any(names[len(row) :]):
        cause = "is the file cut short?" if len(row) < width else "does a cell hold the delimiter?"
        if len(row) > width and delimiter == ",":
            cause = "decimal commas need quotes, or semicolons between the cells"
        raise InputError(file, f"line {number}: {len(row)} cells under a header of {width}; {cause}")
    return (row + [""] * width)[:width]
