"""Finds the reference of a product, or of a scene, among the files of a folder."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from streamproc.errors import InputError
from streamproc.instruments.identify import identify
from streamproc.instruments.registry import group_key, recognise
from streamproc.instruments.strangers import holds_mask
from streamproc.messages import Scene
from streamproc.products.destinations import Folder, owner
from streamproc.products.scoring.masks import open_netcdf, scene_of
from streamproc.products.scoring.scores import SAME_SCENE
from streamproc.readers.cloud_masks import Origin, clavrx_input, origin_by_name, same_platform
from streamproc.readers.hdf5_layout import is_hdf5
from streamproc.readers.staging import local_file, reading
from streamproc.readers.uris import base_name, local_path, without_packing
from streamproc.settings.inputs import InputSettings

BESIDE_THE_SCENE = "reference.nc"
"""A reference of this name belongs to the one scene in its folder."""


@dataclass(frozen=True)
class _Subject:
    """What is known of the scene whose reference is sought."""

    scene_id: str
    inputs: list[str]
    origin: Origin | None
    product: str | None = None


def files_in(folder: str) -> list[str]:
    with reading(folder):
        names = sorted(path.name for path in local_path(folder).iterdir() if path.is_file())
    return [f"{folder.rstrip('/')}/{name}" for name in names if not name.startswith(".")]


def references_in(folder: str) -> list[str]:
    """The files of a folder, and each reference.nc in its sub-folders."""
    root = local_path(folder)
    with reading(folder):
        below = sorted(path.relative_to(root) for path in root.glob(f"*/**/{BESIDE_THE_SCENE}"))
    return files_in(folder) + [f"{folder.rstrip('/')}/{path}" for path in below]


def find_scene_reference(scene: Scene, candidates: Sequence[str], settings: InputSettings) -> str | None:
    """The reference of a scene among local files, such as `references_in` lists. Call it in a child process."""
    origin = Origin(scene.platform, scene.start_time, scene.instrument)
    subject = _Subject(scene.scene_id, [base_name(file.uri) for file in scene.files], origin)
    return next(_references(subject, candidates, settings), None)


def find_reference(product: str, candidates: Sequence[str], settings: InputSettings) -> str | None:
    """The same for a netCDF product."""
    with local_file(product, settings) as path, open_netcdf(product, path) as file:
        scene_id, inputs, sensor = (str(getattr(file, key, "")) for key in ("scene_id", "input_files", "sensor"))
        platform, start = scene_of(file)
    origin = Origin(platform, start, sensor) if platform and start else None
    others = [uri for uri in candidates if local_path(uri) != local_path(product)]
    subject = _Subject(scene_id, list(filter(None, inputs.split(", "))), origin, base_name(product))
    return next(_references(subject, others, settings), None)


def may_be_mask(uri: str, settings: InputSettings) -> bool:
    """False only for a netCDF-4 file that holds no mask, such as an input. A damaged file must still be reported."""
    try:
        with local_file(uri, settings) as path:
            return not is_hdf5(path) or holds_mask(uri, path)
    except InputError:
        return True


def _references(subject: _Subject, candidates: Sequence[str], settings: InputSettings) -> Iterator[str]:
    """Best first. docs/compare.md gives the order."""
    by_name = {base_name(uri): uri for uri in candidates}
    stems = [Path(without_packing(name)).stem for name in subject.inputs]
    for name in subject.inputs:
        named = recognise(name)
        if name in by_name and (named.kind == "table" if named else may_be_mask(by_name[name], settings)):
            yield by_name[name]
    for name in (f"{stem}.nc" for stem in stems):
        if name in by_name and may_be_mask(by_name[name], settings):
            yield by_name[name]
    yield from (uri for uri in candidates if base_name(uri) == BESIDE_THE_SCENE and _is_beside(uri, subject, settings))
    if subject.product in by_name:
        yield by_name[subject.product]
    yield from (uri for name, uri in by_name.items() if clavrx_input(name) in stems)
    if subject.origin:
        yield from _nearest_in_time(subject.origin, by_name)


def _is_beside(reference: str, subject: _Subject, settings: InputSettings) -> bool:
    """Tiles of one scene have the same name, so the name of the file beside the reference is not enough."""
    folder = local_path(reference).parent
    if not any((folder / name).is_file() for name in subject.inputs):
        return False
    scenes = set()
    for uri in files_in(str(folder)):
        with suppress(InputError):
            scenes.add(group_key(recognise(uri) or identify(uri, settings)))
    return len(scenes) == 1 and subject.scene_id.startswith(scenes.pop())


def _nearest_in_time(origin: Origin, by_name: dict[str, str]) -> Iterator[str]:
    """Other programs' masks of the same platform and start. Of two versions, the later name comes first."""
    apart = {}
    for name in sorted(by_name, reverse=True):
        theirs = _origin(name)
        if (
            theirs
            and same_platform(theirs.platform, origin.platform)
            and theirs.instrument in (None, origin.instrument)
        ):
            apart[by_name[name]] = abs(theirs.start_time - origin.start_time)
    return (uri for uri in sorted(apart, key=apart.__getitem__) if apart[uri] < SAME_SCENE and not _is_ours(uri))


def _origin(name: str) -> Origin | None:
    if origin := origin_by_name(name):
        return origin
    if stem := clavrx_input(name):
        named = recognise(f"{stem}.hdf") or recognise(f"{stem}.nc")
    elif (named := recognise(name)) and named.kind != "mod35":
        return None
    return Origin(named.platform, named.start_time, named.instrument) if named else None


def _is_ours(uri: str) -> bool:
    """Our own MOD35-layout file would flatter the product."""
    path = local_path(uri)
    with reading(uri):
        return owner(Folder(path.parent), path.name) is not None
