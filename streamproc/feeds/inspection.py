"""Looks into a watched file to see whether it is a whole input. The HDF libraries may crash: run this in a child."""

import os
import re
from pathlib import Path

from isal import igzip
from isal.igzip_lib import IsalError

from streamproc.errors import DamagedFileError, FileError, InputError
from streamproc.feeds.name_filter import has_input_suffix, is_wanted
from streamproc.feeds.unreadable import Unreadable, Verdict
from streamproc.instruments.identify import identify
from streamproc.instruments.registry import instrument_of, recognise
from streamproc.instruments.strangers import CLASSIC_NETCDF, MaskAsInput, NotTaken, UnknownFile, holds_mask
from streamproc.messages import SceneFile
from streamproc.readers.hdf4.file import open_hdf4, open_sd
from streamproc.readers.hdf4.layout import MAGIC, check_not_web_page
from streamproc.readers.hdf5_layout import SIGNATURE, declared_size, is_hdf5
from streamproc.readers.staging import first_bytes, local_file
from streamproc.readers.uris import base_name, is_packed, local_path, without_packing
from streamproc.settings.inputs import InputSettings

_TABLE = re.compile(r"\.(csv|tsv|txt|dat)$", re.IGNORECASE)
# Level 1 formats that only their names give away: EUMETSAT's native files, AAPP's, HRIT segments and Himawari's.
_OTHER_FORMATS = re.compile(r".*\.(nat|l1b)|H-000-.*|HS_H\d\d_.*\.dat", re.IGNORECASE)
_BZIP2_END = 0x177245385090
_TAIL_BYTES = 4096


def inspect(uri: str, settings: InputSettings) -> Verdict:
    """A bad input is announced as well, once waiting cannot mend it: it needs a dead letter."""
    settings = settings.model_copy(update={"input_root": ()})  # refusing is the workers' job
    file = recognise(uri)
    try:
        if file is None:
            return _by_content(uri, settings)
        if not is_wanted(file, settings) or _made_by_us(file, settings):
            return "stray"
        return "announce" if _is_finished(file, settings) else "unfinished"
    except (FileError, OSError):
        return "unfinished"


def _by_content(uri: str, settings: InputSettings) -> Verdict:
    """A stray that was only unfinished will change, and is then looked at again."""
    if _OTHER_FORMATS.fullmatch(without_packing(base_name(uri))):
        return Unreadable("is in a format that streamproc does not read; satpy can make a CF scene of it")
    try:
        head = first_bytes(uri, settings)
    except InputError:
        return "stray"
    hdf4, hdf5 = head.startswith(MAGIC), head.startswith(SIGNATURE) or is_hdf5(local_path(uri))
    scientific = hdf4 or hdf5 or head.startswith(CLASSIC_NETCDF)
    if not (scientific or _TABLE.search(without_packing(uri)) or has_input_suffix(uri)):
        return "stray"
    try:
        file = identify(uri, settings)
    except (MaskAsInput, NotTaken):
        return "stray"
    except DamagedFileError:
        return "unfinished"
    except InputError as error:
        if not scientific:
            return "stray"
        _open_whole(uri, hdf4, settings)
        # An instrument that finds fault with an HDF5 file has known it for its own.
        return Unreadable(error.cause) if hdf4 or isinstance(error, UnknownFile) else "announce"
    return "announce" if _is_finished(file, settings, identified=True) else "unfinished"


def _open_whole(uri: str, hdf4: bool, settings: InputSettings) -> None:
    """Raises InputError if an HDF file is cut short, or if its writer has yet to list its variables."""
    with local_file(uri, settings) as path:
        if hdf4:
            with open_hdf4(path) as file:
                listed = bool(file.shapes())
        elif is_hdf5(path):
            from streamproc.readers.hdf5 import library_call, open_hdf5

            with open_hdf5(path) as root, library_call(uri):
                listed = len(root) > 0
        else:
            return
    if not listed:
        raise InputError(uri, "holds no variables")


def _is_finished(file: SceneFile, settings: InputSettings, identified: bool = False) -> bool:
    """Raises InputError for some unfinished files."""
    path = local_path(file.uri)
    with path.open("rb") as stored:
        head = stored.read(512)
        declared, size = declared_size(stored), stored.seek(0, os.SEEK_END)
        stored.seek(max(0, size - _TAIL_BYTES))
        tail = stored.read(_TAIL_BYTES)
    if len(head) < len(SIGNATURE) or not (any(head) or declared):  # empty, or space set aside for a copy
        return False
    if is_packed(file.uri) and head.startswith(b"BZh"):
        return _bzip2_ends(tail)
    if is_packed(file.uri) and head.startswith(b"\x1f\x8b"):
        return _gzip_ends(path, settings.max_unpacked_mb)
    if file.kind == "table":
        return _last_row_is_whole(tail)
    if declared is not None and size <= declared:
        return size == declared
    if not identified and (declared or not _can_never_be_input(file, head)):
        # The size cannot tell: the HDF libraries bring a file's table of contents up to date only as they close it.
        identify(file.uri, settings)
    return True


def _can_never_be_input(file: SceneFile, head: bytes) -> bool:
    """Whether the first bytes already rule the file out, as those of an error page do."""
    if b"<HDF_UserBlock" in head:
        return False  # the HDF5 file has yet to follow
    try:
        check_not_web_page(file.uri, head)
        instrument_of(file).check_head(file, head)
    except InputError:
        return True
    return False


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


def _made_by_us(file: SceneFile, settings: InputSettings) -> bool:
    """A mask in MOD35's layout is named as input is, and so is the truth of a simulated granule."""
    try:
        if file.kind == "mod35":
            with local_file(file.uri, settings) as path, open_sd(path) as mask:
                return any(str(value).startswith("streamproc ") for value in mask.attributes().values())
        return file.uri.endswith(".nc") and holds_mask(file.uri, local_path(file.uri))
    except FileError:
        return False
