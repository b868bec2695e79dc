"""The instruments that streamproc knows, and the questions that go to whichever one a file belongs to."""

import functools
import pkgutil
from collections.abc import Sequence
from importlib.metadata import entry_points

from streamproc.errors import InputError, SettingsError
from streamproc.instruments.base import Instrument, Missing
from streamproc.messages import Scene, SceneFile
from streamproc.settings import Settings

_SHIPPED = (
    "streamproc.instruments.modis.instrument:Modis",
    "streamproc.instruments.viirs.instrument:Viirs",
    "streamproc.instruments.cf.instrument:CfScenes",
    "streamproc.instruments.misr.instrument:Misr",
)
ENTRY_POINT_GROUP = "streamproc.instruments"


@functools.cache
def instruments() -> dict[str, Instrument]:
    """The shipped instruments, then those that other packages declare as entry points, by name."""
    found = [pkgutil.resolve_name(place)() for place in _SHIPPED]
    for entry in entry_points(group=ENTRY_POINT_GROUP):
        try:
            found.append(entry.load()())
        except Exception as error:
            raise SettingsError(f"the instrument plug-in {entry.value} cannot be loaded: {error}") from error
    return {instrument.name: instrument for instrument in found}


def instrument_of(file: SceneFile) -> Instrument:
    """The registry entry that reads a file."""
    name = file.reader or file.instrument
    if name not in instruments():
        raise InputError(file.uri, f"no instrument named {name[:40]!r} is installed here")
    return instruments()[name]


def recognise(uri: str) -> SceneFile | None:
    """Judge a file by its name alone. None if no instrument knows the name."""
    return next(filter(None, (instrument.recognise(uri) for instrument in instruments().values())), None)


def group_key(file: SceneFile) -> str:
    """The same for all files that belong together."""
    return instrument_of(file).group_key(file)


def missing(files: Sequence[SceneFile], settings: Settings) -> Missing:
    """What a group of files with one key still lacks."""
    return instrument_of(files[0]).missing(files, settings)


def plan(files: Sequence[SceneFile], settings: Settings) -> list[Scene]:
    """The scenes of a group. Of two files of one kind, the later in `files` is used. Call it in a child process."""
    return instrument_of(files[0]).plan(files, settings)
