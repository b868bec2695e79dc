"""Where things lie in an HDF4 file, from its table of data descriptors.

The table shows that a file is whole before the HDF library is trusted with it, and lets bulk data be read without
holding the GIL.
"""

import os
import struct
from dataclasses import dataclass

import numpy as np

from streamproc.errors import InputError

MAGIC = b"\x0e\x03\x13\x01"

_DESCRIPTOR = np.dtype([("tag", ">u2"), ("ref", ">u2"), ("offset", ">i4"), ("length", ">i4")])
_MOST_DESCRIPTORS = 1_000_000
_NULL, _LINKED, _COMPRESSED, _DATA, _DATA_GROUP = 1, 20, 40, 702, 720
_SPECIAL = 0x4000  # set in the tag of an element that holds a header in place of its data
_LINKED_HEADER, _EXTERNAL_HEADER, _COMPRESSED_HEADER = b"\0\1", b"\0\2", b"\0\3"
_DEFLATE = 4

Extent = tuple[int, int]  # offset and length


@dataclass(frozen=True)
class Storage:
    extents: list[Extent]
    deflated: bool


def check_signature(name: str, head: bytes) -> None:
    """Refuse what does not begin as HDF4 does, saying what it is instead."""
    if head.startswith(MAGIC):
        return
    if not head:
        raise InputError(name, "the file is empty")
    if MAGIC.startswith(head):
        raise InputError(name, "the file is cut short")
    check_not_web_page(name, head)
    if head.startswith((b"\x89HDF", b"CDF")):
        raise InputError(name, "is an HDF5 or netCDF file, not HDF4")
    raise InputError(name, "is not an HDF4 file")


def check_not_web_page(name: str, head: bytes) -> None:
    if head.lstrip(b"\xef\xbb\xbf \t\r\n").lower().startswith((b"<!doctype", b"<html", b"<head", b"<body", b"<?xml")):
        raise InputError(name, "is an HTML or XML page, not data; did a download fail?")


class Layout:
    def __init__(self, descriptor: int, name: str) -> None:
        self._descriptor = descriptor
        self._name = name
        self.size = os.fstat(descriptor).st_size
        check_signature(name, os.pread(descriptor, 512, 0))
        self._elements = self._read_table()
        for (tag, _), (offset, _) in self._elements.items():
            # The library would open the other file, wherever it is.
            if tag & 0xC000 == _SPECIAL and self._read(offset, 2) == _EXTERNAL_HEADER:
                raise InputError(name, "keeps data in another file, which is not allowed")

    def storage(self, reference: int, size: int) -> Storage | None:
        """Where a data set's `size` bytes are. None unless they are plain in one piece, or one deflate stream."""
        group = self._element(_DATA_GROUP, reference)
        members = dict(struct.iter_unpack(">HH", group[: len(group) // 4 * 4]))
        data = members.get(_DATA, 0)
        if plain := self._elements.get((_DATA, data)):
            return Storage([plain], deflated=False) if plain[1] == size else None
        header = self._element(_DATA | _SPECIAL, data)
        if len(header) < 14 or not header.startswith(_COMPRESSED_HEADER):
            return None
        length, stream, _, coder = struct.unpack_from(">iHHH", header, 4)
        extents = self._stream_extents(stream)
        return Storage(extents, deflated=True) if extents and (length, coder) == (size, _DEFLATE) else None

    def _stream_extents(self, reference: int) -> list[Extent]:
        if whole := self._elements.get((_COMPRESSED, reference)):
            return [whole]
        header = self._element(_COMPRESSED | _SPECIAL, reference)
        if len(header) < 16 or not header.startswith(_LINKED_HEADER):
            return []
        extents: list[Extent] = []
        seen = set()
        table = int.from_bytes(header[14:16], "big")
        while table not in seen and len(links := self._element(_LINKED, table)) >= 2:
            seen.add(table)
            table, *blocks = struct.unpack_from(f">{len(links) // 2}H", links)
            extents += [self._elements[_LINKED, block] for block in blocks if (_LINKED, block) in self._elements]
        return extents

    def _element(self, tag: int, reference: int) -> bytes:
        offset, length = self._elements.get((tag, reference), (0, 0))
        return self._read(offset, min(length, 4096))

    def _read_table(self) -> dict[tuple[int, int], Extent]:
        blocks: dict[int, bytes] = {}
        position, total = len(MAGIC), 0
        while position:
            count, following = struct.unpack(">hi", self._read(position, 6))
            total += count
            if count <= 0 or following < 0 or position in blocks or total > _MOST_DESCRIPTORS:
                raise InputError(self._name, "the HDF4 file is damaged: its table of contents makes no sense")
            blocks[position] = self._read(position + 6, count * _DESCRIPTOR.itemsize)
            position = following
        table = np.frombuffer(b"".join(blocks.values()), _DESCRIPTOR)
        table = table[(table["tag"] != _NULL) & (table["offset"] >= 0) & (table["length"] > 0)]
        self._need(int((table["offset"].astype(np.int64) + table["length"]).max(initial=0)))
        return {(tag, reference): (offset, length) for tag, reference, offset, length in table.tolist()}

    def _read(self, offset: int, length: int) -> bytes:
        self._need(offset + length)
        return os.pread(self._descriptor, length, offset).ljust(length, b"\0")

    def _need(self, end: int) -> None:
        if end > self.size:
            raise InputError(self._name, f"the file is cut short: it has {self.size:,} bytes of at least {end:,}")
