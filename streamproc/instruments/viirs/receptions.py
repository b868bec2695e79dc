"""Sorts the files that share a starting second into receptions, so that none is lost and none are mixed.

Two antennas, a second processing, or an aggregate beside its first granule all give files of the same start.
"""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field

import numpy as np

from streamproc.errors import MissingFileError
from streamproc.instruments.viirs.contents import SAME_SCAN, Part, expect_parts
from streamproc.instruments.viirs.facts import ELLIPSOID, GEOLOCATION, NEEDED_BAND, SCAN_ROWS, TERRAIN
from streamproc.instruments.viirs.file import open_file
from streamproc.instruments.viirs.geolocation import Geolocation
from streamproc.instruments.viirs.names import parse_name
from streamproc.instruments.viirs.rows import RowReader
from streamproc.messages import SceneFile
from streamproc.readers.staging import local_file
from streamproc.settings.inputs import InputSettings


@dataclass(frozen=True)
class Reception:
    files: list[SceneFile]
    """Where two hold the same part, the later is the one to use."""
    region: str


@dataclass(frozen=True)
class _Copy:
    """A part as one file holds it."""

    file: SceneFile
    part: Part
    made: str
    arrival: int
    scans: frozenset[int]
    """Those that hold data."""

    @property
    def merit(self) -> tuple[int, bool, str, int]:
        return len(self.scans), self.part.name == TERRAIN, self.made, self.arrival


@dataclass
class _Pile:
    located: list[_Copy]
    bands: list[_Copy] = field(default_factory=list)


def receptions(files: Sequence[SceneFile], settings: InputSettings) -> list[Reception]:
    """In the order in which they began to arrive. Bands that fit no geolocation make one too, which is not whole."""
    names = [name for file in files if (name := parse_name(file.uri))]
    parts = [part for name in names for part in name.parts]
    if len(names) < len(files) or len(set(parts)) < len(parts) or len({(n.span, n.start_time) for n in names}) > 1:
        return _by_content(files, settings)
    wanted = TERRAIN if TERRAIN in parts else ELLIPSOID
    located = next(file for file, name in zip(files, names, strict=True) if wanted in name.parts)
    with local_file(located.uri, settings) as path, open_file(path) as opened:
        part = expect_parts(opened).get(wanted)
        return [Reception(list(files), Geolocation(part).region() if part else "unknown")]


def _by_content(files: Sequence[SceneFile], settings: InputSettings) -> list[Reception]:
    with ExitStack() as stack:
        copies = _copies(files, settings, stack)
        piles: list[_Pile] = []
        for copy in (copy for copy in copies if copy.part.name in GEOLOCATION):
            if twin := next((pile for pile in piles if _alike(pile.located[0], copy)), None):
                twin.located.append(copy)
            else:
                piles.append(_Pile([copy]))
        strays = _Pile([])
        for copy in (copy for copy in copies if copy.part.name not in GEOLOCATION):
            fitting = [pile for pile in piles if not copy.part.misfit(pile.located[0].part)]
            max(fitting, key=lambda pile: _kinship(copy, pile), default=strays).bands.append(copy)
        for pile in piles:
            own = [copy for copy in pile.bands if _end_together(copy.part, pile.located[0].part)]
            others = [copy for copy in pile.bands if not _end_together(copy.part, pile.located[0].part)]
            # One band may end early by itself. A second set of bands is a reception whose positions are yet to come.
            if _suffice(own) and _suffice(others):
                pile.bands, strays.bands = own, strays.bands + others
        if strays.bands and piles and not any(_suffice(pile.bands) for pile in piles):
            piles[0].bands += strays.bands  # opening them together says how they differ
        elif strays.bands:
            piles.append(strays)
        piles.sort(key=lambda pile: min(copy.arrival for copy in pile.located + pile.bands))
        return [_reception(pile) for pile in piles]


def _copies(files: Sequence[SceneFile], settings: InputSettings, stack: ExitStack) -> list[_Copy]:
    copies = []
    for arrival, file in enumerate(files):
        name = parse_name(file.uri)
        try:
            path = stack.enter_context(local_file(file.uri, settings))
        except MissingFileError:
            later = [parse_name(other.uri) for other in files[arrival + 1 :]]
            if name and any(other and other.parts == name.parts for other in later):
                continue  # a second processing has replaced it
            raise
        for part in expect_parts(stack.enter_context(open_file(path))).values():
            copies.append(_Copy(file, part, name.made if name else "", arrival, _scans_with_data(part)))
    return copies


def _scans_with_data(part: Part) -> frozenset[int]:
    """Judged by the middle row of each scan, which is never trimmed."""
    reader, found = RowReader(part.file, part.image), set()
    for row in range(SCAN_ROWS // 2, reader.rows, SCAN_ROWS):
        values = reader.read(row, row + 1)
        measured = values > -999 if values.dtype.kind == "f" else values < np.iinfo(values.dtype).max - 7
        if (measured & (values != 0)).any():
            found.add(row // SCAN_ROWS)
    return frozenset(found)


def _suffice(bands: list[_Copy]) -> bool:
    return any(copy.part.name == NEEDED_BAND for copy in bands)


def _end_together(one: Part, other: Part) -> bool:
    return not one.end_time or not other.end_time or abs(one.end_time - other.end_time) <= SAME_SCAN


def _alike(one: _Copy, other: _Copy) -> bool:
    return not one.part.misfit(other.part) and _end_together(one.part, other.part) and one.scans == other.scans


def _kinship(band: _Copy, pile: _Pile) -> tuple[bool, int, bool]:
    located = pile.located[0]
    folders = {copy.file.uri.rpartition("/")[0] for copy in pile.located}
    same_folder = band.file.uri.rpartition("/")[0] in folders
    return _end_together(band.part, located.part), -len(band.scans ^ located.scans) if band.scans else 0, same_folder


def _reception(pile: _Pile) -> Reception:
    """The fullest copy of each part, or of equals the one made last."""
    bands = {copy.part.name: copy for copy in sorted(pile.bands, key=lambda copy: copy.merit)}
    located = max(pile.located, key=lambda copy: copy.merit, default=None)
    chosen = sorted(filter(None, [located, *bands.values()]), key=lambda copy: copy.merit)
    files = list({copy.file.uri: copy.file for copy in chosen}.values())
    return Reception(files, Geolocation(located.part).region() if located else "unknown")
