"""Records that unpack to more than a worker can hold.

Kafka limits a batch as it is packed, and aiokafka unpacks it whole: 600 kB of gzip can be 600 MB. Such a batch is
rewritten as it arrives. Each record that is too large gives way to a stand-in, which `refuse_stand_in` knows.
"""

import asyncio
import io
import mmap
import struct
from collections.abc import Iterator
from contextlib import suppress
from typing import IO, Any

import cramjam
from aiokafka.codec import snappy_decode
from aiokafka.record.default_records import DefaultRecordBase as Batch
from aiokafka.record.util import calc_crc32c, decode_varint, encode_varint
from isal import igzip, isal_zlib

from streamproc.errors import StreamprocError

LARGEST_BATCH = 32 << 20
_STAND_IN = "streamproc-too-large"
_HEAD = 1024
_LENGTH_END, _MAGIC, _CODEC = 12, 16, 22  # places in a batch's header
_CUT_SHORT: tuple[Any, ...] = (EOFError, IndexError, OSError, isal_zlib.error, cramjam.DecompressionError)


def refuse_stand_in(message: Any) -> None:
    """Raise StreamprocError, with the cause, if the message only stands in for one that was too large."""
    for name, cause in message.headers or ():
        if name == _STAND_IN:
            raise StreamprocError((cause or b"").decode(errors="replace"))


async def bound_fetched(response: Any, largest: int) -> None:
    """Rewrite a fetch response in place, so that no packed record in it has more than `largest` bytes."""
    for _, partitions in response.topics:
        for index, (*fields, batches) in enumerate(partitions):
            if batches and any(_packed_batches(batches)):
                partitions[index] = (*fields, await asyncio.to_thread(bounded, batches, largest))


def bounded(batches: bytes, largest: int) -> bytes:
    """These record batches, up to the first that has to be rewritten. The consumer fetches the rest again."""
    for place in _packed_batches(batches):
        batch = batches[place]
        with suppress(*_CUT_SHORT):
            if len(_unpacked(batch).read(largest + 1)) <= largest:
                continue
        return batches[: place.start] + _rewritten(batch, largest)
    return batches


def _packed_batches(batches: bytes) -> Iterator[slice]:
    start = 0
    while start + Batch.HEADER_STRUCT.size <= len(batches):
        stop = start + _LENGTH_END + int.from_bytes(batches[start + 8 : start + _LENGTH_END])
        if stop <= len(batches) and batches[start + _MAGIC] == 2 and batches[start + _CODEC] & Batch.CODEC_MASK:
            yield slice(start, stop)
        start = stop


def _unpacked(batch: bytes) -> IO[bytes]:
    """gzip is read as a stream. The libraries of the other codecs cannot do that, so they stop at LARGEST_BATCH."""
    codec, packed = batch[_CODEC] & Batch.CODEC_MASK, batch[Batch.HEADER_STRUCT.size :]
    if codec == Batch.CODEC_GZIP:
        return igzip.open(io.BytesIO(packed))
    if codec == Batch.CODEC_SNAPPY:
        return io.BytesIO(snappy_decode(packed))  # it packs no better than 22 to 1
    with mmap.mmap(-1, LARGEST_BATCH) as room:
        size = len(room)
        with suppress(cramjam.DecompressionError):
            size = (cramjam.lz4 if codec == Batch.CODEC_LZ4 else cramjam.zstd).decompress_into(packed, room)
        return io.BytesIO(room[:size])


def _rewritten(batch: bytes, largest: int) -> bytes:
    header = bytearray(batch[: Batch.HEADER_STRUCT.size])
    count = Batch.HEADER_STRUCT.unpack(header)[-1]
    records = list(_records(batch, count, largest))
    cause = f"the event is in a batch that unpacks to more than {LARGEST_BATCH >> 20} MB"
    records += [_stand_in(0, number, b"", cause) for number in range(len(records), count)]
    header[_CODEC] &= ~Batch.CODEC_MASK
    whole = header + b"".join(records)
    struct.pack_into(">i", whole, 8, len(whole) - _LENGTH_END)
    struct.pack_into(">I", whole, Batch.CRC_OFFSET, calc_crc32c(bytes(whole[Batch.ATTRIBUTES_OFFSET :])))
    return bytes(whole)


def _records(batch: bytes, count: int, largest: int) -> Iterator[bytes]:
    """Each record with its length before it, or its stand-in, for as far as the batch can be read."""
    kept = 0
    with suppress(*_CUT_SHORT):
        stream = _unpacked(batch)
        for _ in range(count):
            length = bytearray(stream.read(1))
            while length[-1] & 0x80:
                length.append(stream.read(1)[0])
            size = decode_varint(length, 0)[0]
            if size > largest:
                yield _stand_in(*_head_of(stream.read(_HEAD)), f"the event unpacks to {size} bytes, far over the limit")
                stream.seek(size - _HEAD, io.SEEK_CUR)
            elif (kept := kept + size) <= LARGEST_BATCH and len(record := stream.read(size)) == size:
                yield bytes(length) + record
            else:
                return


def _head_of(record: bytes) -> tuple[int, int, bytes]:
    """A record's time and offset within its batch, and as much of its value as is there."""
    head = bytearray(record)
    time, place = decode_varint(head, 1)
    number, place = decode_varint(head, place)
    key_size, place = decode_varint(head, place)
    if (place := place + max(key_size, 0)) > len(head) - 5:
        return time, number, b""
    size, place = decode_varint(head, place)
    return time, number, record[place : place + max(size, 0)]


def _stand_in(time: int, number: int, value: bytes, cause: str) -> bytes:
    def encoded(*parts: int | bytes) -> bytes:
        """Numbers as varints, and bytes after their length."""
        out = bytearray()
        for part in parts:
            encode_varint(part if isinstance(part, int) else len(part), out.append)
            out += b"" if isinstance(part, int) else part
        return bytes(out)

    no_attributes, no_key, headers = 0, -1, 1
    return encoded(encoded(no_attributes, time, number, no_key, value, headers, _STAND_IN.encode(), cause.encode()))
