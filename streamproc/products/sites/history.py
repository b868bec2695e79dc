"""The sites' answers over time, put together from `products` messages in bounded memory."""

import csv
import io
from bisect import insort
from collections.abc import Iterable, KeysView
from datetime import datetime, timedelta
from typing import NamedTuple

from streamproc.messages import ProductNotice

KEPT_FOR = timedelta(days=30)
"""No longer than the topic keeps its records, so that a new replica shows what an old one does."""
_MOST_ANSWERS, _MOST_FOR_A_SITE = 300_000, 2000
_SAME_MOMENT = timedelta(seconds=20)
_ONE_GRANULE = timedelta(minutes=6)
_LONGEST_TEXT = 200


class Observation(NamedTuple):
    """One pass over one site."""

    time: datetime
    cloud_fraction: float
    cloud_probability: float
    pixels: int
    partial: bool
    platform: str
    instrument: str
    scene_id: str


class _Entry(NamedTuple):
    rank: datetime
    """The time seen, but never after the product was made: a wrong clock must not stay the latest for ever."""
    seen: Observation
    revision: int
    finished_at: datetime
    span: tuple[datetime, datetime]
    """The scene's start and end."""


class SiteHistory:
    def __init__(self, names: Iterable[str] | None = None) -> None:
        """Only the sites named are kept; with None, all that come."""
        self._takes_all = names is None
        self._entries: dict[str, list[_Entry]] = {name: [] for name in names or ()}
        self._scenes: dict[str, datetime] = {}

    @property
    def names(self) -> KeysView[str]:
        return self._entries.keys()

    def add(self, notice: ProductNotice) -> None:
        """A repeat or a later revision of a scene replaces its answers."""
        if not notice.sites:
            return
        source = [text[:_LONGEST_TEXT] for text in (notice.platform, notice.instrument, notice.scene_id)]
        scene_id, made = source[2], (notice.revision, notice.finished_at)
        span = notice.start_time, notice.end_time
        is_repeat = self._note(scene_id, notice.finished_at)
        if self._takes_all:
            self._entries |= {a["name"]: [] for a in notice.sites if a["name"] not in self._entries}
        depth = min(_MOST_ANSWERS // (len(self._entries) + 1) + 1, _MOST_FOR_A_SITE)
        for answer in notice.sites:
            if (entries := self._entries.get(answer["name"])) is None:
                continue
            if is_repeat and (known := next((e for e in entries if e.seen.scene_id == scene_id), None)):
                if (known.revision, known.finished_at) > made:
                    continue
                entries.remove(known)
            figures = (
                answer["cloud_fraction"],
                answer["cloud_probability"],
                answer["pixels"],
                answer.get("partial", False),
            )
            seen = Observation(answer["time"], *figures, source[0], source[1], scene_id)
            insort(entries, _Entry(min(seen.time, notice.finished_at), seen, *made, span))
            del entries[:-depth]

    def _note(self, scene_id: str, finished_at: datetime) -> bool:
        """Whether the scene has been here before."""
        known = self._scenes.pop(scene_id, None) is not None
        self._scenes[scene_id] = finished_at
        while (oldest := next(iter(self._scenes))) != scene_id and self._scenes[oldest] < finished_at - KEPT_FOR:
            del self._scenes[oldest]
        return known

    def of(self, name: str, now: datetime, last: int | None = None) -> list[Observation]:
        """A site's passes, oldest first, or only the `last` few. The granules of one pass give one observation."""
        passes: list[list[_Entry]] = []
        oldest = now - KEPT_FOR
        for entry in reversed(self._entries.get(name, [])):
            if entry.finished_at < oldest:
                continue
            if same := next((parts for parts in passes[-3:] if _is_same_pass(parts[0], entry)), None):
                same.append(entry)
            elif last is not None and len(passes) >= last + 2:  # two more, as another platform may come in between
                break
            else:
                passes.append([entry])
        return [_joined([entry.seen for entry in parts]) for parts in reversed(passes[:last])]


def _is_same_pass(later: _Entry, earlier: _Entry) -> bool:
    one, other = later.seen, earlier.seen
    if (one.platform, one.instrument) != (other.platform, other.instrument):
        return False
    apart = abs(one.time - other.time)
    if not (one.partial or other.partial):
        return apart <= _SAME_MOMENT
    return apart <= _ONE_GRANULE or abs(later.span[0] - earlier.span[1]) <= _SAME_MOMENT


def _joined(parts: list[Observation]) -> Observation:
    """The fullest view that has the whole site; failing that, all the parts, weighted by their pixels."""
    if len(parts) == 1:
        return parts[0]
    largest = max(parts, key=lambda part: (not part.partial, part.pixels))
    if not largest.partial:
        return largest
    pixels = sum(part.pixels for part in parts)
    return largest._replace(
        cloud_fraction=round(sum(part.cloud_fraction * part.pixels for part in parts) / pixels, 4),
        cloud_probability=round(sum(part.cloud_probability * part.pixels for part in parts) / pixels, 4),
        pixels=pixels,
        partial=False,
    )


def as_csv(histories: Iterable[tuple[str, list[Observation]]], header: bool = True) -> str:
    """A row for each site and pass. Text that a spreadsheet would run as a formula gets an apostrophe before it."""
    file = io.StringIO()
    writer = csv.writer(file)
    if header:
        writer.writerow(["name", *Observation._fields])
    for name, history in histories:
        for seen in history:
            time = seen.time.isoformat().replace("+00:00", "Z")
            writer.writerow([_inert(name), time, *seen[1:4], str(seen.partial).lower(), *map(_inert, seen[5:])])
    return file.getvalue()


def _inert(text: str) -> str:
    return f"'{text}" if text.startswith(("=", "+", "-", "@", "\t", "\r")) else text
