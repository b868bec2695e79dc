"""The rolling NDAI thresholds of one block range, and which one a unit uses."""

import math
from typing import Any, Literal, NamedTuple

import orjson
from pydantic import BaseModel, Field, ValidationError

from streamproc.algorithms.misr.threshold import DEFAULT_THRESHOLD, PLAUSIBLE_DIPS
from streamproc.errors import InputError
from streamproc.instruments.misr.grid import SWATH_METRES, Blocks, centre_latitude
from streamproc.instruments.misr.names import PATHS

KEPT_FOR_EACH_PATH = 4
_EARTH_RADIUS_METRES = 6_371_000

Source = Literal["dip", "labels", "previous", "neighbour", "default"]


class Learnt(BaseModel):
    """A threshold that came from a unit's own pixels. Borrowed and default thresholds are never stored."""

    path: int = Field(ge=1, le=PATHS)
    orbit: int
    threshold: float = Field(ge=0, le=1, allow_inf_nan=False)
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


def check_memory(memory: dict[str, Any], key: str) -> None:
    """Refuse imported thresholds that a later scene could not use. Keys of other instruments are let through."""
    if not key.startswith("misr/"):
        return
    entries = memory.get("thresholds", [])
    if not isinstance(entries, list):
        raise InputError(f"state {key}", "its thresholds are not a list")
    for number, entry in enumerate(entries, 1):
        try:
            Learnt.model_validate(entry)
        except ValidationError as error:
            problem = error.errors()[0]
            field = problem["loc"][0] if problem["loc"] else "value"
            given = "missing" if problem["type"] == "missing" else f"{orjson.dumps(problem['input']).decode():.40}"
            rule = "it must be a number from 0 to 1" if field == "threshold" else problem["msg"].lower()
            raise InputError(f"state {key}", f"the {field} of entry {number} is {given}; {rule}") from None


def as_memory(history: list[Learnt]) -> dict[str, Any]:
    return {"thresholds": [entry.model_dump() for entry in history]}


def with_threshold(history: list[Learnt], learnt: Learnt) -> list[Learnt]:
    """The history with one more entry. It is kept in order of orbit, so a late unit displaces no newer one."""
    others = [entry for entry in history if entry.path != learnt.path]
    visits = {entry.orbit: entry for entry in [*history, learnt] if entry.path == learnt.path}
    kept = [visits[orbit] for orbit in sorted(visits)[-KEPT_FOR_EACH_PATH:]]
    return sorted([*others, *kept], key=lambda entry: (entry.orbit, entry.path))


def is_plausible(threshold: float) -> bool:
    return PLAUSIBLE_DIPS[0] <= threshold <= PLAUSIBLE_DIPS[1]


def without_history(dip: float | None) -> Choice:
    return Choice(dip, "dip") if dip is not None and is_plausible(dip) else Choice(DEFAULT_THRESHOLD, "default")


def choose(dip: float | None, history: list[Learnt], path: int, orbit: int, blocks: Blocks) -> Choice:
    """Prefer a threshold fitted to this unit's labels, then its own dip, then the latest over the same ground."""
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
