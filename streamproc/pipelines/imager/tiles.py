"""The tiles of the remembered background, as state records."""

import base64
import logging
from datetime import UTC, datetime
from typing import Any

import numpy as np
from isal import isal_zlib
from numpy.typing import NDArray

from streamproc.algorithms.decision.memory import TILE_COLUMNS, TILE_DEGREES, Tile
from streamproc.algorithms.decision.recall import Memory
from streamproc.messages import Scene
from streamproc.pipelines.background import KEY_PREFIX, BackgroundStore
from streamproc.pipelines.state import StateRecord

TILE_FORMAT = 1
_LISTED_SCENES = 64
_STEPS_PER_UNIT = 64
_SHAPE = Tile.empty().minutes.shape
_BYTES = 6 * int(np.prod(_SHAPE))

log = logging.getLogger(__name__)


class _Copies:
    """Every writer's copy of the tiles that a pass has asked for, each read once."""

    def __init__(self, store: BackgroundStore) -> None:
        self._store = store
        self._by_number: dict[int, dict[str, Tile]] = {}
        self.applied: dict[str, dict[str, int]] = {}
        """By key: the latest scenes that changed the copy."""

    def of(self, number: int) -> dict[str, Tile]:
        if number not in self._by_number:
            copies = {}
            for record in self._store.records(tile_name(number)):
                try:
                    copies[record.key] = _unpack(record.memory)
                    self.applied[record.key] = record.applied
                except ValueError as error:  # it must not cost a scene, and the next clear pass learns it again
                    log.warning("The state %s is left out: %s", record.key, error)
            self._by_number[number] = copies
        return self._by_number[number]


class StoredBackground:
    """One pass's dealings with the store: what it recalls, and the records that it leaves."""

    def __init__(self, store: BackgroundStore, time: datetime) -> None:
        self._writer, self._time = store.writer, time
        self._minute = int(np.clip(time.timestamp() // 60, 1, np.iinfo(np.int32).max // 2))
        self._copies = copies = _Copies(store)
        # If the memory referred to `self`, the cycle would keep its large arrays until a full garbage collection.
        self.memory = Memory(lambda number: list(copies.of(number).values()), self._minute)

    def learn(self, scene: Scene, seen: dict[int, NDArray[np.float32]]) -> list[StateRecord]:
        """This writer's records with the pass's observations put in, except those that the scene has changed before.

        A scene that is made again can find other cells clear, and would displace more of the older observations.
        """
        records = []
        for number, values in seen.items():
            key = f"{KEY_PREFIX}{tile_name(number)}/{self._writer}"
            tile, applied = self._copies.of(number).get(key, Tile.empty()), self._copies.applied.get(key, {})
            if scene.scene_id not in applied:
                latest = dict([*applied.items(), (scene.scene_id, scene.revision)][-_LISTED_SCENES:])
                memory = _pack(tile.after(values, self._minute), self._time)
                records.append(StateRecord(key=key, applied=latest, memory=memory))
        return records


def tile_name(number: int) -> str:
    """The tile's south-west corner, such as n50e020."""
    row, column = divmod(number, TILE_COLUMNS)
    north, east = row * TILE_DEGREES - 90, column * TILE_DEGREES - 180
    return f"{'s' if north < 0 else 'n'}{abs(north):02d}{'w' if east < 0 else 'e'}{abs(east):03d}"


def check_record(record: StateRecord) -> None:
    """Raises ValueError unless the record holds a tile that this release can read."""
    _unpack(record.memory)


def observation_times(record: StateRecord) -> list[datetime]:
    """When the passes that a tile still holds began, to the minute."""
    minutes = np.unique(_unpack(record.memory).minutes)
    return [datetime.fromtimestamp(60 * minute, UTC) for minute in minutes.tolist() if minute]


def _pack(tile: Tile, time: datetime) -> dict[str, Any]:
    steps = np.clip(np.rint(tile.values * _STEPS_PER_UNIT), -32767, 32767).astype("<i2")
    # Low bytes apart from high ones deflate far better.
    planes = [values.reshape(-1, 1).view(np.uint8).T.tobytes() for values in (tile.minutes.astype("<i4"), steps)]
    return {
        "tile_format": TILE_FORMAT,
        "time": time.isoformat(),
        "cells": int(tile.minutes.any(axis=(0, 1)).sum()),
        "observations": base64.b64encode(isal_zlib.compress(b"".join(planes), 2)).decode(),
    }


def _unpack(memory: dict[str, Any]) -> Tile:
    if memory.get("tile_format") != TILE_FORMAT:
        raise ValueError(f"it is not a background tile of format {TILE_FORMAT}")
    try:
        inflater = isal_zlib.decompressobj()
        raw = np.frombuffer(inflater.decompress(base64.b64decode(memory["observations"]), _BYTES + 1), np.uint8)
        planes = raw.reshape(6, _BYTES // 6)
    except (KeyError, TypeError, ValueError, isal_zlib.error):  # type: ignore[misc]  # its stubs call it an instance
        raise ValueError("its observations are damaged") from None
    minutes, steps = planes[:4].T.copy().view("<i4"), planes[4:].T.copy().view("<i2")
    return Tile(minutes.reshape(_SHAPE), steps.reshape(_SHAPE) * np.float32(1 / _STEPS_PER_UNIT))
