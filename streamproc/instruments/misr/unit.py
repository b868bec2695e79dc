"""A unit's red radiances, registered to the surface: terrain projected over land, ellipsoid projected over ocean."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamproc.algorithms.misr.features import FINE
from streamproc.instruments.misr.grid import Blocks, block_offset, frame_offset
from streamproc.instruments.misr.l1b2 import LINES, OCEAN, OUTSIDE, SAMPLES, CameraFile, decode
from streamproc.instruments.misr.storage import Words
from streamproc.readers.repeats import void_runs

# Padding with one number would read as perfectly smooth snow, and so as clear.
_SHORTEST_RUN = 32
_STORED_OCEAN, _STORED_OUTSIDE = np.array([OCEAN, OUTSIDE], ">u2").view(np.uint16)


class _Block(NamedTuple):
    words: Words
    scale: np.float32
    shift: int
    """The sample of the block that lies under the unit's first sample."""
    where: NDArray[np.bool_] | None = None
    """The samples to use, if the block only fills the gaps in another."""


class CameraUnit:
    """One camera's blocks, side-shifted into the unit's frame. `files` is one projection, or terrain and ellipsoid."""

    def __init__(self, files: Sequence[CameraFile], blocks: Blocks) -> None:
        self._first = blocks[0]
        self._frame = frame_offset(blocks)
        self._layers = {
            number: [self._block(files[0], number, words)] for number, words in files[0].read(blocks).items()
        }
        for ellipsoid in files[1:]:
            gaps = {number: self._gaps(number) for number in range(blocks[0], blocks[1] + 1)}
            wanted = [number for number, gap in gaps.items() if gap is None or gap.any()]
            for number, words in ellipsoid.read((wanted[0], wanted[-1])).items() if wanted else ():
                if (gap := gaps[number]) is None:
                    self._layers[number] = [self._block(ellipsoid, number, words)]
                elif number in wanted:
                    self._layers[number].append(self._block(ellipsoid, number, words)._replace(where=gap))

    def _block(self, file: CameraFile, number: int, words: Words) -> _Block:
        return _Block(words, np.float32(file.scale), FINE * (self._frame - block_offset(number)))

    def _gaps(self, number: int) -> NDArray[np.bool_] | None:
        """Where the terrain file leaves a block to the ellipsoid file; None for all of it."""
        if number not in self._layers:
            return None
        words = self._layers[number][0].words
        ocean = words == _STORED_OCEAN
        return None if (ocean | (words == _STORED_OUTSIDE)).all() else ocean

    def swath(self) -> range:
        """The unit's samples that hold more than fill."""
        spans = [
            used[[0, -1]] - block.shift
            for layers in self._layers.values()
            for block in layers
            if (used := np.flatnonzero(_used_samples(block.words))).size
        ]
        return range(max(int(np.min(spans)), 0), min(int(np.max(spans)) + 1, SAMPLES)) if spans else range(0)

    def radiances(self, first_line: int, first_sample: int, out: NDArray[np.float32]) -> None:
        """Fill `out` in W m-2 sr-1 um-1, starting at a place in the unit. NaN where nothing was measured."""
        for index in range(first_line // LINES, (first_line + len(out) - 1) // LINES + 1):
            start = max(first_line, index * LINES)
            part = out[start - first_line : (index + 1) * LINES - first_line]
            layers = self._layers.get(self._first + index, [])
            if not layers:
                part[:] = np.nan
            for block in layers:
                line, sample = start - index * LINES, first_sample + block.shift
                if block.where is None:
                    decode(block.words, line, sample, block.scale, part)
                else:
                    lines, patch = slice(line, line + len(part)), np.empty_like(part)
                    words = np.where(block.where[lines], block.words[lines], _STORED_OUTSIDE)
                    words.flags.writeable = False  # as blocks are, or the kernel would be compiled twice
                    decode(words, 0, sample, block.scale, patch)
                    np.fmax(part, patch, out=part)
        void_runs(out, _SHORTEST_RUN)


def _used_samples(words: Words) -> NDArray[np.bool_]:
    return (words.min(axis=0) != _STORED_OUTSIDE) | (words.max(axis=0) != _STORED_OUTSIDE)
