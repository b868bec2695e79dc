"""The rewritten batches, as aiokafka's own reader sees them."""

import gzip
import io
import struct
import tracemalloc
from types import SimpleNamespace

import pytest
from aiokafka.record.default_records import DefaultRecordBase as Batch
from aiokafka.record.default_records import DefaultRecordBatchBuilder
from aiokafka.record.memory_records import MemoryRecords
from aiokafka.record.util import encode_varint
from hypothesis import given
from hypothesis import strategies as st

from streamproc.errors import StreamprocError
from streamproc.service.kafka import oversized

CODECS = [Batch.CODEC_GZIP, Batch.CODEC_SNAPPY, Batch.CODEC_LZ4, Batch.CODEC_ZSTD]


def batch_of(values, codec, base=0):
    builder = DefaultRecordBatchBuilder(2, codec, 0, -1, -1, -1, 1 << 30)
    for number, value in enumerate(values):
        builder.append(number, 1000 + number, b"key", value, [("name", b"value")])
    return struct.pack(">q", base) + bytes(builder.build())[8:]


def read(batches):
    """Each record's offset, and its value or else the cause of its refusal."""
    found, records = [], MemoryRecords(batches)
    while records.has_next():
        batch = records.next_batch()
        assert batch.validate_crc()
        for record in batch:
            try:
                oversized.refuse_stand_in(record)
                assert (record.key, record.headers) == (b"key", [("name", b"value")])
                found.append((record.offset, record.value))
            except StreamprocError as error:
                found.append((record.offset, str(error)))
    return found


@given(st.sampled_from(CODECS), st.lists(st.sampled_from([0, 10, 1900, 2100, 50_000]), min_size=1, max_size=6))
def test_only_the_records_that_are_too_large_give_way(codec, sizes):
    values = [bytes([65 + number]) * size for number, size in enumerate(sizes)]
    found = read(oversized.bounded(batch_of([b"first"], 0, 6) + batch_of(values, codec, 7), 2000))

    assert found[0] == (6, b"first")
    assert [offset for offset, _ in found[1:]] == list(range(7, 7 + len(values)))
    for value, (_, seen) in zip(values, found[1:], strict=True):
        assert seen == value if len(value) < 2000 else "the event unpacks to" in seen


@pytest.mark.parametrize("codec", CODECS)
def test_every_record_of_a_batch_past_the_limit_is_kept_or_refused(codec, monkeypatch):
    monkeypatch.setattr(oversized, "LARGEST_BATCH", 10_000)
    found = read(oversized.bounded(batch_of([b"x" * 1500] * 20, codec), 2000))

    assert found[:6] == list(enumerate([b"x" * 1500] * 6))
    assert [(offset, "is in a batch that unpacks" in cause) for offset, cause in found[6:]] == [
        (offset, True) for offset in range(6, 20)
    ]


def test_600_megabytes_are_never_held():
    size, packed, lead = 600 << 20, io.BytesIO(), bytearray()
    for number in (size + 10, 0, 0, 0, -1, size):  # the record's length, attributes, time, offset, key and value size
        encode_varint(number, lead.append)
    packed.write(gzip.compress(lead) + gzip.compress(bytes(1 << 20)) * 600 + gzip.compress(b"\0"))
    batch = bytearray(batch_of([bytes(999)], Batch.CODEC_GZIP)[: Batch.HEADER_STRUCT.size] + packed.getvalue())
    struct.pack_into(">i", batch, 8, len(batch) - 12)

    tracemalloc.start()
    rewritten = oversized.bounded(bytes(batch), 1 << 20)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert read(rewritten) == [(0, f"the event unpacks to {size + 10} bytes, far over the limit")]
    assert peak < 16 << 20


def test_an_ordinary_record_is_not_refused():
    oversized.refuse_stand_in(SimpleNamespace(headers=None))
    batches = batch_of([b"a" * 500, b"b" * 500], Batch.CODEC_GZIP)
    assert oversized.bounded(batches, 2000) is batches
