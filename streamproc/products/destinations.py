"""Where products go: a folder or a bucket. In both, a file appears whole or not at all."""

import errno
import fcntl
import io
import os
import secrets
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import IO, Any, Protocol

from streamproc.errors import PassingFault
from streamproc.products.naming import MARK_WITHIN, marked_stem
from streamproc.products.room import reserve
from streamproc.readers.staging import filesystem
from streamproc.readers.uris import is_s3, local_path, normalise
from streamproc.settings import Settings

_UNFINISHED = (".streamproc-", ".part")
_S3_LIBRARIES = ("botocore", "aiobotocore", "aiohttp", "s3fs", "fsspec")
_MEDIA_TYPES = {
    ".nc": "application/x-netcdf",
    ".png": "image/png",
    ".json": "application/geo+json",
    ".tif": "image/tiff; application=geotiff; profile=cloud-optimized",
    ".hdf": "application/x-hdf",
}


@dataclass(frozen=True)
class Entry:
    name: str
    size: int
    modified: float


class Destination(Protocol):
    def uri(self, name: str) -> str: ...

    def create(self, name: str) -> AbstractContextManager[IO[bytes]]:
        """An unbuffered file that takes this name, durably, when the block ends well."""

    def entries(self) -> list[Entry]: ...

    def ends(self, name: str) -> bytes:
        """The first and the last bytes of a file."""

    def delete(self, name: str) -> None: ...


def destination(settings: Settings) -> Destination:
    return Bucket(settings) if is_s3(settings.out) else Folder(local_path(settings.out), reserve(settings))


def media_type(name: str) -> str:
    return _MEDIA_TYPES[Path(name).suffix]


def owner(place: Destination, name: str) -> str | None:
    """The stem of the product that a file belongs to; None if it is not ours. Raises FileNotFoundError."""
    return marked_stem(name, place.ends(name))


@contextmanager
def passing_faults(uri: str, action: str = "written") -> Iterator[None]:
    """Whatever keeps a product from its place is no fault of the scene's."""
    try:
        yield
    except Exception as error:
        if not isinstance(error, OSError) and type(error).__module__.partition(".")[0] not in _S3_LIBRARIES:
            raise
        cause = getattr(error, "strerror", None) or " ".join(str(error).split())
        raise PassingFault(uri, f"cannot be {action}: {cause}") from None


class _SparingFile(io.FileIO):
    """A file for which the disk is full while `reserved` bytes are still free."""

    reserved = 0

    def write(self, data: Any) -> int:
        if self.reserved:
            disk = os.fstatvfs(self.fileno())
            if disk.f_bavail * disk.f_frsize - memoryview(data).nbytes < self.reserved:
                cause = f"the last {self.reserved / 1e6:.0f} MB are kept for the service's own data (--reserve-mb)"
                raise OSError(errno.ENOSPC, f"{os.strerror(errno.ENOSPC)}: {cause}")
        return super().write(data)


class Folder:
    def __init__(self, path: Path, reserved: int = 0) -> None:
        """Its files leave `reserved` bytes of the disk free."""
        self._path = path
        self._reserved = reserved

    def uri(self, name: str) -> str:
        return normalise(str(self._path / name))

    @contextmanager
    def create(self, name: str) -> Iterator[IO[bytes]]:
        if not self._path.exists():
            self._path.mkdir(parents=True, exist_ok=True)
            _sync(self._path.parent)
        _sweep_once(self._path)
        file, part = self._unfinished_file()
        with file:
            try:
                yield file
                os.fsync(file.fileno())
                if not os.fstat(file.fileno()).st_nlink:
                    # With a descriptor given, Python calls linkat, which follows /proc's link to the nameless file.
                    os.link(f"/proc/self/fd/{file.fileno()}", part, src_dir_fd=file.fileno())
                part.replace(self._path / name)
            except BaseException:
                with suppress(OSError):
                    part.unlink()
                raise
        _sync(self._path)

    def _unfinished_file(self) -> tuple[IO[bytes], Path]:
        """Nameless where the system allows, so that a kill leaves nothing; else hidden, for `sweep` to find."""
        while True:
            part = self._path / secrets.token_hex(8).join(_UNFINISHED)
            nameless = _open_nameless(self._path)
            file = _SparingFile(nameless or os.open(part, os.O_RDWR | os.O_CREAT | os.O_EXCL, 0o666), "r+")
            file.reserved = self._reserved
            _hold(file.fileno())
            if nameless or part.exists():
                return file, part
            file.close()  # swept away in the moment before it was locked

    def entries(self) -> list[Entry]:
        sweep(self._path)
        found = []
        with suppress(FileNotFoundError), os.scandir(self._path) as listing:
            for item in listing:
                with suppress(FileNotFoundError):
                    if item.is_file(follow_symlinks=False):
                        found.append(Entry(item.name, item.stat().st_size, item.stat().st_mtime))
        return found

    def ends(self, name: str) -> bytes:
        with (self._path / name).open("rb") as file:
            head = file.read(MARK_WITHIN)
            file.seek(max(file.seek(0, os.SEEK_END) - MARK_WITHIN, 0))
            return head + file.read()

    def delete(self, name: str) -> None:
        (self._path / name).unlink(missing_ok=True)


class Bucket:
    def __init__(self, settings: Settings) -> None:
        self._prefix = settings.out[len("s3://") :].rstrip("/")
        self._store = filesystem(settings.out, settings)

    def uri(self, name: str) -> str:
        return f"s3://{self._prefix}/{name}"

    @contextmanager
    def create(self, name: str) -> Iterator[IO[bytes]]:
        with scratch_folder() as folder:
            with (folder / name).open("w+b", buffering=0) as file:
                yield file
            self._store.put_file(str(folder / name), self.uri(name), ContentType=media_type(name))

    def entries(self) -> list[Entry]:
        try:
            listing = self._store.ls(self._prefix, detail=True)
        except FileNotFoundError:
            return []
        return [
            Entry(item["name"].rpartition("/")[2], item["size"], item["LastModified"].timestamp())
            for item in listing
            if item["type"] == "file"
        ]

    def ends(self, name: str) -> bytes:
        if (size := self._store.size(self.uri(name))) <= 2 * MARK_WITHIN:
            return self._store.cat_file(self.uri(name))
        return b"".join(
            self._store.cat_file(self.uri(name), start=at, end=at + MARK_WITHIN) for at in (0, size - MARK_WITHIN)
        )

    def delete(self, name: str) -> None:
        self._store.rm_file(self.uri(name))


@contextmanager
def scratch_folder() -> Iterator[Path]:
    """For libraries that need a path. If the process is killed, the next one that needs such a folder removes it."""
    _sweep_once(Path(tempfile.gettempdir()))
    while True:
        with tempfile.TemporaryDirectory(prefix=_UNFINISHED[0], suffix=_UNFINISHED[1]) as name:
            try:
                descriptor = os.open(name, os.O_RDONLY)
            except FileNotFoundError:
                continue  # swept away in the moment before it was locked
            try:
                _hold(descriptor)
                if Path(name).exists():
                    yield Path(name)
                    return
            finally:
                os.close(descriptor)


def sweep(folder: Path) -> None:
    """Remove the unfinished files of writers that have died. A live writer holds a lock on its own."""
    for path in folder.glob("*".join(_UNFINISHED)):
        with suppress(OSError):
            descriptor = os.open(path, os.O_NOFOLLOW | (os.O_RDONLY if path.is_dir() else os.O_RDWR))
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
                shutil.rmtree(path) if path.is_dir() else path.unlink()
            finally:
                os.close(descriptor)


# Only a death leaves such files, and a new process follows it.
_sweep_once = cache(sweep)


def _open_nameless(folder: Path) -> int | None:
    if hasattr(os, "O_TMPFILE") and Path("/proc/self/fd").is_dir():
        with suppress(OSError):  # network file systems do not offer it
            return os.open(folder, os.O_TMPFILE | os.O_RDWR, 0o666)
    return None


def _hold(descriptor: int) -> None:
    with suppress(OSError):  # where there are no locks, `sweep` cannot take one either, and so removes nothing
        fcntl.flock(descriptor, fcntl.LOCK_EX)


def _sync(folder: Path) -> None:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        with suppress(OSError):  # some file systems cannot sync a folder
            os.fsync(descriptor)
    finally:
        os.close(descriptor)
