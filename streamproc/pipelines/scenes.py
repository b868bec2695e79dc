"""Which files belong together, what they still lack, and the scenes that they make."""

from collections.abc import Sequence
from datetime import UTC
from typing import NamedTuple

from streamproc.errors import InputError
from streamproc.messages import FileKind, Scene, SceneFile
from streamproc.readers.names import is_thinned
from streamproc.settings import Settings

_MODIS_FILES: dict[FileKind, str] = {
    "l1b": "the 1 km L1B file",
    "geo": "the geolocation file",
    "hkm": "the 500 m L1B file",
    "qkm": "the 250 m L1B file",
    "mod35": "the MOD35 file",
}


class Missing(NamedTuple):
    """In words for an operator."""

    required: list[str]
    wanted: list[str]


def group_key(file: SceneFile) -> str:
    """The same for all files of a granule: platform and starting minute, since many names give no seconds."""
    if file.instrument == "misr":
        from streamproc.pipelines.misr import units

        return units.group_key(file)
    return f"{file.platform.lower()}-modis-{file.start_time.astimezone(UTC):%Y%m%dT%H%M}"


def missing(files: Sequence[SceneFile], settings: Settings) -> Missing:
    """What a group of files with one key still lacks."""
    if files[0].instrument == "misr":
        from streamproc.pipelines.misr import units

        lacking = units.missing(list(files), settings)
        return Missing(lacking.required, lacking.wanted)
    if any(file.kind == "l1b" and is_thinned(file.uri) for file in files):
        return Missing([], [])
    absent = [kind for kind in _MODIS_FILES if all(file.kind != kind for file in files)]
    required = [kind for kind in absent if kind == "l1b" or kind in settings.required_files]
    wanted = [kind for kind in absent if kind in settings.wanted_files and kind not in required]
    return Missing([_MODIS_FILES[kind] for kind in required], [_MODIS_FILES[kind] for kind in wanted])


def plan(files: Sequence[SceneFile], settings: Settings) -> list[Scene]:
    """The scenes of a group. Of two files of one kind, the later in `files` is used. Call it in a child process."""
    if files[0].instrument == "misr":
        from streamproc.pipelines.misr import units

        return units.plan(list(files), settings)
    from streamproc.readers.modis_region import read_region
    from streamproc.readers.staging import local_file

    if required := missing(files, settings).required:
        raise InputError(files[0].uri, f"cannot be used without {' and '.join(required)} of the same granule")
    by_kind = {file.kind: file for file in files}
    l1b = by_kind["l1b"]
    located = by_kind.get("geo", l1b)
    with local_file(located.uri, settings) as path:
        region = read_region(path, located.kind)
    scene = Scene(
        scene_id=group_key(l1b),
        instrument="modis",
        platform=l1b.platform,
        start_time=l1b.start_time,
        state_key=f"modis/{l1b.platform.lower()}/{region}",
        files=[by_kind[kind] for kind in _MODIS_FILES if kind in by_kind],
    )
    return [scene]
