"""Which MISR files belong together, and the three-block units that they make."""

import hashlib
import re
from collections.abc import Sequence
from itertools import count
from typing import TYPE_CHECKING

from streamproc.errors import InputError
from streamproc.instruments.base import Missing
from streamproc.instruments.misr.grid import UNIT_BLOCKS, Blocks, block_count, centre_latitude, unit_of
from streamproc.instruments.misr.names import (
    BLOCKS,
    CAMERAS,
    PATHS,
    PROJECTIONS,
    Projection,
    block_time,
    part_of_orbit,
    table_name,
    table_stem,
)
from streamproc.messages import Scene, SceneFile
from streamproc.settings import Settings

if TYPE_CHECKING:
    from streamproc.instruments.misr.receptions import Cameras

_UNPLACED = "misr/unplaced"


def state_key(blocks: Blocks) -> str:
    """The key goes by block range and not by path, so that a path can borrow its neighbour's threshold."""
    return f"misr/b{blocks[0]:03d}-{blocks[1]:03d}"


def group_key(file: SceneFile) -> str:
    """The same for all cameras of an orbit. A feature table is on its own."""
    if file.kind != "table":
        return f"terra-misr-p{file.path:03d}-o{file.orbit:06d}{part_of_orbit(file.uri)}"
    stem = table_stem(file.uri).lower().removeprefix("misr_")
    if not re.fullmatch(r"[a-z0-9_-]{1,60}", stem):
        digest = hashlib.sha256(stem.encode(errors="backslashreplace")).hexdigest()[:8]
        stem = f"{re.sub(r'[^a-z0-9_-]+', '_', stem)[:50]}-{digest}"
    return f"terra-misr-{stem}-table"


def missing(files: Sequence[SceneFile], settings: Settings) -> Missing:
    """Four cameras in one projection are required. The other projection is wanted, if the station gets it."""
    if files[0].kind == "table":
        return Missing([], [])
    absent = {projection: _absent(files, projection) for projection in PROJECTIONS}
    if all(absent.values()):
        nearest = min(PROJECTIONS, key=lambda name: (len(absent[name]), name != settings.misr_projection))
        return Missing(absent[nearest], [])
    return Missing(
        [], [what for name in PROJECTIONS if settings.misr_projection in (name, "both") for what in absent[name]]
    )


def _absent(files: Sequence[SceneFile], projection: Projection) -> list[str]:
    there = {file.camera for file in files if file.projection == projection}
    return [f"the {camera} camera's {projection} file" for camera in CAMERAS if camera not in there]


def plan(files: Sequence[SceneFile], settings: Settings) -> list[Scene]:
    """A scene for each table, or for each polar unit of which all four cameras hold a block."""
    if files[0].kind == "table":
        return [_table_scene(file, number) for number, file in enumerate(files, 1)]
    if required := missing(files, settings).required:
        raise InputError(files[0].uri, f"cannot be used without {' and '.join(required)} of the same orbit")
    from streamproc.instruments.misr.receptions import Cameras, receptions

    _check_path(files[0])
    scenes: dict[str, Scene] = {}
    found = receptions(files, settings)
    for reception in found:
        try:
            units = _unit_scenes(Cameras(reception, settings), settings)
        except InputError:
            if len(found) == 1:
                raise
            # The other receptions go on. This one has no blocks, so its own scene is refused, with the same cause.
            units = [_scene(reception[0], group_key(reception[0]), reception, None)]
        for scene in units:
            ids = (scene.scene_id + (f"-{number}" if number > 1 else "") for number in count(1))
            scene_id = next(each for each in ids if each not in scenes)
            scenes[scene_id] = scene.model_copy(update={"scene_id": scene_id})
    return list(scenes.values())


def _unit_scenes(cameras: "Cameras", settings: Settings) -> list[Scene]:
    nadir, blocks = cameras.nadir, cameras.shared_blocks()
    if not blocks:
        raise InputError(nadir.uri, f"it has no block in common with the {', '.join(CAMERAS[:-1])} cameras' files")
    units = [unit for unit in sorted(set(map(unit_of, blocks))) if _is_polar(unit, settings)]
    if not units:
        raise InputError(
            nadir.uri,
            f"blocks {blocks[0]} to {blocks[-1]} make no unit poleward of {settings.misr_min_latitude:g} degrees, and "
            "the method is for snow and ice; to use it anyway, lower --misr-min-latitude",
        )
    return [_scene(nadir, f"{group_key(nadir)}-b{u[0]:03d}-{u[1]:03d}", cameras.files_for(u), u) for u in units]


def _scene(first: SceneFile, scene_id: str, files: list[SceneFile], blocks: Blocks | None) -> Scene:
    return Scene(
        scene_id=scene_id,
        instrument="misr",
        platform=first.platform,
        start_time=block_time(first.orbit, blocks[0]) if blocks and first.orbit is not None else first.start_time,
        state_key=state_key(blocks) if blocks else _UNPLACED,
        files=files,
        blocks=blocks,
    )


def _is_polar(unit: Blocks, settings: Settings) -> bool:
    return abs(centre_latitude(unit)) >= settings.misr_min_latitude


def _check_path(file: SceneFile) -> None:
    if file.path is not None and not 1 <= file.path <= PATHS:
        raise InputError(file.uri, f"its name says path {file.path}, but paths run from 1 to {PATHS}")


def table_blocks(file: SceneFile) -> Blocks | None:
    """The blocks that a table's name gives, once the name is found to be a possible one."""
    if (name := table_name(file.uri)) is None:
        return None
    _check_path(file)
    first, last = name.blocks
    if not 1 <= first <= last <= BLOCKS or block_count(name.blocks) > UNIT_BLOCKS:
        cause = f"its name says blocks {first} to {last}, but a table holds up to {UNIT_BLOCKS} of blocks 1 to {BLOCKS}"
        raise InputError(file.uri, cause)
    return name.blocks


def _table_scene(file: SceneFile, number: int) -> Scene:
    """`number` tells apart tables of one name in different folders."""
    return _scene(file, group_key(file) + (f"-{number}" if number > 1 else ""), [file], table_blocks(file))
