"""Unwraps what arrives on `granules`: our own events, bucket notices and CloudEvents."""

import base64
import re
from collections.abc import Iterable, Mapping
from datetime import UTC
from typing import Any
from urllib.parse import unquote_plus

import orjson
from pydantic import ValidationError

from streamproc.errors import InputError
from streamproc.feeds.name_filter import may_be_granule
from streamproc.messages import Arrival
from streamproc.products.naming import could_be_ours
from streamproc.readers.uris import base_name
from streamproc.text import decode_text

Headers = Iterable[tuple[str, bytes | None]] | Mapping[str, bytes | None] | None

_DEEPEST = 4  # a batch of CloudEvents that hold SNS messages that hold notices
# GOES-17-abi-START-END.nc is a CF scene. In a product's name the platform has no hyphen.
_NAMED_BY_SATPY = re.compile(r"\w+-\w+-(?!cloudmask|[a-f]{8})[a-z_]+-\d{14}-")
_METADATA_ONLY = ("Tagging", "Retention", "LegalHold")  # MinIO files these changes under ObjectCreated


def decode(value: bytes | None, headers: Headers = None, out: str = "") -> list[Arrival]:
    """The arrivals in one record. There are none in a notice of a deletion, a stray object or a product under `out`."""
    named = {name.lower(): (text or b"").decode(errors="replace") for name, text in dict(headers or ()).items()}
    structured = named.get("content-type", "").lower().startswith("application/cloudevents")
    if "ce_specversion" in named and not structured:
        attributes = {name.removeprefix("ce_"): text for name, text in named.items() if name.startswith("ce_")}
        event: Any = attributes | {"data": _text(value or b"")}
    else:
        event = _json(_text(value or b""))
    return _arrivals(event, out, _DEEPEST)


def _arrivals(event: Any, out: str, depth: int) -> list[Arrival]:
    if depth < 0:
        raise _refusal("is wrapped in too many envelopes")
    if isinstance(event, list) and event and all(isinstance(part, dict) and "specversion" in part for part in event):
        return [arrival for part in event for arrival in _arrivals(part, out, depth - 1)]
    if not isinstance(event, dict):
        raise _refusal('is not a JSON object such as {"uri": "..."}')
    if "specversion" in event:
        return _arrivals(_cloud_event_data(event), out, depth - 1)
    if "uri" in event or "uris" in event:
        return [_own_event(event)]
    if event.get("Type") == "Notification" and isinstance(event.get("Message"), str):  # Amazon SNS
        return _arrivals(_json(event["Message"]), out, depth - 1)
    if event.get("Event") == "s3:TestEvent":
        return []
    if "Records" in event or "s3" in event:
        records = event.get("Records", [event])
        if not isinstance(records, list):
            raise _refusal("is a bucket notice whose Records are not a list")
        return [Arrival(uri=uri) for uri in map(_new_object, records) if uri and _is_input(uri, out)]
    raise _refusal('names no file: it has no "uri", and is neither a bucket notice nor a CloudEvent')


def _own_event(event: dict[str, Any]) -> Arrival:
    try:
        arrival = Arrival.model_validate(event)
    except ValidationError as error:
        problem = error.errors(include_input=False)[0]
        raise _refusal(f"{problem['loc'][0]}: {problem['msg']}") from None
    if not (arrival.uri or arrival.uris) or "" in arrival.uris:
        raise _refusal("names no file: its uri is empty")
    if arrival.announced_at and arrival.announced_at.tzinfo is None:
        arrival.announced_at = arrival.announced_at.replace(tzinfo=UTC)
    if arrival.announced_at and not 1970 <= arrival.announced_at.year < 9999:
        raise _refusal("announced_at: the year must be from 1970 to 9998")
    return arrival


def _cloud_event_data(event: dict[str, Any]) -> Any:
    data = event.get("data")
    if event.get("data_base64"):
        try:
            data = _text(base64.b64decode(event["data_base64"], validate=True))
        except (ValueError, TypeError):
            raise _refusal("is a CloudEvent whose data_base64 is not base64") from None
    if isinstance(data, str):
        data = data.strip()
        data = _json(data) if data.startswith(("{", "[", '"')) else data
    data = data or event.get("subject")
    if not data:
        raise _refusal("is a CloudEvent with no data and no subject")
    return {"uri": data} if isinstance(data, str) else data


def _new_object(record: Any) -> str | None:
    try:
        if "ObjectCreated" not in record["eventName"] or record["eventName"].endswith(_METADATA_ONLY):
            return None
        bucket, key = record["s3"]["bucket"]["name"], record["s3"]["object"]["key"]
        return "s3://" + bucket + "/" + unquote_plus(key, errors="strict")
    except UnicodeDecodeError:
        raise _refusal("is a bucket notice whose key is not URL-encoded UTF-8") from None
    except (KeyError, TypeError, AttributeError):
        raise _refusal("is a bucket notice that lacks eventName, s3.bucket.name or s3.object.key") from None


def _is_input(uri: str, out: str) -> bool:
    """Our products are named like input, so they are told by their place as well."""
    name = base_name(uri)
    ours = uri.startswith(f"{out.rstrip('/')}/") and could_be_ours(name) and not _NAMED_BY_SATPY.match(name)
    return may_be_granule(uri) and not ours


def _text(raw: bytes) -> str:
    try:
        return decode_text(raw)
    except UnicodeDecodeError:
        raise _refusal("is not JSON: it is not UTF-8 text") from None


def _json(text: str) -> Any:
    if not text.strip():
        raise _refusal("is empty")
    try:
        return orjson.loads(text)
    except orjson.JSONDecodeError as error:
        raise _refusal(f"is not JSON: {error}") from None


def _refusal(cause: str) -> InputError:
    return InputError("granules event", cause)
