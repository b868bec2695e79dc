"""Folders on a command line: each stands for the input files in it, chosen as a watched folder's are."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from streamproc.errors import InputError, StreamprocError
from streamproc.feeds.folders import Folder
from streamproc.feeds.name_filter import may_be_granule
from streamproc.instruments.base import BY_PRODUCT
from streamproc.instruments.registry import recognise
from streamproc.pipelines.child import Child, ChildFailure
from streamproc.readers.staging import filesystem, reading
from streamproc.readers.uris import is_s3, local_path
from streamproc.settings import Settings


@dataclass
class Inputs:
    """What the names on a command line come to."""

    uris: list[str] = field(default_factory=list)
    passed_over: list[str] = field(default_factory=list)
    """Files that no scene needs."""
    problems: list[StreamprocError] = field(default_factory=list)
    """Folders that cannot be read or hold no input."""

    def note(self) -> str:
        """One line on what was passed over, or none."""
        if not self.passed_over:
            return ""
        return f"Passed over {len(self.passed_over)} file(s) that no scene needs, such as {self.passed_over[0]!r}."


def is_by_product(uri: str) -> bool:
    """Whether the name is that of a known file which no scene needs, such as a band that no method reads."""
    return (named := recognise(uri)) is not None and named.kind == BY_PRODUCT


def find_inputs(names: Iterable[str], settings: Settings, child: Child) -> Inputs:
    """A file that is named is always taken, unless it is a by-product. `child` looks into the files of folders."""
    inputs = Inputs()
    for name in dict.fromkeys(names):
        if not _is_folder(name):
            (inputs.passed_over if is_by_product(name) else inputs.uris).append(name)
            continue
        before = len(inputs.uris)
        try:
            for uri in _files_in(name, settings):
                (inputs.uris if _is_input(uri, settings, child) else inputs.passed_over).append(uri)
            if len(inputs.uris) == before:
                raise InputError(name, "the folder holds no file that a cloud mask can be made from")
        except StreamprocError as error:
            inputs.problems.append(error)
    if inputs.passed_over and not (inputs.uris or inputs.problems):
        inputs.problems.append(InputError(inputs.passed_over[0], "no cloud mask can be made from this kind of file"))
    inputs.uris = list(dict.fromkeys(inputs.uris))
    return inputs


def _is_folder(name: str) -> bool:
    if is_s3(name):
        return name.endswith("/") or "/" not in name[5:]
    try:
        return local_path(name).is_dir()
    except (InputError, OSError):
        return False  # it is reported when it is opened as a file


def _files_in(name: str, settings: Settings) -> Iterator[str]:
    with reading(name):
        if is_s3(name):
            yield from (f"s3://{key}" for key in sorted(filesystem(name, settings).find(name[5:])))
        else:
            own = [settings.data_dir, *([] if is_s3(settings.out) else [Path(settings.out)])]
            yield from sorted(Folder(local_path(name), own).list_files())


def _is_input(uri: str, settings: Settings, child: Child) -> bool:
    if is_by_product(uri):
        return False
    if is_s3(uri):
        return may_be_granule(uri)
    try:
        return (
            child.call("streamproc.feeds.inspection:inspect", uri, settings, timeout=settings.scene_timeout) != "stray"
        )
    except ChildFailure:
        return True  # it is reported when it is opened again
