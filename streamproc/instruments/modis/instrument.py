"""How MODIS files are known, put together and opened."""

from collections.abc import Sequence
from contextlib import AbstractContextManager, ExitStack
from datetime import UTC
from pathlib import Path
from typing import TYPE_CHECKING

from streamproc.errors import InputError
from streamproc.instruments.base import Imager, Missing
from streamproc.instruments.modis.names import could_share_start, is_thinned, recognise_modis
from streamproc.messages import Scene, SceneFile
from streamproc.readers.uris import folder_name, without_packing
from streamproc.settings import Settings

if TYPE_CHECKING:
    from streamproc.instruments.granule import Granule

_FILES = {
    "l1b": "the 1 km L1B file",
    "geo": "the geolocation file",
    "hkm": "the 500 m L1B file",
    "qkm": "the 250 m L1B file",
    "mod35": "the MOD35 file",
}
_MOST_KEPT = 64


class Modis(Imager):
    name = "modis"
    suffixes = (".hdf", ".hdf4", ".h4", ".nc")

    def recognise(self, uri: str) -> SceneFile | None:
        return recognise_modis(uri)

    def check_head(self, named: SceneFile, head: bytes) -> None:
        from streamproc.readers.hdf4.layout import MAGIC, check_signature
        from streamproc.readers.hdf5_layout import SIGNATURE

        if head.startswith((MAGIC, SIGNATURE)):
            return
        if without_packing(named.uri).lower().endswith(".nc"):
            cut = SIGNATURE.startswith(head)
            raise InputError(named.uri, "the file is cut short" if cut else "is not a netCDF-4 file")
        check_signature(named.uri, head)

    def confirm(self, named: SceneFile, path: Path) -> None:
        from streamproc.instruments.modis.contents import expect_contents
        from streamproc.instruments.modis.files import open_modis

        with open_modis(path) as file:
            expect_contents(file, named.kind)

    def identify(self, uri: str, path: Path) -> SceneFile | None:
        from streamproc.instruments.modis.collection7 import NetcdfFile
        from streamproc.instruments.modis.contents import read_contents, read_metadata
        from streamproc.instruments.modis.files import open_modis
        from streamproc.readers.hdf4.layout import MAGIC
        from streamproc.readers.hdf5_layout import is_hdf5

        with path.open("rb") as stored:
            if stored.read(len(MAGIC)) != MAGIC and not is_hdf5(path):
                return None
        with open_modis(path) as file:
            if isinstance(file, NetcdfFile) and not (file.is_modis() and read_contents(file)):
                return None
            contents, metadata = read_contents(file), read_metadata(file)
        if contents is None:
            product = f" ({metadata.short_name[:20]})" if metadata.short_name else ""
            cause = f"is an HDF4 file{product}, but no MODIS L1B, geolocation, cloud mask or MISR L1B2 file"
            raise InputError(uri, cause)
        if metadata.platform is None or metadata.start_time is None:
            raise InputError(uri, "neither its name nor its metadata give the platform and start time")
        return SceneFile(
            uri=uri, instrument="modis", kind=contents.kind, platform=metadata.platform, start_time=metadata.start_time
        )

    def group_key(self, file: SceneFile) -> str:
        """Platform and starting minute, since many names give no seconds."""
        return f"{file.platform.lower()}-modis-{file.start_time.astimezone(UTC):%Y%m%dT%H%M}"

    def keep(self, files: Sequence[SceneFile]) -> list[SceneFile]:
        """Every file, since only `plan` can tell a new version from another reception.

        A file that comes again moves to the end. A 1 km file also keeps its first place, which fixes its scene's id.
        """
        places = {file.uri: place for place, file in enumerate(files)}
        firsts = {file.uri: place for place, file in reversed(list(enumerate(files))) if file.kind == "l1b"}
        kept = sorted({*places.values(), *(firsts.values() if len(firsts) > 1 else ())})
        return [files[place] for place in kept[-_MOST_KEPT:]]

    def missing(self, files: Sequence[SceneFile], settings: Settings) -> Missing:
        """Names are all that there is to go by. One whole reception is enough; what others lack is only wanted."""
        l1bs = list({file.uri: file for file in files if file.kind == "l1b"}.values())
        if any(is_thinned(file.uri) for file in l1bs):
            return Missing([], [])
        absent = [kind for kind in _FILES if all(file.kind != kind for file in files)]
        required = [kind for kind in absent if kind == "l1b" or kind in settings.required_files]
        awaited = [kind for kind in _FILES if kind in (*settings.wanted_files, *settings.required_files)]
        wanted = [kind for kind in awaited if kind not in required and (kind in absent or _too_few(kind, l1bs, files))]
        return Missing([_FILES[kind] for kind in required], [_FILES[kind] for kind in wanted])

    def plan(self, files: Sequence[SceneFile], settings: Settings) -> list[Scene]:
        """A scene for each reception. The first has the group's key as its id, and later ones add their seconds."""
        from streamproc.instruments.modis.receptions import Sorter
        from streamproc.instruments.modis.region import UNKNOWN

        if required := self.missing(files, settings).required:
            raise InputError(files[0].uri, f"cannot be used without {' and '.join(required)} of the same granule")
        scenes: dict[str, Scene] = {}
        with ExitStack() as stack:
            sorter = Sorter(stack, settings)
            receptions = sorter.receptions(files)
            for reception in receptions:
                own = [reception[kind] for kind in _FILES if kind in reception]
                first, key = own[0], self.group_key(own[0])
                ids = [key, f"{key}{first.start_time:%S}", f"{key}-{len(scenes) + 1}"]
                scene_id = next(each for each in ids if each not in scenes and each != f"{key}00")
                region = sorter.region(reception, alone=len(receptions) == 1) if "l1b" in reception else UNKNOWN
                scenes[scene_id] = Scene(
                    scene_id=scene_id,
                    instrument="modis",
                    platform=first.platform,
                    start_time=first.start_time,
                    state_key=f"modis/{first.platform.lower()}/{region}",
                    files=own,
                )
        return list(scenes.values())

    def open(self, scene: Scene, paths: dict[str, Path]) -> AbstractContextManager["Granule"]:
        from streamproc.instruments.modis.granule import open_granule

        if all(file.kind != "l1b" for file in scene.files):
            raise InputError(scene.files[0].uri, f"cannot be used without {_FILES['l1b']} of the same reception")
        return open_granule({file.kind: paths[file.uri] for file in scene.files}, scene.platform, scene.start_time)


def _too_few(kind: str, l1bs: list[SceneFile], files: Sequence[SceneFile]) -> bool:
    """Whether the names suggest that some 1 km file still lacks a partner of this kind."""
    partners = {file.uri: file for file in files if file.kind == kind}.values()
    unmatched = any(not any(could_share_start(l1b, file) for file in partners) for l1b in l1bs)
    return unmatched or len(partners) < len({folder_name(l1b.uri) for l1b in l1bs})
