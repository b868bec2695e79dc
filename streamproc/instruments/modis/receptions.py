"""Sorts the files of one platform and minute into receptions.

Two antennas, or one that lost the signal and found it again, can give several passes that start in the same minute.
"""

from collections.abc import Sequence
from contextlib import ExitStack

from streamproc.errors import InputError
from streamproc.instruments.modis.files import open_modis
from streamproc.instruments.modis.names import could_share_start
from streamproc.instruments.modis.partners import Examined, misfit
from streamproc.instruments.modis.region import UNKNOWN, region_of
from streamproc.messages import SceneFile
from streamproc.readers.staging import content_digest, is_quick_to_stage, local_file
from streamproc.readers.uris import base_name, folder_name
from streamproc.settings import Settings

Reception = dict[str, SceneFile]
"""Its files by kind."""


class Sorter:
    """Opens each file at most once, and keeps it open until `stack` is unwound."""

    def __init__(self, stack: ExitStack, settings: Settings) -> None:
        self._stack = stack
        self._settings = settings
        self._examined: dict[str, Examined | InputError] = {}

    def receptions(self, files: Sequence[SceneFile]) -> list[Reception]:
        """The receptions in the order in which their 1 km files first came, then the files that fit none of them.

        Of two files that could take the same place, the later in `files` does.
        """
        latest = list(reversed({file.uri: None for file in reversed(files)}))
        by_uri = {file.uri: file for file in files}
        if self._is_plainly_one(list(by_uri.values())):
            return [{file.kind: file for file in files}]
        found: list[Reception] = []
        for l1b in (file for file in by_uri.values() if file.kind == "l1b"):
            home = next((each for each in found if self._replaces(l1b, each["l1b"])), None)
            if home is None:
                found.append({"l1b": l1b})
            elif latest.index(l1b.uri) > latest.index(home["l1b"].uri):
                home["l1b"] = l1b
        strays = []
        for file in (by_uri[uri] for uri in latest if by_uri[uri].kind != "l1b"):
            fits = [(self._closeness(each["l1b"], file), each) for each in found if self._fits(each["l1b"], file)]
            for closeness, reception in fits:
                if closeness == max(other for other, _ in fits):
                    reception[file.kind] = file
            if not fits:
                strays.append(file)
        return found + [{file.kind: file} for file in reversed(strays) if not self._adopt(file, found)]

    def region(self, reception: Reception, alone: bool) -> str:
        """A bad file is refused here only if its reception is `alone`. Otherwise just its own scene fails, later."""
        located = self._examine(reception.get("geo") or reception["l1b"])
        try:
            if isinstance(located, InputError):
                raise located
            return region_of(located)
        except InputError:
            if alone:
                raise
            return UNKNOWN

    def _is_plainly_one(self, files: list[SceneFile]) -> bool:
        """Large archives and objects are not fetched just to confirm their names. They are checked when opened."""
        if len({file.kind for file in files}) < len(files) or len({file.start_time for file in files}) > 1:
            return False
        try:
            return not all(is_quick_to_stage(file.uri, self._settings) for file in files)
        except InputError:
            return True

    def _replaces(self, l1b: SceneFile, other: SceneFile) -> bool:
        """Whether two 1 km files are versions or copies of one reception."""
        first, second = self._examine(l1b), self._examine(other)
        if not could_share_start(l1b, other):
            return False
        if isinstance(first, InputError) or isinstance(second, InputError):
            return l1b.start_time == other.start_time
        if first.starts_apart_from(second) or not self._fits(l1b, other):
            return False
        # Reprocessing gives a file a new name. One name in two folders is two antennas, unless it is a plain copy.
        same_name = base_name(l1b.uri) == base_name(other.uri)
        return not same_name or content_digest(l1b.uri, self._settings) == content_digest(other.uri, self._settings)

    def _fits(self, l1b: SceneFile, file: SceneFile) -> bool:
        """A file that cannot be read goes by its name, so that its own scene reports it."""
        first, second = self._examine(l1b), self._examine(file)
        if isinstance(first, InputError) or isinstance(second, InputError):
            return could_share_start(l1b, file)
        if first.starts_apart_from(second) and l1b.start_time != file.start_time:
            return False
        try:
            return misfit(first, second) is None
        except InputError:
            return could_share_start(l1b, file)

    def _closeness(self, l1b: SceneFile, file: SceneFile) -> tuple[bool, bool, bool]:
        same_folder = folder_name(l1b.uri) == folder_name(file.uri)
        return not self._start_apart(l1b, file), l1b.start_time == file.start_time, same_folder

    def _start_apart(self, l1b: SceneFile, file: SceneFile) -> bool:
        first, second = self._examine(l1b), self._examine(file)
        return isinstance(first, Examined) and isinstance(second, Examined) and first.starts_apart_from(second)

    def _adopt(self, file: SceneFile, receptions: list[Reception]) -> bool:
        """A file of the wrong size that otherwise claims to be a partner stays one, and is refused with both sizes."""
        for reception in receptions:
            l1b = reception["l1b"]
            same_start, same_name_time, same_folder = self._closeness(l1b, file)
            first, second = self._examine(l1b), self._examine(file)
            wrong_size = isinstance(first, Examined) and isinstance(second, Examined) and not second.has_size_of(first)
            if wrong_size and same_name_time and (same_start or same_folder) and file.kind not in reception:
                reception[file.kind] = file
                return True
        return False

    def _examine(self, file: SceneFile) -> Examined | InputError:
        if file.uri not in self._examined:
            try:
                with ExitStack() as opening:
                    path = opening.enter_context(local_file(file.uri, self._settings))
                    self._examined[file.uri] = Examined.of(opening.enter_context(open_modis(path)), file.kind)
                    self._stack.push(opening.pop_all())
            except InputError as error:
                self._examined[file.uri] = error
        return self._examined[file.uri]
