"""Kernels that find the nearest pixel to each cell of a grid.

Pixels and cells are points in space, so that no projection, date line or pole needs care. A tile of cells takes the
blocks of pixels that come near it, and then halves itself again and again, each part keeping the pixels that can still
reach it. The smallest parts try all that are left.

A box is six numbers: the least x, y and z, then the greatest. An empty one runs from infinity to minus infinity.
"""

import numpy as np
from numpy.typing import NDArray

from streamproc.algorithms.jit import inline, kernel

BLOCK = 16
TILE = 64
NO_PIXEL = -1

_HALVINGS = 4
_LEAF = TILE >> _HALVINGS
_LEAVES = 4**_HALVINGS
_LEAF_CELLS = _LEAF * _LEAF

Floats = NDArray[np.float32]


@inline
def _empty(box: Floats) -> None:
    for axis in range(3):
        box[axis], box[axis + 3] = np.inf, -np.inf


@inline
def _widen(box: Floats, axis: int, low: float, high: float) -> None:
    """NaN changes nothing."""
    box[axis] = low if low < box[axis] else box[axis]
    box[axis + 3] = high if high > box[axis + 3] else box[axis + 3]


@inline
def _meet(first: Floats, second: Floats) -> bool:
    met = True
    for axis in range(3):
        met &= (first[axis] <= second[axis + 3]) & (second[axis] <= first[axis + 3])
    return met


@kernel
def bound_blocks(points: Floats, reach: Floats) -> Floats:
    """Give each pixel that has something to show its block's reach, and return the blocks' boxes."""
    boxes = np.empty((reach.shape[0], reach.shape[1], 6), np.float32)
    for i in range(reach.shape[0]):
        for j in range(reach.shape[1]):
            far = reach[i, j]
            x0 = y0 = z0 = np.float32(np.inf)
            x1 = y1 = z1 = np.float32(-np.inf)
            for row in range(i * BLOCK, min((i + 1) * BLOCK, points.shape[0])):
                for column in range(j * BLOCK, min((j + 1) * BLOCK, points.shape[1])):
                    if points[row, column, 3] > 0:
                        points[row, column, 3] = far
                        x, y, z = points[row, column, 0], points[row, column, 1], points[row, column, 2]
                        x0, y0, z0, x1, y1, z1 = min(x0, x), min(y0, y), min(z0, z), max(x1, x), max(y1, y), max(z1, z)
            for axis, bound in enumerate((x0 - far, y0 - far, z0 - far, x1 + far, y1 + far, z1 + far)):
                boxes[i, j, axis] = bound
    return boxes


@kernel
def touched(tiles: Floats, blocks: Floats) -> NDArray[np.bool_]:
    """Which of the boxes `tiles` (n, 6) meet any of the boxes `blocks` (m, 6)."""
    found = np.zeros(len(tiles), np.bool_)
    for tile in range(len(tiles)):
        for block in range(len(blocks)):
            if _meet(tiles[tile], blocks[block]):
                found[tile] = True
                break
    return found


@inline
def _leaf_corner(leaf: int) -> tuple[int, int]:
    """Leaves are numbered along a Z curve, so that those of any half, quarter and so on follow each other."""
    row = column = 0
    for bit in range(_HALVINGS):
        column |= (leaf >> 2 * bit & 1) << bit
        row |= (leaf >> 2 * bit + 1 & 1) << bit
    return row * _LEAF, column * _LEAF


@inline
def _split_tile(cells: Floats, leaves: Floats, boxes: Floats) -> None:
    """Sort a tile's cells by leaf, and give every part its box. `boxes` goes by halving, then by part."""
    for leaf in range(_LEAVES):
        top, left = _leaf_corner(leaf)
        for axis in range(3):
            low, high = np.float32(np.inf), np.float32(-np.inf)
            for cell in range(_LEAF_CELLS):
                value = cells[axis, top + cell // _LEAF, left + cell % _LEAF]
                leaves[leaf, axis, cell] = value
                low, high = value if value < low else low, value if value > high else high
            boxes[_HALVINGS, leaf, axis], boxes[_HALVINGS, leaf, axis + 3] = low, high
    for level in range(_HALVINGS - 1, -1, -1):
        for part in range(1 << 2 * level):
            _empty(boxes[level, part])
            for child in range(4 * part, 4 * part + 4):
                for axis in range(3):
                    _widen(boxes[level, part], axis, boxes[level + 1, child, axis], boxes[level + 1, child, axis + 3])


@inline
def _reaches(flat: Floats, pixel: np.uint32, box: tuple[float, ...]) -> bool:
    x, y, z, reach = flat[pixel, 0], flat[pixel, 1], flat[pixel, 2], flat[pixel, 3]
    dx, dy, dz = x - min(max(x, box[0]), box[3]), y - min(max(y, box[1]), box[4]), z - min(max(z, box[2]), box[5])
    return dx * dx + dy * dy + dz * dz < reach * reach


@inline
def _held(box: Floats) -> tuple[float, ...]:
    """In registers: the compiler cannot know that a loop's stores leave the array alone."""
    return box[0], box[1], box[2], box[3], box[4], box[5]


@inline
def _gather(points: Floats, blocks: Floats, box: Floats, kept: NDArray[np.uint32]) -> int:
    """List the pixels that reach a tile's box, and return their count."""
    rows, columns, _ = points.shape
    flat, bounds, count = points.reshape(-1, 4), _held(box), 0
    for i in range(blocks.shape[0]):
        for j in range(blocks.shape[1]):
            if _meet(box, blocks[i, j]):
                for row in range(i * BLOCK, min((i + 1) * BLOCK, rows)):
                    for column in range(j * BLOCK, min((j + 1) * BLOCK, columns)):
                        pixel = np.uint32(row * columns + column)
                        kept[np.uint64(count)] = pixel
                        count += _reaches(flat, pixel, bounds)
    return count


@inline
def _is_beyond(flat: Floats, pixel: int, stride: int, place: int, size: int, x: float, y: float, z: float) -> bool:
    """Whether a point lies outside a pixel, on a side where the scene ends. The pixel is at `place` of `size`."""
    before = place > 0 and flat[pixel - stride, 3] >= 0
    after = place < size - 1 and flat[pixel + stride, 3] >= 0
    if before and after:
        return False
    for side, goes_on in ((-1, before), (1, after)):
        if not goes_on and 0 <= place - side < size:
            # The step from the neighbour on the other side gives the pixel's size.
            inner = pixel - side * stride
            sx, sy, sz = (
                flat[pixel, 0] - flat[inner, 0],
                flat[pixel, 1] - flat[inner, 1],
                flat[pixel, 2] - flat[inner, 2],
            )
            outward = (x - flat[pixel, 0]) * sx + (y - flat[pixel, 1]) * sy + (z - flat[pixel, 2]) * sz
            if 2 * outward > sx * sx + sy * sy + sz * sz:
                return True
    return False


@kernel
def _try_all(flat: Floats, kept: NDArray[np.uint32], cells: Floats, best: Floats, who: NDArray[np.int32]) -> None:
    """The nearest of the pixels `kept` to each of a leaf's cells."""
    best[:], who[:] = np.inf, NO_PIXEL
    for pixel in kept:
        x, y, z, reach = flat[pixel, 0], flat[pixel, 1], flat[pixel, 2], flat[pixel, 3]
        for cell in range(len(best)):
            dx, dy, dz = cells[0, cell] - x, cells[1, cell] - y, cells[2, cell] - z
            square = dx * dx + dy * dy + dz * dz
            nearer = (square < best[cell]) & (square < reach * reach)
            best[cell] = square if nearer else best[cell]
            who[cell] = np.int32(pixel) if nearer else who[cell]


@kernel
def nearest_pixels(points: Floats, blocks: Floats, tiles: Floats, found: NDArray[np.int32]) -> None:
    """Fill `found` (n, TILE, TILE) with the flat index of the nearest pixel that reaches each cell, or NO_PIXEL.

    `points` and `blocks` are those of `Pixels`, and `tiles` (n, 3, TILE, TILE) holds the cells' centres.
    """
    rows, columns, _ = points.shape
    flat = points.reshape(-1, 4)
    kept = np.empty((_HALVINGS + 1, len(flat) + 1), np.uint32)  # only the pages that are used take memory
    counts = np.zeros(_HALVINGS + 1, np.int64)
    leaves, boxes = np.empty((_LEAVES, 3, _LEAF_CELLS), np.float32), np.empty((_HALVINGS + 1, _LEAVES, 6), np.float32)
    best, who = np.empty(_LEAF_CELLS, np.float32), np.empty(_LEAF_CELLS, np.int32)
    for tile in range(len(tiles)):
        _split_tile(tiles[tile], leaves, boxes)
        counts[0] = _gather(points, blocks, boxes[0, 0], kept[0])
        for leaf in range(_LEAVES):
            for level in range(1, _HALVINGS + 1):
                shift = 2 * (_HALVINGS - level)
                if leaf >> shift << shift == leaf:  # the first leaf of a part
                    bounds, count = _held(boxes[level, leaf >> shift]), 0
                    for index in range(counts[level - 1]):
                        pixel = kept[level - 1, index]
                        kept[level, np.uint64(count)] = pixel
                        count += _reaches(flat, pixel, bounds)
                    counts[level] = count
            _try_all(flat, kept[_HALVINGS, : counts[_HALVINGS]], leaves[leaf], best, who)
            top, left = _leaf_corner(leaf)
            for cell in range(_LEAF_CELLS):
                nearest = who[cell]
                if nearest != NO_PIXEL:
                    row = int(np.uint32(nearest) // np.uint32(columns))
                    x, y, z = leaves[leaf, 0, cell], leaves[leaf, 1, cell], leaves[leaf, 2, cell]
                    if _is_beyond(flat, nearest, 1, nearest - row * columns, columns, x, y, z) or _is_beyond(
                        flat, nearest, columns, row, rows, x, y, z
                    ):
                        nearest = NO_PIXEL
                found[tile, top + cell // _LEAF, left + cell % _LEAF] = nearest
