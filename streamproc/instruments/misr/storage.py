"""Single blocks of a MISR data set, without reading the others.

pyhdf can read every form of storage, but it holds the GIL and inflates slowly. So the three usual forms are read
where they lie: plain, one deflate stream, and one deflated tile a block.
"""

import math
import os
import struct
import threading
from collections.abc import Iterator
from itertools import islice

import numpy as np
from isal.igzip_lib import DECOMP_ZLIB, IgzipDecompressor, IsalError
from numpy.typing import NDArray
from pyhdf.SD import SDS
from pyhdf.VS import VS

from streamproc.errors import InputError
from streamproc.readers.hdf4.file import Hdf4File, library_call
from streamproc.readers.hdf4.layout import Extent, Layout
from streamproc.readers.staging import reading

Words = NDArray[np.uint16]
"""A block as stored: two bytes a sample, the high one first, whatever this machine's order."""

_DATA, _DATA_GROUP, _TILE, _SPECIAL = 702, 720, 61, 0x4000
_TILED_HEADER = struct.Struct(">H23xH4xi" + "8xi" * 3)  # kind, tile table, rank, a tile's sides
_COMPRESSED_HEADER = struct.Struct(">H2xiH2xH")  # kind, unpacked bytes, stream, coder
_TILED, _COMPRESSED, _DEFLATE = 5, 3, 4
_PIECE = 1 << 21
library_lock = threading.Lock()
"""One thread at a time in the HDF library, so that a crash is blamed on the right file."""


class _TileLayout(Layout):
    def tiles(self, reference: int, tables: VS, shape: tuple[int, ...]) -> dict[int, list[Extent]]:
        """The deflate stream of each plane that is one tile."""
        group = self._element(_DATA_GROUP, reference)
        data = dict(struct.iter_unpack(">HH", group[: len(group) // 4 * 4])).get(_DATA, 0)
        header = self._element(_DATA | _SPECIAL, data).ljust(_TILED_HEADER.size, b"\0")
        kind, table_reference, *form = _TILED_HEADER.unpack_from(header)
        if kind != _TILED or form != [3, 1, *shape[1:]]:
            return {}
        table = tables.attach(table_reference)
        try:
            records = table.read(min(table._nrecs, shape[0])) if table._nrecs else []
        finally:
            table.detach()
        streams = {}
        for (plane, _, _), _, tile in records:
            header = self._element(_TILE | _SPECIAL, tile).ljust(_COMPRESSED_HEADER.size, b"\0")
            kind, size, stream, coder = _COMPRESSED_HEADER.unpack_from(header)
            if (kind, size, coder) == (_COMPRESSED, 2 * math.prod(shape[1:]), _DEFLATE):
                streams[plane] = self._stream_extents(stream)
        return streams


class BlockReader:
    """A 16-bit data set of (blocks, lines, samples). `read` may be called from any thread."""

    def __init__(self, file: Hdf4File, data_set: SDS, shape: tuple[int, ...], tables: VS) -> None:
        self._file = file
        self._data_set = data_set
        self._shape = shape[1:]
        self._size = 2 * math.prod(self._shape)
        with reading(file.name), library_call(file.name):
            self._storage = file.layout.storage(data_set.ref(), shape[0] * self._size)
            self._tiles = _TileLayout(file.descriptor, file.name).tiles(data_set.ref(), tables, shape)

    def read(self, planes: range) -> list[Words]:
        with reading(self._file.name):
            if self._storage is None:
                blocks = [self._tile(plane) for plane in planes]
            elif self._storage.deflated:
                blocks = list(islice(self._inflate(self._storage.extents), planes.start, planes.stop))
            else:
                start = self._storage.extents[0][0]
                blocks = [os.pread(self._file.descriptor, self._size, start + plane * self._size) for plane in planes]
        if [len(block) for block in blocks] != [self._size] * len(planes):
            raise self._damaged("they end early")
        return [np.frombuffer(block, np.uint16).reshape(self._shape) for block in blocks]

    def _tile(self, plane: int) -> bytes:
        if extents := self._tiles.get(plane):
            # Asking for a second block runs the stream to its end, where the checksum is compared.
            blocks = list(islice(self._inflate(extents), 2))
            if len(blocks) != 1:
                raise self._damaged("a tile does not unpack to one block")
            return blocks[0]
        with library_lock, library_call(self._file.name):
            return self._data_set.get((plane, 0, 0), (1, *self._shape)).astype(">u2").tobytes()

    def _inflate(self, extents: list[Extent]) -> Iterator[bytes]:
        """A stream's blocks, for as long as they are asked for."""
        pieces = (
            os.pread(self._file.descriptor, min(_PIECE, length - start), offset + start)
            for offset, length in extents
            for start in range(0, length, _PIECE)
        )
        inflater, block = IgzipDecompressor(DECOMP_ZLIB), b""
        while not inflater.eof:
            packed = next(pieces, None) if inflater.needs_input else b""
            try:
                more = inflater.decompress(packed or b"", self._size - len(block))
            except IsalError as error:  # type: ignore[misc]  # its stubs call it an instance
                raise self._damaged(str(error)) from None
            if packed is None and not more and not inflater.eof:
                raise self._damaged("they end early")
            block += more
            if len(block) == self._size or (block and inflater.eof):
                yield block
                block = b""

    def _damaged(self, how: str) -> InputError:
        return InputError(self._file.name, f"its radiances are damaged: {how}")
