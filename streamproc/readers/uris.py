"""Paths, file:// URIs and s3:// URIs: what they point at, and whether that is allowed."""

import os
import re
from pathlib import Path
from urllib.parse import unquote_to_bytes

from streamproc.errors import InputError
from streamproc.settings.inputs import InputSettings

_SCHEME = re.compile(r"([a-z][a-z0-9+.-]*(?:::[a-z0-9+.-]+)*)://", re.IGNORECASE)
_FILE_URI = re.compile(r"file:(?://(?:localhost)?(?=/)|(?=/[^/]))", re.IGNORECASE)
_LONGEST = 4096


def is_s3(uri: str) -> bool:
    return uri[:5].lower() == "s3://"


def base_name(uri: str) -> str:
    name = uri.rstrip("/").rpartition("/")[2]
    return unquote_to_bytes(_encoded(name)).decode(errors="replace") if _FILE_URI.match(uri) else name


def local_path(uri: str) -> Path:
    """The absolute path that a bare path or a file:// URI names. Symbolic links are kept: their names count."""
    if len(uri) > _LONGEST:
        raise InputError(f"{uri[:80]}...", f"the name is longer than {_LONGEST} characters")
    if prefix := _FILE_URI.match(uri):
        raw = _encoded(uri[prefix.end() :])
        decoded = unquote_to_bytes(raw)
        # Pytroll sends its URIs unquoted, so a percent sign may be just that.
        if _existing_depth(decoded) >= _existing_depth(raw):
            raw = decoded
    elif scheme := _SCHEME.match(uri):
        what = "a file on another host" if scheme[1].lower() == "file" else f"the scheme {scheme[1]}://"
        raise InputError(uri, f"{what} is not allowed; give a path, a file:// URI or an s3:// URI")
    else:
        raw = _encoded(uri)
    if not raw or b"\0" in raw:
        raise InputError(repr(uri), "is not a file name")
    path = Path(os.fsdecode(raw)).absolute()
    return Path(os.path.realpath(path.parent), path.name) if ".." in path.parts else path


def normalise(uri: str) -> str:
    """One spelling for a file, which means the same in any process, working folder and locale."""
    if is_s3(uri):
        if re.search("[\ud800-\udfff]", uri):
            raise InputError(ascii(uri), "is not UTF-8 text, which the key of an object must be")
        return f"s3://{uri[5:]}"
    path = local_path(uri)
    try:
        return os.fsencode(path).decode()
    except UnicodeDecodeError:
        return path.as_uri()  # JSON cannot carry the bytes themselves


def check_allowed(uri: str, settings: InputSettings) -> None:
    """Refuse what lies outside the input roots. The answer is the same whether the file exists or not."""
    roots = settings.input_root
    if is_s3(uri):
        parts = uri[5:].split("/")
        if len(parts) < 2 or not parts[-1] or not re.fullmatch(r"[\w.-]+", parts[0], re.ASCII):
            raise InputError(uri, "is not of the form s3://BUCKET/KEY")
        if {".", ".."} & set(parts):
            raise InputError(uri, 'a key with "." or ".." in its path is not allowed')
        allowed = any(uri[5:].startswith(f"{root[5:].rstrip('/')}/") for root in roots if is_s3(root))
    else:
        target = Path(os.path.realpath(local_path(uri)))
        allowed = any(target.is_relative_to(os.path.realpath(local_path(root))) for root in roots if not is_s3(root))
    if roots and not allowed:
        raise InputError(uri, "is outside the input roots (see --input-root)")


def _encoded(text: str) -> bytes:
    """Names are UTF-8 on disk whatever the locale says."""
    try:
        return text.encode(errors="surrogateescape")
    except UnicodeEncodeError:
        raise InputError(ascii(text), "is not a file name") from None


def _existing_depth(raw: bytes) -> int:
    """How many leading parts of a path exist."""
    path = Path(os.fsdecode(raw))
    return next((len(part.parts) for part in (path, *path.parents) if os.path.lexists(part)), 0)


def folder_name(uri: str) -> str:
    """All of a URI but its last part."""
    return uri.rpartition("/")[0]


def is_packed(uri: str) -> bool:
    """Whether the name ends in .gz or .bz2."""
    return without_packing(uri) != uri


def without_packing(name: str) -> str:
    """The name less a final .gz or .bz2."""
    return re.sub(r"(?i)\.(gz|bz2)\Z", "", name)
