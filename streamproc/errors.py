"""The failures that users are told about. Anything else is a bug."""

from collections.abc import Callable
from os import PathLike


class StreamprocError(Exception):
    """A failure whose text is one line that a user can act on."""


class SettingsError(StreamprocError):
    """A flag, variable or settings key cannot be used."""


class FileError(StreamprocError):
    """A failure that concerns one file."""

    def __init__(self, file: str | PathLike[str], cause: str) -> None:
        super().__init__(str(file), cause)
        self.file = str(file)
        self.cause = cause

    def __str__(self) -> str:
        return f"{self.file}: {self.cause}"


class InputError(FileError):
    """The input is bad, and trying again will not help."""


class MissingFileError(InputError):
    """The input is not there. On a network folder it may not be visible yet."""


class DamagedFileError(InputError):
    """The HDF library choked on a file.

    It then leaks descriptors and may have corrupted its own memory, so a long-lived process should be replaced before
    a good file takes the blame.
    """


class PassingFault(FileError):
    """The scene is good but the surroundings are not: a full disk, an object store that is away."""


_file_observers: list[Callable[[str], None]] = []


def observe_files(observer: Callable[[str], None]) -> None:
    """Have `observer` told of each file before a C library touches it."""
    _file_observers.append(observer)


def touching(file: str | PathLike[str]) -> None:
    """Say which file is about to be read, so that a crash of the whole process can still name it."""
    for observer in _file_observers:
        observer(str(file))


def in_words(shape: tuple[int, ...]) -> str:
    """An array's shape, as an error gives it."""
    return " x ".join(map(str, shape))
