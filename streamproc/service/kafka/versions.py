"""Versions of changelog records, by which a late write is known.

A worker that is frozen or cut off just after it has confirmed its membership can still deliver a record, after its
successor's. So a writer numbers each record one higher than any that it has seen, and readers skip a record with a
lower number than the one that it would replace.
"""

from collections.abc import Iterable
from typing import Protocol

_HEADER = "streamproc-version"

Headers = Iterable[tuple[str, bytes]]


class Record(Protocol):
    @property
    def headers(self) -> Headers | None: ...


def version_headers(version: int) -> list[tuple[str, bytes]]:
    return [(_HEADER, b"%d" % version)]


def version_of(record: Record | None) -> int:
    """0 if it has none, as when `state import` or an earlier release wrote it."""
    value = dict(record.headers or ()).get(_HEADER) if record else None
    return int(value) if value and value.isdigit() else 0


def is_late(version: int, held: int) -> bool:
    """A record without a version always counts. So does an equal one: both writers then handled the same event."""
    return 0 < version < held
