"""How VIIRS files are known, put together and opened."""

from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING

from streamproc.errors import InputError
from streamproc.instruments.base import BY_PRODUCT, Imager, Missing
from streamproc.instruments.viirs.facts import GEOLOCATION, NEEDED_BAND, ROLE_OF_BAND, TERRAIN, part_in_words
from streamproc.instruments.viirs.names import parse_name
from streamproc.messages import Scene, SceneFile
from streamproc.readers.hdf5_layout import is_hdf5
from streamproc.settings import Settings

if TYPE_CHECKING:
    from streamproc.instruments.granule import Granule

# How far a file's own start may be from that in its name. An L1B name gives only the minute.
_NAME_SLACK = {"SDR": timedelta(seconds=3), "L1B": timedelta(seconds=60)}
_MOST_FILES = 64  # four receptions


class Viirs(Imager):
    name = "viirs"
    suffixes = (".h5", ".nc")
    burst_seconds = 5.0

    def recognise(self, uri: str) -> SceneFile | None:
        if (name := parse_name(uri)) is None:
            return None
        kind = "unusable" if name.refusal else _kind(name.parts) if name.parts else BY_PRODUCT
        return self._file(uri, kind, name.platform, name.start_time)

    def check_head(self, named: SceneFile, head: bytes) -> None:
        if (name := parse_name(named.uri)) and name.refusal:
            raise InputError(named.uri, name.refusal)

    def confirm(self, named: SceneFile, path: Path) -> None:
        from streamproc.instruments.viirs.contents import expect_parts, moment
        from streamproc.instruments.viirs.file import open_file

        if named.kind == BY_PRODUCT:
            return
        with open_file(path) as file:
            parts = expect_parts(file)
        first, promised = next(iter(parts.values())), _parts([named])
        if first.layout == "L1B":  # one file holds whichever bands there are
            promised &= {NEEDED_BAND, TERRAIN}
        if absent := sorted(promised - parts.keys()):
            held = part_in_words(first.name) if len(parts) == 1 else "only other bands"
            raise InputError(named.uri, f"its name promises {part_in_words(absent[0])}, but it holds {held}")
        if first.platform not in (None, named.platform):
            raise InputError(named.uri, f"its name says {named.platform}, but it holds data from {first.platform}")
        if first.start_time and abs(first.start_time - named.start_time) >= _NAME_SLACK[first.layout]:
            times = moment(named.start_time), moment(first.start_time)
            raise InputError(named.uri, f"its name says {times[0]}, but it holds the granule of {times[1]}")

    def identify(self, uri: str, path: Path) -> SceneFile | None:
        if not is_hdf5(path):
            return None
        from streamproc.instruments.viirs.contents import read_parts, refuse_raw_data
        from streamproc.instruments.viirs.file import open_file

        with open_file(path) as file:
            refuse_raw_data(file)
            parts = read_parts(file)
        if not parts:
            return None
        first = next(iter(parts.values()))
        if first.platform is None or first.start_time is None:
            raise InputError(uri, "neither its name nor its attributes give the platform and start time")
        whole = first.layout == "L1B" and NEEDED_BAND in parts
        kind = _kind({*parts, *ROLE_OF_BAND} if whole else parts)
        return self._file(uri, kind, first.platform, first.start_time.replace(microsecond=0))

    def group_key(self, file: SceneFile) -> str:
        """Platform and starting second. By-products are kept apart, so that a late one makes no scene again."""
        key = f"{file.platform.lower()}-viirs-{file.start_time.astimezone(UTC):%Y%m%dT%H%M%S}"
        return f"{key}-{BY_PRODUCT}" if file.kind == BY_PRODUCT else key

    def keep(self, files: Sequence[SceneFile]) -> list[SceneFile]:
        """A file replaces only its own earlier version. Another of its kind may belong to another reception."""
        return list({file.uri: file for file in files}.values())[-_MOST_FILES:]

    def missing(self, files: Sequence[SceneFile], settings: Settings) -> Missing:
        if all(file.kind == BY_PRODUCT for file in files):
            return Missing([], [])
        held = _parts(files)
        required = [] if held & GEOLOCATION else ["the geolocation file"]
        wanted = [] if required or TERRAIN in held else ["the terrain-corrected geolocation"]
        if NEEDED_BAND not in held:
            required.append(f"the file with band {NEEDED_BAND}")
        if bands := [band for band in ROLE_OF_BAND if band not in held and band != NEEDED_BAND]:
            wanted.append(f"band{'s' * (len(bands) > 1)} {', '.join(bands)}")
        return Missing(required, wanted)

    def plan(self, files: Sequence[SceneFile], settings: Settings) -> list[Scene]:
        from streamproc.instruments.viirs.receptions import receptions

        files = self.keep([file for file in files if file.kind != BY_PRODUCT])
        if not files:
            return []
        first = files[0]
        if required := self.missing(files, settings).required:
            raise InputError(first.uri, f"cannot be used without {' and '.join(required)} of the same granule")
        return [
            Scene(
                scene_id=self.group_key(first) + (f"-{number}" if number > 1 else ""),
                instrument=self.name,
                platform=first.platform,
                start_time=first.start_time,
                state_key=f"{self.name}/{first.platform.lower()}/{reception.region}",
                files=reception.files,
            )
            for number, reception in enumerate(receptions(files, settings), 1)
        ]

    def open(self, scene: Scene, paths: dict[str, Path]) -> AbstractContextManager["Granule"]:
        from streamproc.instruments.viirs.granule import open_granule

        return open_granule([paths[file.uri] for file in scene.files], scene.platform, scene.start_time)

    def _file(self, uri: str, kind: str, platform: str, start_time: datetime) -> SceneFile:
        return SceneFile(uri=uri, instrument=self.name, kind=kind, platform=platform, start_time=start_time)


def _kind(parts: Iterable[str]) -> str:
    return "+".join(sorted(parts))


def _parts(files: Iterable[SceneFile]) -> set[str]:
    return {part for file in files for part in file.kind.split("+")}
