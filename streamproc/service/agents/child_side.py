"""What the worker's classifying child runs for each scene."""

import logging
from collections.abc import Callable
from typing import Any, NamedTuple

from streamproc.errors import InputError
from streamproc.messages import ProductNotice, Scene
from streamproc.pipelines.state import StateRecord
from streamproc.service.monitoring.logs import about_scene
from streamproc.settings import Settings

TileSource = Callable[[str], dict[str, bytes]]
"""Gives a tile's stored records, by key."""

log = logging.getLogger(__name__)


class Made(NamedTuple):
    notice: ProductNotice
    state: StateRecord
    tiles: list[StateRecord]
    """The records of the background that the scene has changed."""


class LentBackground:
    """The child's `BackgroundStore`. It asks the worker for each tile that the scene needs, and for no other."""

    def __init__(self, writer: str, ask: TileSource) -> None:
        self.writer = writer
        self.changed: list[StateRecord] = []
        self._ask = ask

    def records(self, tile: str) -> list[StateRecord]:
        records = []
        for key, value in self._ask(tile).items():
            try:
                records.append(StateRecord.from_bytes(value, key))
            except InputError as error:
                log.warning("Left out of the background: %s", error)
        return records

    def put(self, record: StateRecord) -> None:
        self.changed.append(record)


def make_scene(
    scene: Scene,
    state: StateRecord,
    settings: Settings,
    writer: str,
    publish: Callable[[Any], None],
    ask: TileSource | None = None,
) -> Made:
    """Run the scene's pipeline. Nothing is stored here: the worker does that once it has announced the product."""
    from streamproc.pipelines.run import run_scene

    background = LentBackground(writer, ask) if ask else None
    with about_scene(scene.scene_id):
        notice, state = run_scene(scene, state, settings, publish=publish, background=background)
    return Made(notice, state, background.changed if background else [])
