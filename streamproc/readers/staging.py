"""Turns any allowed URI into a plain local file.

Scratch copies have no name in any folder, so not even a crash can leave one behind.
"""

import bz2
import errno
import hashlib
import stat
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import IO, Any

from isal import igzip
from isal.igzip_lib import IsalError

from streamproc.errors import FileError, InputError, MissingFileError, PassingFault, SettingsError
from streamproc.readers.uris import check_allowed, is_packed, is_s3, local_path
from streamproc.settings.inputs import InputSettings

_BLOCK = 1 << 22
_LASTING = {errno.EACCES, errno.EPERM, errno.EISDIR, errno.ELOOP, errno.ENAMETOOLONG, errno.EINVAL}
# S3 sends these with status 400. The answer to a HEAD request has no body, so its code is only that number.
_REFUSED_KEYS = {"ExpiredToken", "InvalidToken", "TokenRefreshRequired", "RequestExpired", "400"}
_ARCHIVED = "InvalidObjectState"
_QUICK_BYTES = 32_000_000
_user_names: dict[str, str] = {}


@dataclass(frozen=True)
class FileStatus:
    size: int
    fingerprint: str


def user_name(path: str | PathLike[str]) -> str:
    """What the user calls a file that `local_file` gave out."""
    return _user_names.get(str(path), str(path))


def filesystem(uri: str, settings: InputSettings) -> Any:
    """The fsspec file system of an s3:// URI. Credentials come from the usual AWS variables and files."""
    try:
        from s3fs import S3FileSystem
    except ImportError:
        raise SettingsError(f"{uri}: s3:// needs the s3 extra: pip install 'streamproc[s3]'") from None
    # Few retries here: the service backs off and tries again by itself.
    patience = {"connect_timeout": 5, "read_timeout": 30, "retries": {"total_max_attempts": 1}}
    # Even a None would override FSSPEC_S3_ENDPOINT_URL, which Pytroll stations have set already.
    endpoint = {"endpoint_url": settings.s3_endpoint} if settings.s3_endpoint else {}
    return S3FileSystem(use_listings_cache=False, config_kwargs=patience, **endpoint)


def file_status(uri: str, settings: InputSettings) -> FileStatus:
    """Check that the file is allowed, there and not empty."""
    check_allowed(uri, settings)
    with reading(uri):
        if is_s3(uri):
            info = filesystem(uri, settings).info(uri[5:])
            regular, size, version = info["type"] == "file", info["size"], info.get("ETag", "").strip('"')
        else:
            found = local_path(uri).stat()
            regular, size, version = stat.S_ISREG(found.st_mode), found.st_size, found.st_mtime_ns
    if not regular:
        raise InputError(uri, "is a folder or a device, not a file")
    if not size:
        raise InputError(uri, "the file is empty")
    return FileStatus(size, f"{size}-{version}")


def is_quick_to_stage(uri: str, settings: InputSettings) -> bool:
    """Whether `local_file` costs little enough to be used for a mere check: the file is plain and local, or small."""
    return not (is_s3(uri) or is_packed(uri)) or file_status(uri, settings).size <= _QUICK_BYTES


def content_digest(uri: str, settings: InputSettings) -> bytes:
    """The same for two files whose unpacked content is the same. It reads the whole file."""
    with local_file(uri, settings) as path, reading(uri), path.open("rb") as stored:
        return hashlib.file_digest(stored, "sha256").digest()


def first_bytes(uri: str, settings: InputSettings) -> bytes:
    """How the unpacked content begins, without fetching or unpacking the rest."""
    check_allowed(uri, settings)
    with reading(uri), _open(uri, settings) as stored, _unpacking(uri, stored) as content:
        return content.read(512)


@contextmanager
def local_file(uri: str, settings: InputSettings) -> Iterator[Path]:
    """A readable path with the file's unpacked content. Its name means nothing: see `user_name`."""
    file_status(uri, settings)
    with ExitStack() as stack:
        with reading(uri), _open(uri, settings) as stored, _unpacking(uri, stored) as content:
            if content is stored and not is_s3(uri):
                path = local_path(uri)
            else:
                with writing_scratch(uri):
                    scratch = stack.enter_context(tempfile.TemporaryFile(buffering=0))
                _copy(uri, content, scratch, settings.max_unpacked_mb)
                path = Path(f"/dev/fd/{scratch.fileno()}")
                _user_names[str(path)] = uri
                stack.callback(_user_names.pop, str(path))
        try:
            yield path
        except FileError as error:
            if error.file == str(path) != uri:
                raise type(error)(uri, error.cause) from None
            raise


@contextmanager
def reading(uri: str) -> Iterator[None]:
    """Turn a failure to read into an InputError if it will last, and into a PassingFault if a retry may help."""
    try:
        yield
    except (FileNotFoundError, NotADirectoryError):
        raise MissingFileError(uri, "no such file") from None
    except OSError as error:
        if code := _refusal_of_keys(error):
            raise PassingFault(uri, f"the object store refuses the credentials ({code}): {error}") from None
        lasting = isinstance(error, PermissionError) or error.errno in _LASTING
        raise (InputError if lasting else PassingFault)(uri, f"cannot be read: {error.strerror or error}") from None
    except Exception as error:
        if type(error).__module__.partition(".")[0] in ("botocore", "aiobotocore", "aiohttp", "s3fs", "fsspec"):
            raise PassingFault(uri, f"the object store failed: {' '.join(str(error).split())}") from None
        raise


def _refusal_of_keys(error: OSError) -> str | None:
    """The store's code, if it turned down the credentials or the clock. Both are often right again within minutes."""
    response = getattr(error.__cause__, "response", None)
    if not isinstance(response, dict):
        return None
    code = str(response.get("Error", {}).get("Code"))
    status = response.get("ResponseMetadata", {}).get("HTTPStatusCode")
    return code if code in _REFUSED_KEYS or (status in (401, 403) and code != _ARCHIVED) else None


@contextmanager
def writing_scratch(uri: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise PassingFault(uri, f"cannot write a scratch copy (see TMPDIR): {error.strerror or error}") from None


def write_all(scratch: IO[bytes], data: bytes | memoryview) -> None:
    """Write every byte. An unbuffered file takes what fits, and reports a full disk only on the next call."""
    rest = memoryview(data)
    while rest:
        rest = rest[scratch.write(rest) :]


def _open(uri: str, settings: InputSettings) -> IO[bytes]:
    if is_s3(uri):
        return filesystem(uri, settings).open(uri[5:], "rb", block_size=_BLOCK)
    return local_path(uri).open("rb")


@contextmanager
def _unpacking(uri: str, stored: IO[bytes]) -> Iterator[IO[bytes]]:
    """The unpacked content. The first bytes decide, since browsers unpack files without renaming them."""
    magic = stored.read(3)
    stored.seek(0)
    if magic not in (b"\x1f\x8b\x08", b"BZh"):
        yield stored
        return
    try:
        with bz2.open(stored) if magic == b"BZh" else igzip.open(stored) as content:
            yield content
    except EOFError:
        raise InputError(uri, "the archive is cut short") from None
    except (OSError, IsalError) as error:  # type: ignore[misc]  # its stubs call it an instance
        if getattr(error, "errno", None) or isinstance(error, ConnectionError | TimeoutError | FileNotFoundError):
            raise  # the disk or the network failed, not the archive
        raise InputError(uri, f"the archive is damaged ({error})") from None


def _copy(uri: str, content: IO[bytes], scratch: IO[bytes], limit_mb: int) -> None:
    size = 0
    while block := content.read(_BLOCK):
        size += len(block)
        if size > limit_mb * 1_000_000:
            raise InputError(uri, f"unpacks to more than the limit of {limit_mb} MB (see --max-unpacked-mb)")
        with writing_scratch(uri):
            write_all(scratch, block)
    if not size:
        raise InputError(uri, "the archive is empty")
    scratch.seek(0)
