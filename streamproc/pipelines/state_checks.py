"""Whether a state record from outside can be used, so that a bad one is refused before any scene meets it."""

from datetime import UTC, datetime
from typing import Any

from streamproc.algorithms.ml.model import Model
from streamproc.errors import InputError
from streamproc.pipelines.background import KEY_PREFIX
from streamproc.pipelines.misr.history import check_memory
from streamproc.pipelines.state import StateRecord

_STORED_CLASSES = ("day", "day_fine", "night")


def check_state(record: StateRecord) -> None:
    """Raise InputError, naming the record's key, if its memory is damaged or out of range."""
    try:
        if record.key.startswith(KEY_PREFIX):
            _check_tile(record)
            return
        check_memory(record.memory, record.key)
        for name in _STORED_CLASSES:
            if name in record.memory:
                _check_classes(name, record.memory[name])
    except ValueError as error:
        raise InputError(f"state {record.key}", " ".join(str(error).split())) from None


def _check_tile(record: StateRecord) -> None:
    from streamproc.pipelines.imager.tiles import check_record

    if len(parts := record.key.split("/")) != 3 or not all(parts):
        raise ValueError(f"the key is not of the form {KEY_PREFIX}TILE/WRITER")
    check_record(record)


def _check_classes(name: str, stored: Any) -> None:
    try:
        Model.from_json(stored)
    except ValueError as error:
        raise ValueError(f"the class centres under {name!r} cannot be used: {error}") from None
    try:
        datetime.fromisoformat(stored["time"]) - datetime.now(UTC)
    except (KeyError, TypeError, ValueError):
        raise ValueError(f"the class centres under {name!r} need a time such as 2024-06-01T10:30:00+00:00") from None
