"""How MISR files are known and put together."""

from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path

from streamproc.errors import InputError
from streamproc.instruments.base import Instrument, Missing
from streamproc.instruments.misr import scenes
from streamproc.instruments.misr.names import recognise_misr, table_file
from streamproc.messages import Scene, SceneFile
from streamproc.readers.uris import base_name
from streamproc.settings import Settings

_MOST_KEPT = 100
_NETCDF = "is MISR in netCDF-4, the format used since October 2022, which is not read; only HDF4 L1B2 files are"


class Misr(Instrument):
    name = "misr"
    pipeline = "streamproc.pipelines.misr.pipeline:classify_misr"

    def recognise(self, uri: str) -> SceneFile | None:
        return recognise_misr(uri)

    def check_head(self, named: SceneFile, head: bytes) -> None:
        from streamproc.readers.hdf4.layout import check_signature
        from streamproc.readers.hdf5_layout import SIGNATURE

        if named.kind == "netcdf" or (named.kind == "l1b2" and head.startswith(SIGNATURE)):
            raise InputError(named.uri, _NETCDF)
        if named.kind != "table":
            check_signature(named.uri, head)

    def confirm(self, named: SceneFile, path: Path) -> None:
        from streamproc.instruments.misr.l1b2 import read_header

        if named.kind != "table":
            read_header(path, named)

    def identify(self, uri: str, path: Path) -> SceneFile | None:
        """A feature table whose name says nothing. Raises InputError for a known bad copy."""
        from streamproc.instruments.misr.feature_table import is_feature_table

        if _is_netcdf_l1b2(uri, path):
            raise InputError(uri, _NETCDF)
        try:
            if not is_feature_table(path):
                return None
        except InputError as error:
            raise InputError(uri, error.cause) from None
        # Nothing says when it was measured, and a file's own time would differ from one copy to the next.
        return table_file(uri, datetime.fromtimestamp(0, UTC), None, None)

    def group_key(self, file: SceneFile) -> str:
        return scenes.group_key(file)

    def keep(self, files: Sequence[SceneFile]) -> list[SceneFile]:
        """Every file, since one name in two folders may be two receptions."""
        return list({file.uri: file for file in files}.values())[-_MOST_KEPT:]

    def missing(self, files: Sequence[SceneFile], settings: Settings) -> Missing:
        return scenes.missing(files, settings)

    def plan(self, files: Sequence[SceneFile], settings: Settings) -> list[Scene]:
        return scenes.plan(files, settings)


def _is_netcdf_l1b2(uri: str, path: Path) -> bool:
    from streamproc.readers.hdf5 import library_call, open_hdf5
    from streamproc.readers.hdf5_layout import is_hdf5

    if not is_hdf5(path):
        return False
    with open_hdf5(path) as file, library_call(uri):
        return "Radiance_275_m" in file or base_name(uri).upper().startswith("MISR_")
