"""Packing a mask into `masks` messages, and back into an array."""

import base64
import zlib
from collections.abc import Iterable

import numpy as np
from isal import isal_zlib
from numpy.typing import NDArray

from streamproc.codes import UNDETERMINED
from streamproc.messages import MaskChunk

_PIXELS_AT_ONCE = 1 << 20  # so that a long pass needs no second array of its size


def encode_mask(mask: NDArray[np.uint8]) -> str:
    return base64.b64encode(isal_zlib.compress(np.ascontiguousarray(mask).data, 1)).decode()


def decode_mask(chunk: MaskChunk) -> NDArray[np.uint8]:
    """The rows that one chunk holds, as read-only uint8 (rows, columns): 0 clear, 1 cloudy, 255 undetermined."""
    pixels = np.frombuffer(zlib.decompress(base64.b64decode(chunk.mask)), np.uint8)
    return pixels.reshape(chunk.row_stop - chunk.row_start, chunk.columns)


def assemble_mask(chunks: Iterable[MaskChunk]) -> NDArray[np.uint8]:
    """One scene's mask from its chunks, in any order and with repeats. Rows not yet received are 255.

    It is uint8 (rows, columns), with the values of `decode_mask`. Only the newest revision is used, and a final chunk
    outranks an early one.
    """
    received = list(chunks)
    scenes = {chunk.scene_id for chunk in received}
    if len(scenes) != 1:
        raise ValueError(f"need the chunks of exactly one scene, not of {sorted(scenes)}")
    newest = max(chunk.revision for chunk in received)
    current = sorted((chunk for chunk in received if chunk.revision == newest), key=lambda c: c.stage == "final")
    mask = np.full((current[0].rows, current[0].columns), UNDETERMINED, np.uint8)
    for chunk in current:
        mask[chunk.row_start : chunk.row_stop] = decode_mask(chunk)
    return mask


def cloud_fraction(mask: NDArray[np.uint8]) -> float | None:
    """The cloudy share of the determined pixels, or None if there are none."""
    parts = np.array_split(mask.ravel(), 1 + mask.size // _PIXELS_AT_ONCE)
    determined = sum(int(np.count_nonzero(part != UNDETERMINED)) for part in parts)
    return sum(int(np.count_nonzero(part == 1)) for part in parts) / determined if determined else None
