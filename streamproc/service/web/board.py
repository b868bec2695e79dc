"""What the page shows: the latest products, waiting scenes and dead letters, in bounded memory."""

import re
import statistics
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from streamproc.messages import DeadLetter, Geometry, ProductNotice
from streamproc.readers.geometry.sphere import to_degrees, to_vectors
from streamproc.service.agents.records import Assembly, digest

KEPT = 1000
SHOWN = 40
_LONGEST_TEXT = 1000
_MOST_NAMES = 12
_MOST_FILES = 40
_MOST_CORNERS = 150

Row = dict[str, Any]


class _Latest:
    """Rows by key. Beyond KEPT, the one with the earliest time goes."""

    def __init__(self, time_field: str) -> None:
        self.rows: dict[str, Row] = {}
        self._time_field = time_field

    def put(self, key: str, row: Row) -> None:
        self.rows[key] = row
        if len(self.rows) > KEPT:
            del self.rows[min(self.rows, key=lambda name: self.rows[name][self._time_field])]

    def newest_first(self) -> list[Row]:
        return sorted(self.rows.values(), key=lambda row: row[self._time_field], reverse=True)


class Board:
    def __init__(self) -> None:
        self._scenes = _Latest("finished_at")
        self._waiting = _Latest("opened_at")
        self._dead_letters = _Latest("failed_at")
        self._layers: dict[str, bytes] = {}

    def add_product(self, notice: ProductNotice) -> None:
        key = digest(notice.scene_id)
        known = self._scenes.rows.get(key)
        if known and (known["revision"], known["finished_at"]) > (notice.revision, notice.finished_at):
            return
        latency = (notice.finished_at - notice.arrived_at).total_seconds() if notice.arrived_at else None
        picture = next((file for file in notice.files if file.endswith(".png") and len(file) <= 4096), None)
        row = {
            "key": key,
            "scene_id": _short(notice.scene_id),
            "revision": notice.revision,
            # A feature table under a name of the user's own has no date.
            "observed_at": notice.start_time if notice.start_time.year > 1970 else None,
            "finished_at": notice.finished_at,
            "cloud_fraction": notice.cloud_fraction,
            "latency": latency,
            "path": _short(notice.path),
            "picture": picture,
            "tall": notice.rows >= notice.columns,
            "inputs": [digest(uri) for uri in notice.inputs[:_MOST_NAMES]],
            "start": notice.start,
            "state_key": _short(notice.state_key),
            "ndai_threshold": notice.ndai_threshold,
            "threshold_source": _short(notice.threshold_source),
            "platform": _short(notice.platform),
            "instrument": _short(notice.instrument),
            "lighting": notice.lighting if "lighting" in notice.model_fields_set else None,  # older messages have none
            "warnings": [_short(warning) for warning in notice.warnings[:_MOST_NAMES]],
            "files": [file.rpartition("/")[2][:255] for file in notice.files[:_MOST_FILES]],
            "has_layer": notice.map_layer is not None,
            **_whereabouts(notice.footprint),
        }
        self._scenes.put(key, row)
        self._keep_layer(key, notice.map_layer)

    def _keep_layer(self, key: str, layer: bytes | None) -> None:
        """Only the scenes that are shown keep theirs."""
        self._layers.pop(key, None)
        if layer is not None:
            self._layers[key] = layer
        rows = self._scenes.rows
        by_age = sorted(self._layers.keys() & rows.keys(), key=lambda name: (rows[name]["finished_at"], name))
        self._layers = {name: self._layers[name] for name in by_age[-SHOWN:]}

    def add_dead_letter(self, letter: DeadLetter) -> None:
        # The id comes from a topic, and an operator will paste this into a shell.
        replayable = letter.uris and re.fullmatch(r"\w{1,64}", letter.id, re.ASCII)
        row = {
            "replay": f"streamproc replay --letter {letter.id}" if replayable else None,
            "file": _short(letter.file),
            "scene_id": _short(letter.scene_id),
            "cause": _short(letter.cause),
            "event": _short(letter.event),
            "failed_at": letter.failed_at,
        }
        self._dead_letters.put(digest(letter.id or letter.to_bytes()), row)

    def set_assembly(self, key: bytes, assembly: Assembly | None) -> None:
        if assembly is None or assembly.due_at is None:
            self._waiting.rows.pop(digest(key), None)
            return
        row = {
            "name": None if assembly.retry else _short(assembly.key),
            "required": assembly.missing_required[:_MOST_NAMES],
            "wanted": assembly.missing_wanted[:_MOST_NAMES],
            "fault": _short(assembly.fault),
            "has": [_short(file.uri) for file in assembly.files[:_MOST_NAMES]],
            "opened_at": assembly.opened_at,
            "due_at": assembly.due_at,
        }
        self._waiting.put(digest(key), row)

    def picture(self, key: str) -> str | None:
        return self._scenes.rows.get(key, {}).get("picture")

    def layer(self, key: str) -> bytes | None:
        return self._layers.get(key)

    def snapshot(self, now: datetime) -> dict[str, Any]:
        scenes, letters = self._scenes.newest_first(), self._dead_letters.newest_first()
        waiting = self._waiting.newest_first()[::-1]
        yesterday = now - timedelta(days=1)
        latencies = [scene["latency"] for scene in scenes[:SHOWN] if scene["latency"] is not None]
        made_at = {uri: scene["finished_at"] for scene in reversed(scenes) for uri in scene["inputs"]}
        return {
            "kept": KEPT,
            "scenes_today": sum(scene["finished_at"] > yesterday for scene in scenes),
            "dead_letters_today": sum(letter["failed_at"] > yesterday for letter in letters),
            "waiting_count": len(waiting),
            "median_latency": statistics.median(latencies) if latencies else None,
            "scenes": scenes[:SHOWN],
            "waiting": waiting[:SHOWN],
            "dead_letters": [
                letter | {"mended": made_at.get(digest(letter["file"]), letter["failed_at"]) > letter["failed_at"]}
                for letter in letters[:SHOWN]
            ],
            "thresholds": [_threshold(scene) for scene in scenes if scene["ndai_threshold"] is not None],
        }


def _whereabouts(footprint: Geometry | None) -> Row:
    """The footprint's outlines, thinned, and its middle. All are [longitude, latitude]."""
    try:
        polygons = (footprint or {})["coordinates"]
        polygons = [polygons] if (footprint or {})["type"] == "Polygon" else polygons[:_MOST_NAMES]
        rings = [np.array(polygon[0], float)[:, [0, 1]] for polygon in polygons]
        rings = [np.vstack([ring[: -1 : 1 + len(ring) // _MOST_CORNERS], ring[:1]]) for ring in rings]
        corners = [to_vectors(ring[:, 1], ring[:, 0]) for ring in rings]
    except (LookupError, TypeError, ValueError):
        corners = []
    if not corners:
        return {"outline": [], "centre": None}
    # Half the sum of the edges' cross products is the area's own direction, however its corners are spaced.
    middle = sum(np.nansum(np.cross(ring[:, :-1], ring[:, 1:], axis=0), axis=1) for ring in corners)
    latitude, longitude = to_degrees(middle * np.sign(np.nansum(middle @ np.hstack(corners))))
    centre = [round(float(longitude), 2), round(float(latitude), 2)]
    return {"outline": [ring.round(3).tolist() for ring in rings], "centre": centre}


def _threshold(scene: Row) -> Row:
    return {
        "time": scene["observed_at"] or scene["finished_at"],
        "value": scene["ndai_threshold"],
        "source": scene["threshold_source"],
        "series": scene["state_key"],
        "scene_id": scene["scene_id"],
    }


def _short(text: str | None) -> str | None:
    return text if text is None or len(text) <= _LONGEST_TEXT else f"{text[:_LONGEST_TEXT]}…"
