"""The classes that one pass leaves for the next."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

from streamproc.algorithms.ml.model import Model

# A sliver of a pass says less about a region than a recent whole one.
_SLIVER_SHARE = 0.05
_RECENT = timedelta(hours=24)
# Classes that are this much newer than the scene came from a wrong clock, and must not keep all later ones out.
_WRONG_CLOCK = timedelta(days=14)


@dataclass(frozen=True)
class Recalled:
    model: Model | None = None
    source: str | None = None
    """The scene that left classes, usable or not."""
    fault: str | None = None


def recall(memory: dict[str, Any], name: str, now: datetime, max_age_hours: float) -> Recalled:
    if name not in memory:
        return Recalled()
    try:
        stored = memory[name]
        source, age = str(stored["scene_id"]), abs(now - datetime.fromisoformat(stored["time"]))
        if age > timedelta(hours=max_age_hours):
            return Recalled(None, source, f"were {age / timedelta(hours=1):.0f} hours away")
        return Recalled(Model.from_json(stored), source)
    except (KeyError, TypeError, ValueError):
        # A prior only saves time: a damaged one must not cost a scene.
        return Recalled(None, "an earlier scene", "were damaged")


def remember(
    memory: dict[str, Any], name: str, model: Model, pixels: int, scene_id: str, time: datetime
) -> dict[str, Any]:
    try:
        since = time - datetime.fromisoformat(memory[name]["time"])
        if -_WRONG_CLOCK < since < timedelta(0) or (
            abs(since) < _RECENT and pixels < _SLIVER_SHARE * memory[name]["pixels"]
        ):
            return memory
    except (KeyError, TypeError, ValueError):
        pass  # nothing usable is stored
    return memory | {name: {"scene_id": scene_id, "time": time.isoformat(), "pixels": pixels} | model.to_json()}
