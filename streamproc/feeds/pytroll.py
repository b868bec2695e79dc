"""Translates between the bodies of Pytroll's messages and ours."""

import re
from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Any

from streamproc.feeds.name_filter import may_be_granule
from streamproc.instruments.base import BY_PRODUCT
from streamproc.instruments.registry import group_key, instruments, recognise
from streamproc.messages import Arrival, ProductNotice

_PRODUCER = "streamproc"
# Pytroll calls the other satellites as we do.
_PLATFORM_NAMES = {"Terra": "EOS-Terra", "Aqua": "EOS-Aqua"}
# Pytroll names the machine that wrote a file; its readers, like us, expect to find the same path mounted.
_ON_A_HOST = re.compile(r"^(?:file|local|ssh|scp|sftp)://[^/]*(?=/)", re.IGNORECASE)
_CACHES = re.compile(r"^(?:(?:simple|file|block)cache(?:://)?::)+", re.IGNORECASE)


def arrivals_in(message_type: str, body: Any, now: datetime) -> list[Arrival]:
    """One arrival for each granule in a message. Other instruments' files, and our own products, are left out."""
    if message_type not in ("file", "dataset", "collection") or not isinstance(body, dict):
        return []
    if body.get("producer") == _PRODUCER:
        return []
    granules: dict[str, list[str]] = {}
    unknown, known = [], False
    for uri in dict.fromkeys(map(_plain, _uris(body))):
        # A granule inside an archive (zip://NAME::...) cannot be read, but it deserves a dead letter that says so.
        if named := recognise(uri) or recognise(uri.partition("::")[0]):
            known = True
            if named.kind != BY_PRODUCT:
                granules.setdefault(group_key(named), []).append(uri)
        elif may_be_granule(uri) and _is_our_level_1(body):
            unknown.append(uri)
    # Beside known names, unknown ones are by-products such as the calibrator file.
    sets = list(granules.values()) or ([unknown] if unknown and not known else [])
    if message_type == "file":
        return [Arrival(uri=uri, announced_at=now) for uris in sets for uri in uris]
    return [Arrival(uris=uris, announced_at=now) for uris in sets]


def product_body(notice: ProductNotice) -> dict[str, Any]:
    """The body of a `file` message for a scene's main product."""
    return {
        "uri": notice.path,
        "uid": notice.path.rpartition("/")[2],
        "platform_name": _PLATFORM_NAMES.get(notice.platform, notice.platform),
        "sensor": notice.instrument,
        "start_time": notice.start_time.astimezone(UTC),
        "end_time": notice.end_time.astimezone(UTC),
        "format": "CF" if notice.path.endswith(".nc") else notice.path.rpartition(".")[2].upper(),
        "data_processing_level": "2",
        "product": "cloudmask",
        "producer": _PRODUCER,
        "scene_id": notice.scene_id,
        "revision": notice.revision,
        "cloud_fraction": notice.cloud_fraction,
    }


def _uris(part: Any) -> Iterator[str]:
    if isinstance(part, list):
        for member in part:
            yield from _uris(member)
    elif isinstance(part, dict):
        # A gatherer may leave the first file's `uri` beside the set that it made.
        if isinstance(part.get("uri"), str):
            yield part["uri"]
        yield from _uris(part.get("dataset"))
        collection = part.get("collection")
        yield from _uris(list(collection.values()) if isinstance(collection, dict) else collection)


def _plain(uri: str) -> str:
    return _ON_A_HOST.sub("file://", _CACHES.sub("", uri))


def _is_our_level_1(body: dict[str, Any]) -> bool:
    sensors = str(body.get("sensor", "")).lower()
    # Files that come in a burst have so many by-products that only known names are taken.
    named = any(name in sensors for name, instrument in instruments().items() if instrument.burst_seconds is None)
    ours = named or str(body.get("format")).upper() == "CF"
    return ours and "1" in str(body.get("data_processing_level", "1"))
