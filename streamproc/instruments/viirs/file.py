"""An open VIIRS file: the library's view of it, and a descriptor for reading its pixels directly."""

import functools
import io
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py

from streamproc.readers.hdf5 import open_hdf5
from streamproc.readers.staging import reading, user_name


@dataclass(frozen=True)
class OpenFile:
    name: str
    """What the user calls it."""
    root: h5py.File
    descriptor: int
    chunk_base: int
    """What to add to the library's address of a chunk to get its place in the file."""
    cleanup: ExitStack
    """Unwound when the file closes."""


@contextmanager
def open_file(path: Path) -> Iterator[OpenFile]:
    name = user_name(path)
    with ExitStack() as cleanup:
        root = cleanup.enter_context(open_hdf5(path))
        with reading(name):
            descriptor = os.open(path, os.O_RDONLY)
        cleanup.callback(os.close, descriptor)
        base = root.userblock_size
        yield OpenFile(name, root, descriptor, 0 if not base or _addresses_count_user_block() else base, cleanup)


def member(group: Any, path: str) -> Any:
    """The group or dataset at a path, or None. Links are not followed, since they may lead to other files."""
    for name in path.split("/"):
        if not isinstance(group, h5py.Group) or not isinstance(group.get(name, getlink=True), h5py.HardLink):
            return None
        group = group[name]
    return group


@functools.cache
def _addresses_count_user_block() -> bool:
    """Newer versions of the library count a chunk's address from the start of the file, and older ones do not."""
    stored, mark = io.BytesIO(), b"a chunk"
    with h5py.File(stored, "w", userblock_size=512) as file:
        dataset = file.create_dataset("probe", data=bytearray(mark), dtype="u1", chunks=True)
        address = dataset.id.get_chunk_info(0).byte_offset
    return stored.getvalue().startswith(mark, address)
