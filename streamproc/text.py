"""Reading text files as people save them."""

import bz2
import codecs
import gzip
import re
import tomllib
import zlib
from os import PathLike
from pathlib import Path
from typing import Any

from streamproc.errors import InputError, MissingFileError

MEGABYTE = 1 << 20

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_TEXT = {
    b"PK\x03\x04": "a zip archive or a workbook",
    b"\xd0\xcf\x11\xe0": "an Office document",
    b"{\\rtf": "a rich-text document",
    b"%PDF": "a PDF document",
    b"\x0e\x03\x13\x01": "an HDF4 file",
    b"\x89HDF": "a netCDF or HDF5 file",
}
# What word processors and web pages put in place of plain characters.
_PLAIN = str.maketrans(
    dict.fromkeys("“”„‟«»″", '"')
    | dict.fromkeys("‘’‚‛", "'")
    | dict.fromkeys("−–—‐‑", "-")
    | dict.fromkeys("\u00a0\u2007\u2009\u202f\u3000", " ")
    | dict.fromkeys("\ufeff\u200b\u200e\u200f\u2060\u00ad", "")
)
_UNKNOWN = "\ufffd"


def plain(text: str) -> str:
    """Straight quotes, hyphens and spaces in place of typographic ones, and no invisible marks."""
    return text if text.isascii() else text.translate(_PLAIN)


def decode_text(raw: bytes) -> str:
    """Decode UTF-8, UTF-16, UTF-32 or a legacy code page, with any line ends. Raises UnicodeDecodeError.

    Nothing says which legacy code page a file is in, so its letters outside ASCII become U+FFFD and are never
    guessed. Only the punctuation that the Windows code pages share is kept.
    """
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), None) or _unmarked_utf16(raw)
    try:
        text = raw.decode(encoding or "utf-8-sig")
    except UnicodeDecodeError:
        if encoding:
            raise
        shared = bytes(b if b < 0x80 or b in b"\x84\x91\x92\x93\x94\x96\x97\xa0" else 0x81 for b in range(256))
        text = raw.removeprefix(codecs.BOM_UTF8).translate(shared).decode("cp1252", "replace")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a")


def _unmarked_utf16(raw: bytes) -> str | None:
    head = raw[:400]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if abs(even - odd) <= len(head) // 4:
        return None
    return "utf-16-be" if even > odd else "utf-16-le"


def read_text(path: str | PathLike[str], max_bytes: int) -> str:
    """A text file, plain or compressed with gzip or bzip2, that unpacks to at most `max_bytes`."""
    raw = _read_bytes(path, max_bytes + 1)
    for mark, kind in _NOT_TEXT.items():
        if raw.startswith(mark):
            raise InputError(path, f"it is {kind}; save it as plain text")
    if len(raw) > max_bytes:
        raise InputError(path, f"it holds more than the limit of {max_bytes / MEGABYTE:g} MB of text")
    try:
        text = decode_text(raw)
    except UnicodeDecodeError as error:
        raise InputError(path, f"it is cut short or damaged: not whole {error.encoding} text") from None
    if "\0" in text:
        raise InputError(path, "it holds binary data, not text")
    # The fences that come along when text is pasted from a web page or a chat.
    return re.sub(r"(?m)^```\w* *$", "", text) if "```" in text else text


def _read_bytes(path: str | PathLike[str], count: int) -> bytes:
    try:
        with Path(path).open("rb") as file:
            head = file.peek(4)
            if head.startswith(b"\x1f\x8b"):
                return gzip.GzipFile(fileobj=file).read(count)
            if re.match(rb"BZh[1-9]", head):
                return bz2.BZ2File(file).read(count)
            return file.read(count)
    except FileNotFoundError:
        raise MissingFileError(path, "there is no such file") from None
    except (OSError, EOFError, zlib.error) as error:
        cause = getattr(error, "strerror", None) or f"the archive is cut short or damaged ({error})"
        raise InputError(path, cause) from None


def read_toml(path: str | PathLike[str]) -> dict[str, Any]:
    """A TOML file with its keys in lower case. Slips of typing with only one possible meaning are mended.

    An error never quotes a value, which may be a password.
    """
    lines = read_text(path, MEGABYTE // 4).split("\n")
    for _ in range(_MOST_MENDED_LINES):
        try:
            table = tomllib.loads("\n".join(lines) + "\n")
        except RecursionError:
            raise InputError(path, "its brackets are nested too deeply") from None
        except ValueError as error:
            _mend_line(path, lines, str(error))
        else:
            _refuse_split_decimals(path, lines)
            return _checked(path, table, lines, ())
    raise InputError(path, f"more than {_MOST_MENDED_LINES} of its lines are not valid TOML")


_MOST_MENDED_LINES = 1000
_DEEPEST_TABLE = 20
_STRING_OR_COMMENT = re.compile(r"""("(?:[^"\\]|\\.)*"|'[^']*'|#.*)""")
_QUOTED_VALUE = re.compile(r"""([^=#]*=\s*)[“”„"‘’‚']([^"“”„]*)[“”"‘’']\s*(#.*)?""")
_COMMA_DECIMAL = r"(?<![\w.,])(\d+),(\d+)(?![\d.]|,\d)"
_THOUSANDS = re.compile(r"=\s*[-+]?[1-9]\d{0,2},\d{3}\s*$")


def _mend_line(path: str | PathLike[str], lines: list[str], error: str) -> None:
    """Mend the line that the parser stopped at, or say what is wrong with it. Valid lines are never touched."""
    place = re.search(r" \(at line (\d+), column \d+\)$", error)
    if not place:
        raise InputError(path, f"not valid TOML: {error}")
    number = int(place[1])
    line = lines[number - 1]
    mended = _straighten(line)
    if mended == line:
        parts = _STRING_OR_COMMENT.split(line)
        parts[::2] = map(_mend_values, parts[::2])
        mended = "".join(parts)
    if mended == line:
        raise InputError(path, f"line {number}: {_toml_cause(line, error[: place.start()])}")
    lines[number - 1] = mended


def _straighten(line: str) -> str:
    """Plain punctuation around text values; what is inside them stays as typed."""
    if (quoted := _QUOTED_VALUE.fullmatch(line)) and plain(line[quoted.end(1)]) != line[quoted.end(1)]:
        quote = plain(line[quoted.end(1)])
        return f"{plain(quoted[1])}{quote}{quoted[2]}{quote}"
    parts = _STRING_OR_COMMENT.split(line)
    parts[::2] = map(plain, parts[::2])
    return "".join(parts)


def _mend_values(code: str) -> str:
    code = re.sub(r"(?i)\b(true|false)\b", lambda word: word[0].lower(), code)
    code = re.sub(r"(?<=[\s=\[,;+-])\.(?=\d)", "0.", code)
    if not _THOUSANDS.search(code):
        code = re.sub(_COMMA_DECIMAL, r"\1.\2", code)
    return re.sub(r";\s*$", "", code).replace(";", ",")


def _toml_cause(line: str, error: str) -> str:
    if _THOUSANDS.search(line.partition("#")[0]):
        return "the comma may mark decimals or thousands; write a decimal point, or no separator"
    if error.startswith("Expected '='") or (error == "Invalid statement" and "=" not in line):
        return "not of the form name = value; start a title or a remark with #"
    if error.startswith(("Cannot overwrite", "Cannot declare", "Duplicate")):
        return "this name was already given"
    if "\\" in line:
        return "a backslash in double quotes starts an escape; use single quotes"
    if error.startswith(("Invalid value", "Expected newline")):
        return "the value is not a number, true, false, a [list] or text in quotes"
    return f"not valid TOML: {error[0].lower()}{error[1:]}"


def _refuse_split_decimals(path: str | PathLike[str], lines: list[str]) -> None:
    """[0,5, 0,7] is valid TOML for four whole numbers, which is not what its writer meant."""
    for number, line in enumerate(lines, 1):
        code = " ".join(_STRING_OR_COMMENT.split(line)[::2])
        if re.search(_COMMA_DECIMAL, code) and re.search(r"\d,\s+[-+]?\d", code):
            raise InputError(path, f"line {number}: the list seems to have decimal commas; write decimal points")


def _checked(path: str | PathLike[str], value: Any, lines: list[str], keys: tuple[str, ...]) -> Any:
    """`value` with lower-case keys, unless some text in it cannot be what was typed."""

    def refuse(key: str, cause: str) -> InputError:
        naming = re.compile(rf"""[\s\["'.]*{re.escape(key)}\b""")
        number = next((n for n, line in enumerate(lines, 1) if naming.match(line)), None)
        return InputError(path, f"line {number}: {key}: {cause}" if number else f"{key}: {cause}")

    if len(keys) > _DEEPEST_TABLE:
        raise InputError(path, "its tables are nested too deeply")
    if isinstance(value, list):
        return [_checked(path, item, lines, (*keys, keys[-1])) for item in value]
    if isinstance(value, dict):
        table: dict[str, Any] = {}
        for key, item in value.items():
            name = key.strip().lower()
            if name in table:
                raise refuse(key, "this name was already given, in other letter case")
            table[name] = _checked(path, item, lines, (*keys, key))
        return table
    if isinstance(value, str) and _UNKNOWN in value:
        raise refuse(keys[-1], "its letters are in an unknown code page; save the file as UTF-8")
    if isinstance(value, str) and re.search("[\b\f\r\t]|^[A-Za-z]:\n", value):
        raise refuse(keys[-1], "a backslash in double quotes starts an escape; use single quotes")
    return value
