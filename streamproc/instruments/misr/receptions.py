"""Chooses among the L1B2 files of one orbit, when a camera has more than one."""

from collections.abc import Sequence

from streamproc.errors import InputError
from streamproc.instruments.misr.grid import Blocks
from streamproc.instruments.misr.l1b2 import Header, read_header
from streamproc.instruments.misr.names import CAMERAS, PROJECTIONS, Projection
from streamproc.messages import SceneFile
from streamproc.readers.staging import content_digest, local_file
from streamproc.readers.uris import folder_name
from streamproc.settings import Settings


def receptions(files: Sequence[SceneFile], settings: Settings) -> list[list[SceneFile]]:
    """All the files are one reception, unless several folders each hold four cameras in the same projection."""
    folders: dict[str, list[SceneFile]] = {}
    whole: dict[str, list[SceneFile]] = {}  # in the order in which they became whole, which fixes their scenes' ids
    for file in files:
        own = folders.setdefault(folder_name(file.uri), [])
        own.append(file)
        if _whole_projections(own):
            whole[folder_name(file.uri)] = own
    projections = [projection for own in whole.values() for projection in _whole_projections(own)]
    if len(set(projections)) == len(projections):
        return [list(files)]
    return list({_identity(own, settings): own for own in whole.values()}.values())


def _whole_projections(files: Sequence[SceneFile]) -> list[Projection]:
    """A projection counts only with all four cameras, since cameras registered in different ways do not correlate."""
    there = {(file.projection, file.camera) for file in files}
    return [name for name in PROJECTIONS if all((name, camera) in there for camera in CAMERAS)]


def _identity(files: list[SceneFile], settings: Settings) -> frozenset[bytes | str]:
    """The same for a reception and a plain copy of it."""
    nadirs = [file.uri for file in files if file.camera == CAMERAS[-1]]
    try:
        return frozenset(content_digest(uri, settings) for uri in nadirs)
    except InputError:
        return frozenset(nadirs)


class Cameras:
    """The files of one reception, checked against each other by their headers."""

    def __init__(self, files: Sequence[SceneFile], settings: Settings) -> None:
        self._sets = [
            [_headers([f for f in files if (f.projection, f.camera) == (name, camera)], settings) for camera in CAMERAS]
            for name in _whole_projections(files)
        ]
        self.nadir = self._sets[0][-1][0][0]
        held = [(file, header.orbit) for cameras in self._sets for each in cameras for file, header in each]
        orbits = {orbit for _, orbit in held if orbit is not None}
        if len(orbits) > 1:
            file, orbit = next((file, orbit) for file, orbit in held if orbit not in (None, file.orbit))
            other = self.nadir.orbit if self.nadir.orbit in orbits else min(orbits - {orbit})
            raise InputError(file.uri, f"it holds orbit {orbit}, but other cameras' files hold orbit {other}")

    def shared_blocks(self) -> list[int]:
        """The blocks that all four cameras hold, in either projection."""
        shared: set[int] = set()
        for cameras in self._sets:
            shared |= set.intersection(*({n for _, header in each for n in header.blocks} for each in cameras))
        return sorted(shared)

    def files_for(self, unit: Blocks) -> list[SceneFile]:
        """For each projection and camera, the file with most of the unit's blocks; of equals, the latest."""

        def blocks_held(choice: tuple[SceneFile, Header]) -> int:
            return sum(number in choice[1].blocks for number in range(unit[0], unit[1] + 1))

        return [max(each, key=blocks_held)[0] for cameras in self._sets for each in cameras]


def _headers(files: list[SceneFile], settings: Settings) -> list[tuple[SceneFile, Header]]:
    """One camera's files, latest first. An earlier one is dropped if it cannot be read or holds another orbit."""
    found: list[tuple[SceneFile, Header]] = []
    for file in reversed(files):
        try:
            with local_file(file.uri, settings) as path:
                header = read_header(path, file)
        except InputError:
            if not found:
                raise
        else:
            if not found or header.orbit == found[0][1].orbit:
                found.append((file, header))
    return found
