"""Looks into a watched file to see whether it is a whole granule. The HDF library may crash: run this in a child."""

import os
import re
from pathlib import Path
from typing import Literal

from isal import igzip
from isal.igzip_lib import IsalError

from streamproc.errors import FileError, InputError
from streamproc.instruments.identify import identify
from streamproc.instruments.registry import recognise
from streamproc.messages import SceneFile
from streamproc.readers.hdf4.file import open_sd
from streamproc.readers.hdf4.layout import MAGIC
from streamproc.readers.staging import first_bytes, local_file
from streamproc.readers.uris import is_packed, local_path
from streamproc.settings.inputs import InputSettings

Verdict = Literal["announce", "unfinished", "stray"]

_TABLE = re.compile(r"\.(csv|tsv|txt|dat)(\.gz|\.bz2)?$", re.IGNORECASE)
_BZIP2_END = 0x177245385090
_TAIL_BYTES = 4096


def inspect(uri: str, settings: InputSettings) -> Verdict:
    """A bad file under a granule's name is announced as well, once waiting cannot mend it: it needs a dead letter."""
    settings = settings.model_copy(update={"input_root": ()})  # refusing is the workers' job
    file = recognise(uri)
    try:
        if file is None and (file := _by_content(uri, settings)) is None:
            return "stray"
        if not _is_finished(file, settings):
            return "unfinished"
    except (FileError, OSError):
        return "unfinished"
    return "stray" if file.kind == "mod35" and _made_by_us(uri, settings) else "announce"


def _by_content(uri: str, settings: InputSettings) -> SceneFile | None:
    try:
        if _TABLE.search(uri) or first_bytes(uri, settings).startswith(MAGIC):
            return identify(uri, settings)
    except InputError:
        pass  # if it is only unfinished, it will change and be looked at again
    return None


def _is_finished(file: SceneFile, settings: InputSettings) -> bool:
    path = local_path(file.uri)
    with path.open("rb") as stored:
        head = stored.read(len(MAGIC))
        stored.seek(max(0, stored.seek(0, os.SEEK_END) - _TAIL_BYTES))
        tail = stored.read(_TAIL_BYTES)
    if len(head) < len(MAGIC) or not any(head):  # empty, or space set aside for a copy
        return False
    if is_packed(file.uri) and head.startswith(b"BZh"):
        return _bzip2_ends(tail)
    if is_packed(file.uri) and head.startswith(b"\x1f\x8b"):
        return _gzip_ends(path, settings.max_unpacked_mb)
    if file.kind == "table":
        return _last_row_is_whole(tail)
    if head == MAGIC:
        # The size alone cannot tell: the HDF library lists a file's data sets only as it closes it.
        identify(file.uri, settings)
    return True


def _bzip2_ends(tail: bytes) -> bool:
    """A stream ends with a marker, a 32-bit checksum and up to seven bits of padding. Unpacking would take seconds."""
    bits = int.from_bytes(tail[-11:], "big")
    return any((bits >> (32 + padding)) % 2**48 == _BZIP2_END for padding in range(8))


def _gzip_ends(path: Path, most_megabytes: int) -> bool:
    try:
        with igzip.open(path) as content:
            for _ in range(most_megabytes + 1):
                if not content.read(1_000_000):
                    break
    except (EOFError, IsalError):  # type: ignore[misc]  # its stubs call it an instance
        return False
    return True


def _last_row_is_whole(tail: bytes) -> bool:
    rows = tail.replace(b"\0", b"").replace(b"\r", b"\n").split(b"\n")
    if not rows[-1].strip():
        return True
    widths = [len(re.findall(rb"[^,;\s]+", row)) for row in rows if row.strip()]
    return len(widths) > 1 and widths[-1] >= widths[-2]


def _made_by_us(uri: str, settings: InputSettings) -> bool:
    try:
        with local_file(uri, settings) as path, open_sd(path) as file:
            return any(str(value).startswith("streamproc ") for value in file.attributes().values())
    except FileError:
        return False
