"""How MODIS files are known, put together and opened."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from datetime import UTC
from pathlib import Path
from typing import TYPE_CHECKING

from streamproc.errors import InputError
from streamproc.instruments.base import Imager, Missing
from streamproc.instruments.modis.names import is_thinned, recognise_modis
from streamproc.messages import Scene, SceneFile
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


class Modis(Imager):
    name = "modis"
    suffixes = (".hdf", ".hdf4", ".h4")

    def recognise(self, uri: str) -> SceneFile | None:
        return recognise_modis(uri)

    def check_head(self, named: SceneFile, head: bytes) -> None:
        from streamproc.readers.hdf4.layout import check_signature

        check_signature(named.uri, head)

    def confirm(self, named: SceneFile, path: Path) -> None:
        from streamproc.instruments.modis.contents import expect_contents
        from streamproc.readers.hdf4.file import open_hdf4

        with open_hdf4(path) as file:
            expect_contents(file, named.kind)

    def identify(self, uri: str, path: Path) -> SceneFile | None:
        from streamproc.instruments.modis.contents import read_contents, read_metadata
        from streamproc.readers.hdf4.file import open_hdf4
        from streamproc.readers.hdf4.layout import MAGIC

        with path.open("rb") as stored:
            if stored.read(len(MAGIC)) != MAGIC:
                return None
        with open_hdf4(path) as file:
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

    def missing(self, files: Sequence[SceneFile], settings: Settings) -> Missing:
        if any(file.kind == "l1b" and is_thinned(file.uri) for file in files):
            return Missing([], [])
        absent = [kind for kind in _FILES if all(file.kind != kind for file in files)]
        required = [kind for kind in absent if kind == "l1b" or kind in settings.required_files]
        wanted = [kind for kind in absent if kind in settings.wanted_files and kind not in required]
        return Missing([_FILES[kind] for kind in required], [_FILES[kind] for kind in wanted])

    def plan(self, files: Sequence[SceneFile], settings: Settings) -> list[Scene]:
        from streamproc.instruments.modis.region import read_region
        from streamproc.readers.staging import local_file

        if required := self.missing(files, settings).required:
            raise InputError(files[0].uri, f"cannot be used without {' and '.join(required)} of the same granule")
        by_kind = {file.kind: file for file in files}
        l1b = by_kind["l1b"]
        located = by_kind.get("geo", l1b)
        with local_file(located.uri, settings) as path:
            region = read_region(path, located.kind)
        scene = Scene(
            scene_id=self.group_key(l1b),
            instrument="modis",
            platform=l1b.platform,
            start_time=l1b.start_time,
            state_key=f"modis/{l1b.platform.lower()}/{region}",
            files=[by_kind[kind] for kind in _FILES if kind in by_kind],
        )
        return [scene]

    def open(self, scene: Scene, paths: dict[str, Path]) -> AbstractContextManager["Granule"]:
        from streamproc.instruments.modis.granule import open_granule

        return open_granule({file.kind: paths[file.uri] for file in scene.files}, scene.platform, scene.start_time)
