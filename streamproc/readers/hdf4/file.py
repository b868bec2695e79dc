"""Opens HDF4 files with pyhdf, safely."""

import ctypes
import itertools
import os
import stat
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from os import PathLike
from typing import Any

from pyhdf import hdfext
from pyhdf.error import HDF4Error
from pyhdf.SD import SD, SDC, SDS

from streamproc.errors import DamagedFileError, InputError, touching
from streamproc.readers.hdf4.layout import Layout
from streamproc.readers.staging import reading, user_name

_openings = itertools.count()


@dataclass(frozen=True)
class Hdf4File:
    name: str
    """What the user calls it."""
    sd: SD
    descriptor: int
    layout: Layout
    cleanup: ExitStack
    """Unwound before the file closes."""

    def shapes(self) -> dict[str, tuple[int, ...]]:
        with library_call(self.name):
            return {name: tuple(info[1]) for name, info in self.sd.datasets().items()}

    def select(self, name: str) -> SDS:
        with library_call(self.name):
            data_set = self.sd.select(name)
        # Left to the garbage collector, it would end the access of whichever later file has the same identifier.
        self.cleanup.callback(_close, self.name, data_set.endaccess)
        return data_set

    def attribute(self, name: str, owner: SDS | None = None) -> Any:
        """One attribute of the file or of a data set, or None. pyhdf is slow to read them all."""
        holder = self.sd if owner is None else owner
        with library_call(self.name):
            attribute = holder.attr(name)
            try:
                index = attribute.index()
            except HDF4Error:
                return None
            _, kind, length = attribute.info()
            return _text(holder, index, length) if kind == SDC.CHAR8 and length > 0 else attribute.get()


def _text(holder: SD | SDS, index: int, length: int) -> str:
    """pyhdf copies text a character at a time, which takes 30 ms for a real granule's metadata."""
    buffer = hdfext.array_byte(length)
    if hdfext.SDreadattr(holder._id, index, buffer) < 0:
        raise HDF4Error("an attribute cannot be read")
    return ctypes.string_at(int(buffer.this), length).decode("latin-1")


@contextmanager
def open_sd(path: str | PathLike[str]) -> Iterator[SD]:
    """A pyhdf SD for any path. The library's errors, within the block too, become an InputError."""
    with open_hdf4(path) as file:
        try:
            yield file.sd
        except HDF4Error as error:
            raise _damaged(file.name, error) from None
        except ValueError as error:
            if "SDreaddata" not in str(error):
                raise
            raise _damaged(file.name, error) from None


@contextmanager
def open_hdf4(path: str | PathLike[str]) -> Iterator[Hdf4File]:
    name = user_name(path)
    with ExitStack() as cleanup:
        with reading(name):
            descriptor = os.open(path, os.O_RDONLY | os.O_NONBLOCK)  # a named pipe must not hang us
            cleanup.callback(os.close, descriptor)
            if not stat.S_ISREG(os.fstat(descriptor).st_mode):
                raise InputError(name, "is a folder or a device, not a file")
            layout = Layout(descriptor, name)
        with library_call(name):
            sd = SD(fresh_alias(descriptor))
        cleanup.callback(_close, name, sd.end)
        yield Hdf4File(name, sd, descriptor, layout, cleanup)


@contextmanager
def library_call(name: str) -> Iterator[None]:
    """Blame the named file for whatever pyhdf does within, a crash included."""
    touching(name)
    try:
        yield
    except (HDF4Error, ValueError, TypeError, OverflowError, MemoryError) as error:
        raise _damaged(name, error) from None


def _damaged(name: str, error: Exception) -> DamagedFileError:
    return DamagedFileError(name, f"the HDF4 file is damaged ({error})")


def _close(name: str, close: Callable[[], None]) -> None:
    with library_call(name):
        close()


def fresh_alias(descriptor: int) -> str:
    """A short ASCII path to an open file, spelt as never before.

    pyhdf takes neither long nor undecodable paths. The library also remembers files by path, even some that it
    failed to open, and would serve a repaired file from its record of the broken one.
    """
    spelling = f"{next(_openings):b}".replace("0", "/").replace("1", "./")
    return f"/dev/fd/{spelling}{descriptor}"
