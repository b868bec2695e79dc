"""Random fields with structure at many scales. A value depends only on the position and the seed, so a field can be
drawn piece by piece, at any resolution, without seams."""

import zlib
from statistics import NormalDist

import numpy as np
from numpy.typing import ArrayLike, NDArray

from streamproc.algorithms.jit import inline, kernel

Field = NDArray[np.float32]

_OCTAVE_DEVIATION = 0.27  # of one octave of the gradient noise below
_SCALE_STEP = 2.03  # not quite 2, so that the lattices of successive octaves never line up


def plane(y_km: ArrayLike, x_km: ArrayLike) -> Field:
    """The positions (3, rows, columns) of a flat grid with these row and column coordinates."""
    y, x = np.meshgrid(y_km, x_km, indexing="ij")
    return np.stack([x, y, np.zeros_like(x)]).astype(np.float32)


def fractal(points: Field, seed: int | str, largest_km: float, smallest_km: float, roughness: float = 0.6) -> Field:
    """A field of mean 0 and deviation near 1 at `points` (3, ...), in km.

    Each halving of the scale, from the largest to the smallest, has `roughness` times the amplitude of the last.
    """
    octaves = 1 + max(0, round(np.log(largest_km / smallest_km) / np.log(_SCALE_STEP)))
    amplitudes = roughness ** np.arange(octaves)
    amplitudes /= _OCTAVE_DEVIATION * np.sqrt(np.sum(amplitudes**2))
    x, y, z = np.ascontiguousarray(points, np.float32).reshape(3, -1)
    total = np.zeros(x.size, np.float32)
    for octave, amplitude in enumerate(amplitudes):
        salt = np.uint32(zlib.crc32(f"{seed}/{octave}".encode()))
        _add_octave(x, y, z, np.float32(_SCALE_STEP**octave / largest_km), np.float32(amplitude), salt, total)
    return total.reshape(points.shape[1:])


def swirl(points: Field, seed: int | str, scale_km: float, reach_km: float) -> Field:
    """`points` pushed about by a smooth flow. A field drawn there is sheared into bands and hooks, as wind does."""
    return points + reach_km * np.stack([fractal(points, f"{seed}/{a}", scale_km, scale_km / 2, 0.35) for a in "xyz"])


def exceeded_on(share: float) -> float:
    """What a `fractal` field exceeds on `share` of its area."""
    return NormalDist().inv_cdf(1 - share) if 0 < share < 1 else 100.0 * (0.5 - share)


def ramp(values: Field, start: float, stop: float) -> Field:
    """0 up to `start`, 1 from `stop`, and a smooth step between."""
    t = np.clip((values - np.float32(start)) / np.float32(stop - start), 0, 1)
    return t * t * (3 - 2 * t)


@inline
def _corner(key: np.uint32, dx: np.float32, dy: np.float32, dz: np.float32) -> np.float32:
    """The offset from a lattice point, projected on that point's hashed gradient."""
    key = np.uint32((key ^ (key >> np.uint32(15))) * np.uint32(0x2C1B3C6D))
    key = np.uint32((key ^ (key >> np.uint32(13))) * np.uint32(0x297A2D39))
    gx = np.float32(np.int32(key))
    gy = np.float32(np.int32(key << np.uint32(8)))
    gz = np.float32(np.int32(key << np.uint32(16)))
    return (gx * dx + gy * dy + gz * dz) * np.float32(1.4 / 2**31)


@inline
def _blend(low: np.float32, high: np.float32, t: np.float32) -> np.float32:
    return low + (high - low) * t * t * (np.float32(3) - np.float32(2) * t)


@inline
def _face(key: np.uint32, dx: np.float32, dy: np.float32, dz: np.float32) -> np.float32:
    one = np.float32(1)
    near = _blend(_corner(key, dx, dy, dz), _corner(np.uint32(key + 0x8DA6B343), dx - one, dy, dz), dx)
    key = np.uint32(key + 0xD8163841)
    far = _blend(_corner(key, dx, dy - one, dz), _corner(np.uint32(key + 0x8DA6B343), dx - one, dy - one, dz), dx)
    return _blend(near, far, dy)


@kernel
def _add_octave(
    x: Field, y: Field, z: Field, frequency: np.float32, amplitude: np.float32, salt: np.uint32, total: Field
) -> None:
    shift = np.float32(salt & 0xFFFF) / np.float32(0x10000)
    for i in range(total.size):
        # Tilted axes, or a flat grid would lie along the lattice and show it.
        u = (np.float32(0.80) * y[i] + np.float32(0.60) * z[i]) * frequency + shift
        v = (np.float32(-0.80) * x[i] + np.float32(0.36) * y[i] - np.float32(0.48) * z[i]) * frequency + shift
        w = (np.float32(-0.60) * x[i] - np.float32(0.48) * y[i] + np.float32(0.64) * z[i]) * frequency + shift
        u0, v0, w0 = np.floor(u), np.floor(v), np.floor(w)
        key = np.uint32(np.int32(u0) * 0x8DA6B343 + np.int32(v0) * 0xD8163841 + np.int32(w0) * 0xCB1AB31F + salt)
        below = _face(key, u - u0, v - v0, w - w0)
        above = _face(np.uint32(key + 0xCB1AB31F), u - u0, v - v0, w - w0 - np.float32(1))
        total[i] += amplitude * _blend(below, above, w - w0)
