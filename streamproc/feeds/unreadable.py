"""Counts the satellite files in watched folders that no instrument reads, so that they do not vanish unseen."""

import logging
import re
from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import Any, Literal, NamedTuple

from streamproc.readers.uris import base_name, without_packing

log = logging.getLogger(__name__)

MOST_KINDS = 50
_OTHER = "other kinds"
_LONGEST_KIND = 60


class Unreadable(NamedTuple):
    """The verdict on a satellite file that no instrument reads."""

    cause: str


Verdict = Literal["announce", "unfinished", "stray"] | Unreadable
"""What the watcher makes of a file."""


@dataclass
class _Kind:
    kind: str
    count: int
    example: str
    cause: str


class UnreadableFiles:
    """Since the process started. `counted` is called once for each file, to drive a metric."""

    def __init__(self, counted: Callable[[], None] = lambda: None) -> None:
        self._counted = counted
        self._kinds: dict[str, _Kind] = {}

    def note(self, uri: str, cause: str) -> None:
        """Count a file, and log it if it is the first of its kind."""
        kind = kind_of(uri)
        if kind not in self._kinds and len(self._kinds) >= MOST_KINDS:
            kind = _OTHER
        if kind not in self._kinds:
            self._kinds[kind] = _Kind(kind, 0, uri, cause)
            log.warning("Cannot read %s: %s. More files like it (%s) are counted but not logged", uri, cause, kind)
        self._kinds[kind].count += 1
        self._counted()

    def summary(self) -> list[dict[str, Any]]:
        """For each kind, the commonest first: `kind`, `count`, and the first file as `example` with its `cause`."""
        return [asdict(kind) for kind in sorted(self._kinds.values(), key=lambda kind: -kind.count)]


def kind_of(uri: str) -> str:
    """A pattern for the names of one product's files, such as `SATMS_j*_d*.h5`: up to the date, less numbers."""
    stem, dot, suffix = without_packing(base_name(uri)).rpartition(".")
    if not dot or not re.fullmatch(r"[A-Za-z]\w{0,5}", suffix):
        stem, dot, suffix = stem + dot + suffix, "", ""
    start = re.sub(r"\d{5}.*", "0", stem, flags=re.DOTALL)
    return re.sub(r"\d+", "*", start)[:_LONGEST_KIND] + dot + suffix
