"""How MISR files are known and put together."""

from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path

from streamproc.errors import InputError
from streamproc.instruments.base import Instrument, Missing
from streamproc.instruments.misr import scenes
from streamproc.instruments.misr.names import recognise_misr, table_file
from streamproc.messages import Scene, SceneFile
from streamproc.readers.uris import base_name, without_packing
from streamproc.settings import Settings


class Misr(Instrument):
    name = "misr"
    pipeline = "streamproc.pipelines.misr.pipeline:classify_misr"

    def recognise(self, uri: str) -> SceneFile | None:
        name = base_name(uri)
        file = recognise_misr(name) or recognise_misr(without_packing(name))
        return file.model_copy(update={"uri": uri}) if file else None

    def check_head(self, named: SceneFile, head: bytes) -> None:
        from streamproc.readers.hdf4.layout import check_signature

        if named.kind != "table":
            check_signature(named.uri, head)

    def confirm(self, named: SceneFile, path: Path) -> None:
        from streamproc.instruments.modis.contents import KIND_WORDS, read_contents
        from streamproc.readers.hdf4.file import open_hdf4

        if named.kind != "table":
            with open_hdf4(path) as file:
                if contents := read_contents(file):
                    raise InputError(file.name, f"is a MODIS {KIND_WORDS[contents.kind]} file, not a MISR L1B2 file")

    def identify(self, uri: str, path: Path) -> SceneFile | None:
        """A feature table whose name says nothing. Raises InputError for a known bad copy."""
        from streamproc.instruments.misr.feature_table import is_feature_table

        try:
            if not is_feature_table(path):
                return None
        except InputError as error:
            raise InputError(uri, error.cause) from None
        # Nothing says when it was measured, and a file's own time would differ from one copy to the next.
        return table_file(uri, datetime.fromtimestamp(0, UTC), None, None)

    def group_key(self, file: SceneFile) -> str:
        return scenes.group_key(file)

    def missing(self, files: Sequence[SceneFile], settings: Settings) -> Missing:
        return scenes.missing(files, settings)

    def plan(self, files: Sequence[SceneFile], settings: Settings) -> list[Scene]:
        return scenes.plan(files, settings)
