"""Where the clear-sky background is kept between passes.

The world is cut into tiles. Each writer keeps its own record of a tile, under `background/TILE/WRITER`, and a pass
reads the records of all writers. So two workers can learn about the same ground at once, and neither overwrites the
other.
"""

from typing import Protocol

from streamproc.pipelines.state import StateFolder, StateRecord

KEY_PREFIX = "background/"


class BackgroundStore(Protocol):
    writer: str
    """Names this writer in its keys. No two that can write at the same moment may share a name."""

    def records(self, tile: str) -> list[StateRecord]:
        """Every writer's record of one tile. Called from several threads."""

    def put(self, record: StateRecord) -> None:
        """Replace this writer's record of a tile. Called once the product is written."""


class FolderBackground:
    """The background in a state folder."""

    writer = "folder"

    def __init__(self, folder: StateFolder) -> None:
        self._folder = folder

    def records(self, tile: str) -> list[StateRecord]:
        return self._folder.records(f"{KEY_PREFIX}{tile}/")

    def put(self, record: StateRecord) -> None:
        self._folder.put(record)
