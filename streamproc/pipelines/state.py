"""What is remembered between scenes, in the one format that Kafka tables, state folders and exports share."""

import fcntl
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Self
from urllib.parse import quote, unquote

import orjson
from pydantic import BaseModel, ValidationError

from streamproc.errors import InputError, PassingFault
from streamproc.messages import Scene

STATE_FORMAT = 1
REMEMBERED_SCENES = 512
BACKGROUND_DAYS = 30
"""A record of the clear-sky background is deleted once nobody has rewritten it for this long."""


class _Stamp(BaseModel):
    """All that a later format is sure to share with this one."""

    format: int = STATE_FORMAT


class StateRecord(_Stamp):
    """The state under one key."""

    key: str
    applied: dict[str, int] = {}
    """The latest scenes finished, oldest first, each with its revision."""
    changes: int = 0
    """How many scenes have been applied, ever."""
    memory: dict[str, Any] = {}
    tickets: list[str] = []
    """Digests of the inputs of the latest scenes that a worker ended, with a product or a dead letter."""

    def after(self, scene: Scene, memory: dict[str, Any]) -> Self:
        """The record once `scene` is done. A scene that comes again leaves the memory as it is."""
        applied = self.applied | {scene.scene_id: max(scene.revision, self.applied.get(scene.scene_id, 0))}
        update: dict[str, Any] = {"applied": dict(list(applied.items())[-REMEMBERED_SCENES:])}
        if scene.scene_id not in self.applied:
            update |= {"memory": memory, "changes": self.changes + 1}
        return self.model_copy(update=update)

    def with_ticket(self, ticket: str) -> Self:
        return self.model_copy(update={"tickets": [*self.tickets, ticket][-REMEMBERED_SCENES:]})

    def to_bytes(self) -> bytes:
        return orjson.dumps(self.model_dump())

    @classmethod
    def from_bytes(cls, raw: bytes | str, source: str) -> Self:
        """Read a stored record. `source` names where it was stored, for the error."""
        try:
            if (version := _Stamp.model_validate_json(raw).format) > STATE_FORMAT:
                raise InputError(source, f"state format {version} needs a newer streamproc")
            return cls.model_validate_json(raw)
        except ValidationError as error:
            raise InputError(source, f"not a streamproc state record: {error.errors()[0]['msg']}") from None


class StateFolder:
    """State without a broker: one JSON file a key."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def get(self, key: str) -> StateRecord:
        path = self._path(key)
        return self._read(path) if path.exists() else StateRecord(key=key)

    def records(self, prefix: str = "") -> list[StateRecord]:
        """The records whose keys begin with `prefix`."""
        return [self._read(path) for path in self._paths(prefix)]

    def keys(self) -> list[str]:
        """Every key, also of a record that cannot be read."""
        return [unquote(path.stem) for path in self._paths("")]

    def put(self, record: StateRecord) -> None:
        path = self._path(record.key)
        partial = path.with_name(f".{path.name}.{os.getpid()}.part")
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            with partial.open("wb") as file:
                file.write(record.to_bytes())
                file.flush()
                os.fsync(file.fileno())
            partial.replace(path)
        except OSError as error:
            with suppress(OSError):
                partial.unlink()
            raise PassingFault(path, f"cannot store the state: {error.strerror}") from None

    def delete(self, key: str) -> None:
        self._remove(self._path(key))

    def forget_stale(self, prefix: str, days: float) -> None:
        """Delete the records whose keys begin with `prefix` and which were last written over `days` ago."""
        for path in self._paths(prefix):
            if path.stat().st_mtime < time.time() - days * 86400:
                self._remove(path)

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Keep other commands waiting, so that none overwrites what this one learns in the meantime."""
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            descriptor = os.open(self.folder, os.O_RDONLY)
        except OSError as error:
            raise PassingFault(self.folder, f"cannot store the state: {error.strerror}") from None
        try:
            with suppress(OSError):  # some network file systems cannot lock a folder
                fcntl.flock(descriptor, fcntl.LOCK_EX)
            yield
        finally:
            os.close(descriptor)

    def _paths(self, prefix: str) -> list[Path]:
        return sorted(self.folder.glob(f"{quote(prefix, safe='')}*.json"))

    @staticmethod
    def _remove(path: Path) -> None:
        try:
            path.unlink(missing_ok=True)
        except OSError as error:
            raise PassingFault(path, f"cannot be deleted: {error.strerror}") from None

    def _path(self, key: str) -> Path:
        return self.folder / f"{quote(key, safe='')}.json"

    @staticmethod
    def _read(path: Path) -> StateRecord:
        try:
            return StateRecord.from_bytes(path.read_bytes(), str(path))
        except OSError as error:
            raise InputError(path, error.strerror or str(error)) from None
