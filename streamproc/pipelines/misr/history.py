"""The rolling NDAI thresholds of one block range, and which one a unit uses."""

import math
from typing import Any, Literal, NamedTuple

from pydantic import BaseModel, Field, ValidationError

from streamproc.algorithms.misr.threshold import DEFAULT_THRESHOLD, PLAUSIBLE_DIPS
from streamproc.errors import InputError
from streamproc.instruments.misr.grid import SWATH_METRES, Blocks, centre_latitude
from streamproc.instruments.misr.names import PATHS

KEPT_FOR_EACH_PATH = 4
_EARTH_RADIUS_METRES = 6_371_000

Source = Literal["dip", "labels", "previous", "neighbour", "default"]


class Learnt(BaseModel):
    """A threshold that came from a unit's own pixels. A fallback is never one."""

    path: int = Field(ge=1, le=PATHS)
    orbit: int
    threshold: float = Field(ge=0, le=1)
    source: Literal["dip", "labels"]


class Choice(NamedTuple):
    threshold: float
    source: Source
    origin: Learnt | None = None
    """What the threshold was taken from, if it was stored."""


def read_history(memory: dict[str, Any], key: str) -> list[Learnt]:
    try:
        return [Learnt.model_validate(entry) for entry in memory.get("thresholds", [])]
    except (ValidationError, TypeError):
        cause = f"its stored thresholds make no sense; `streamproc state reset {key}` forgets them"
        raise InputError(f"state {key}", cause) from None


def as_memory(history: list[Learnt]) -> dict[str, Any]:
    return {"thresholds": [entry.model_dump() for entry in history]}


def with_threshold(history: list[Learnt], learnt: Learnt) -> list[Learnt]:
    """Kept in order of orbit, so an old unit that comes late displaces no newer one."""
    others = [entry for entry in history if entry.path != learnt.path]
    visits = {entry.orbit: entry for entry in [*history, learnt] if entry.path == learnt.path}
    kept = [visits[orbit] for orbit in sorted(visits)[-KEPT_FOR_EACH_PATH:]]
    return sorted([*others, *kept], key=lambda entry: (entry.orbit, entry.path))


def is_plausible(threshold: float) -> bool:
    return PLAUSIBLE_DIPS[0] <= threshold <= PLAUSIBLE_DIPS[1]


def without_history(dip: float | None) -> Choice:
    return Choice(dip, "dip") if dip is not None and is_plausible(dip) else Choice(DEFAULT_THRESHOLD, "default")


def choose(dip: float | None, history: list[Learnt], path: int, orbit: int, blocks: Blocks) -> Choice:
    """The threshold fitted to this very unit's labels, else its dip, else the freshest over the same ground."""
    for entry in history:
        if (entry.path, entry.orbit, entry.source) == (path, orbit, "labels"):
            return Choice(entry.threshold, "labels", entry)
    own, latitude = without_history(dip), centre_latitude(blocks)
    usable = [entry for entry in history if _overlap(entry.path, path, latitude)]
    if own.source == "dip" or not usable:
        return own
    # A unit that is reprocessed takes a later orbit's threshold only when no earlier one is left.
    origin = min(usable, key=lambda entry: (entry.orbit > orbit, abs(entry.orbit - orbit), entry.path != path))
    return Choice(origin.threshold, "previous" if origin.path == path else "neighbour", origin)


def _overlap(path: int, other: int, latitude: float) -> bool:
    """Whether the centres of two paths' units, which share a latitude, are within a swath's width."""
    half_chord = math.cos(math.radians(latitude)) * abs(math.sin(math.pi * (path - other) / PATHS))
    return 2 * _EARTH_RADIUS_METRES * math.asin(half_chord) < SWATH_METRES
