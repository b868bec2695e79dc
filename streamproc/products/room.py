"""Whether the output can take products, and how much of its disk they may use."""

import ctypes
import errno
import math
import os
import shutil
import tempfile
from pathlib import Path
from typing import IO

from streamproc.errors import SettingsError
from streamproc.readers.uris import is_s3, local_path
from streamproc.settings import Settings

_LARGEST_RESERVED_SHARE = 0.25
_KEEP_SIZE = 1  # Linux's FALLOC_FL_KEEP_SIZE
_LASTING_REFUSALS = (errno.EACCES, errno.EPERM, errno.EROFS, errno.ENOTDIR, errno.ENAMETOOLONG)


def reserve(settings: Settings) -> int:
    """The bytes that products must leave free. There are none unless the service keeps its data on the same disk."""
    if is_s3(settings.out):
        return 0
    try:
        folder = _nearest_existing(local_path(settings.out))
        if folder.stat().st_dev != settings.data_dir.stat().st_dev:
            return 0
        return int(min(settings.reserve_mb * 1e6, _LARGEST_RESERVED_SHARE * shutil.disk_usage(folder).total))
    except OSError:
        return 0


def refuse_read_only(settings: Settings) -> None:
    """Raise SettingsError for a folder that can never take a file. A full disk, or a bucket that is away, may mend."""
    if is_s3(settings.out):
        return
    try:
        tempfile.TemporaryFile(dir=_nearest_existing(local_path(settings.out))).close()
    except OSError as error:
        if error.errno in _LASTING_REFUSALS:
            raise SettingsError(f"--out {settings.out} cannot be written: {os.strerror(error.errno)}") from None


def demand_room(folder: Path, size: int) -> None:
    """Raise OSError unless a file of `size` bytes would fit now."""
    if shutil.disk_usage(folder).free < size:
        raise OSError(errno.ENOSPC, f"{os.strerror(errno.ENOSPC)}: {folder} needs {math.ceil(size / 1e6)} MB")
    with tempfile.TemporaryFile(dir=folder) as probe:
        probe.truncate(size)  # fails beyond the process's limit on a file's size


def set_aside(file: IO[bytes], size: int) -> None:
    """Take disk space for a file's first `size` bytes, so that no other program can, or raise OSError.

    The file's length stays as it is, which os.posix_fallocate cannot offer. Nothing is done where the system cannot.
    """
    allocate = getattr(ctypes.CDLL(None, use_errno=True), "fallocate", None)
    failed = allocate and allocate(file.fileno(), _KEEP_SIZE, ctypes.c_int64(0), ctypes.c_int64(size))
    if failed and (code := ctypes.get_errno()) in (errno.ENOSPC, errno.EDQUOT):
        raise OSError(code, os.strerror(code))


def _nearest_existing(path: Path) -> Path:
    return next(folder for folder in (path.absolute(), *path.absolute().parents) if folder.exists())
