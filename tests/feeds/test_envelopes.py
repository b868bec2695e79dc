import base64
import contextlib
from datetime import UTC, datetime
from urllib.parse import quote_plus

import orjson
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamproc.errors import InputError
from streamproc.feeds.envelopes import decode
from tests.feeds.samples import AWKWARD

NAME = "a1.17299.1910.1000m.hdf"
URI = f"s3://passes/{AWKWARD}/{NAME}"
CLOUD_EVENT = {"specversion": "1.0", "id": "1", "source": "/rx1", "type": "org.example.file"}
CE_HEADERS = [(f"ce_{name}", value.encode()) for name, value in CLOUD_EVENT.items()]


def record(key=f"{AWKWARD}/{NAME}", event="ObjectCreated:Put"):
    return {"eventName": event, "s3": {"bucket": {"name": "passes"}, "object": {"key": quote_plus(key), "size": 9}}}


def minio(key=f"{AWKWARD}/{NAME}", event="s3:ObjectCreated:Put"):
    return {"EventName": event, "Key": f"passes/{key}", "Records": [record(key, event)]}


def uris(event, headers=None, **options):
    value = event if isinstance(event, bytes) else orjson.dumps(event)
    return [uri for arrival in decode(value, headers, **options) for uri in arrival.uris or [arrival.uri]]


@pytest.mark.parametrize(
    "event",
    [
        {"uri": URI, "unknown": 1},
        {"uris": [URI]},
        minio(),
        minio(event="s3:ObjectCreated:CompleteMultipartUpload"),
        {"Records": [record()]},
        {"Type": "Notification", "Message": orjson.dumps({"Records": [record()]}).decode()},
        CLOUD_EVENT | {"data": {"uri": URI}},
        CLOUD_EVENT | {"data": URI},
        CLOUD_EVENT | {"subject": URI},
        CLOUD_EVENT | {"data": minio()},
        CLOUD_EVENT | {"data": record()},
        CLOUD_EVENT | {"data_base64": base64.b64encode(orjson.dumps({"uri": URI})).decode()},
        [CLOUD_EVENT | {"data": {"uri": URI}}],
    ],
)
def test_every_envelope_gives_the_same_file(event):
    assert uris(event) == [URI]


@pytest.mark.parametrize("value", [orjson.dumps({"uri": URI}), orjson.dumps(minio()), URI.encode() + b"\n"])
def test_a_binary_cloud_event_has_its_attributes_in_headers(value):
    assert uris(value, CE_HEADERS) == [URI]


def test_the_content_type_marks_a_structured_cloud_event():
    headers = [*CE_HEADERS, ("Content-Type", b"application/cloudevents+json; charset=UTF-8")]
    assert uris(CLOUD_EVENT | {"data": {"uri": URI}}, headers) == [URI]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_an_event_saved_by_a_windows_tool_is_read(encoding):
    assert uris(f'{{"uri": "{URI}"}}\r\n'.encode(encoding)) == [URI]


def test_a_notice_of_several_objects_gives_each():
    assert uris({"Records": [record(NAME), record("x.txt"), record("pass.hdf.gz")]}) == [
        f"s3://passes/{NAME}",
        "s3://passes/pass.hdf.gz",
    ]


@pytest.mark.parametrize(
    "event",
    [
        minio(event="s3:ObjectRemoved:Delete"),
        minio(event="s3:ObjectAccessed:Get"),
        minio(event="s3:ObjectCreated:PutTagging"),
        minio(f"{NAME}.part"),
        minio("folder/"),
        minio("masks/Aqua-modis-20171026191000-20171026191500.nc"),
        minio("masks/a1.17299.1910.mod35.hdf"),
        {"Service": "Amazon S3", "Event": "s3:TestEvent"},
    ],
)
def test_notices_of_anything_but_new_input_are_passed_over(event):
    assert uris(event, out="s3://passes/masks") == []


@pytest.mark.parametrize(
    ("key", "taken"),
    [
        ("SVM15_j01_d20211229_t1342527_e1344173_b21313_c20211229140342734674_cspp_dev.h5", True),
        ("SVI05_j01_d20211229_t1342527_e1344173_b21313_c20211229140342734674_cspp_dev.h5", False),
        ("MOD021KM.A2025301.1445.007.2025301204859.nc", True),
        ("GOES-17-abi-20191201102730-20191201102800.nc", True),
        ("GOES_17-abi-dfbacdea-20191201102730-20191201102800.nc", False),
        ("NOAA_20-viirs-20211229134252-20211229134417.nc", False),
    ],
)
def test_inputs_are_told_from_products_and_by_products_in_one_bucket(key, taken):
    assert uris(minio(key), out="s3://passes") == [f"s3://passes/{key}"] * taken


def test_a_mod35_file_outside_the_output_is_input():
    assert uris(minio("a1.17299.1910.mod35.hdf"), out="s3://passes/masks") == ["s3://passes/a1.17299.1910.mod35.hdf"]


def test_a_time_without_a_zone_is_utc():
    [arrival] = decode(b'{"uri": "/x", "announced_at": "2020-01-02T03:04:05"}')
    assert arrival.announced_at == datetime(2020, 1, 2, 3, 4, 5, tzinfo=UTC)


def nested(depth):
    return CLOUD_EVENT | {"data": nested(depth - 1)} if depth else {"uri": URI}


@pytest.mark.parametrize(
    ("event", "cause"),
    [
        (b"", "is empty"),
        (b"{not json", "is not JSON"),
        (b"\xff\xfe\x00", "is not JSON"),
        ([1], "not a JSON object"),
        ({"file": "/x"}, 'no "uri"'),
        ({"uri": ""}, "uri is empty"),
        ({"uri": 5}, "uri: .*string"),
        ({"Records": 1}, "not a list"),
        ({"Records": [{"eventName": "ObjectCreated:Put"}]}, "lacks"),
        (CLOUD_EVENT, "no data"),
        (CLOUD_EVENT | {"data_base64": "!"}, "not base64"),
        (nested(9), "too many envelopes"),
    ],
)
def test_a_bad_event_is_refused_with_its_cause(event, cause):
    with pytest.raises(InputError, match=cause):
        uris(event)


@given(st.text(st.characters(codec="utf-8"), max_size=30))
def test_any_key_survives_url_encoding(folder):
    assert uris(minio(f"{folder}/{NAME}")) == [f"s3://passes/{folder}/{NAME}"]


_WORDS = "uri uris specversion data data_base64 subject Records s3 eventName bucket object name key Type Message"
_JSON = st.recursive(
    st.none() | st.integers(0, 9) | st.sampled_from(["", "ObjectCreated", "Notification", "{", URI]),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.sampled_from(_WORDS.split()), inner, max_size=4),
)


@given(st.lists(_JSON, min_size=10, max_size=20))
def test_any_json_gives_named_files_or_a_refusal(events):
    for event in events:
        with contextlib.suppress(InputError):
            assert all(isinstance(uri, str) and uri for uri in uris(event))
