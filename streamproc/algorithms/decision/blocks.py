"""A swath cut into square blocks of about 24 km, each sampled at 8 x 8 pixels."""

import functools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamproc.algorithms.decision.clear_air import Field
from streamproc.algorithms.decision.measurements import Measurements
from streamproc.algorithms.decision.signs import LOCAL_SIGNS
from streamproc.algorithms.jit import kernel

_SIDE = 8
SAMPLES = _SIDE**2
_SAMPLE_KM = 3.0
_LONGEST_STRIDE = 64
# Gaps are filled at these distances in km. A nearer one outweighs the next as long as it has any data.
_SCALES = {25: 1.0, 75: 0.3, 225: 0.06, 675: 0.01}


class Blocks:
    def __init__(self, pixels: tuple[int, ...], pixel_km: float) -> None:
        self.stride = int(np.clip(round(_SAMPLE_KM / pixel_km), 1, _LONGEST_STRIDE))
        self.side = _SIDE * self.stride
        """In pixels."""
        self.km = self.side * pixel_km
        self.shape = -(-pixels[0] // self.side), -(-pixels[1] // self.side)

    def gather(self, image: NDArray[Any]) -> NDArray[Any]:
        """The samples of (rows, columns), as (block rows, block columns, SAMPLES). Padding is NaN or 0."""
        samples = np.full((*self.shape, SAMPLES), np.nan if image.dtype.kind == "f" else 0, image.dtype)
        _gather(image, self.stride, samples)
        return samples

    def samples(self, pixels: Measurements) -> Measurements:
        """Of the scores, only those of the local signs."""
        scores, *others = vars(pixels).values()
        return Measurements(np.stack(list(map(self.gather, scores[:LOCAL_SIGNS]))), *map(self.gather, others))

    def centres(self, samples: Measurements) -> tuple[Field, Field, Field]:
        """The latitude, longitude and solar zenith of each block. One with no position takes those of the others."""
        placed = ~np.isnan(samples.latitude + samples.longitude + samples.solar_zenith)
        offsets = (np.arange(_SIDE) - _SIDE / 2) ** 2
        nearest = np.argmin(np.add.outer(offsets, offsets).ravel() + SAMPLES * ~placed, axis=-1)[..., None]
        known = np.asarray(placed.any(axis=-1))

        def at_centre(values: Field) -> Field:
            centre = np.where(known, np.take_along_axis(values, nearest, axis=-1)[..., 0], 0)
            return centre if known.all() else np.where(known, centre, self.fill_gaps(centre, known))

        return at_centre(samples.latitude), at_centre(samples.longitude), at_centre(samples.solar_zenith)

    def fill_gaps(self, values: NDArray[Any], weights: NDArray[Any]) -> Field:
        """A smooth field through the weighted values, which reaches as far as it must; 0 if no value has weight."""
        both = np.stack([values * weights, weights]).astype(np.float64)
        total, weight = np.sum([share * self._blur(both, km) for km, share in _SCALES.items()], axis=0)
        return ((total + 1e-9 * both[0].mean()) / (weight + 1e-9 * both[1].mean() + 1e-30)).astype(np.float32)

    def _blur(self, values: NDArray[np.float64], km: float) -> NDArray[np.float64]:
        return _gaussian(self.shape[0], km / self.km) @ values @ _gaussian(self.shape[1], km / self.km)


@kernel
def _gather(image: NDArray[Any], stride: int, samples: NDArray[Any]) -> None:
    for row in range(-(-image.shape[0] // stride)):
        line, blocks, first = image[row * stride], samples[row // _SIDE], row % _SIDE * _SIDE
        for column in range(-(-len(line) // stride)):
            blocks[column // _SIDE, first + column % _SIDE] = line[column * stride]


@functools.lru_cache(maxsize=30)
def _gaussian(size: int, width: float) -> NDArray[np.float64]:
    apart = np.subtract.outer(np.arange(size), np.arange(size)) / width
    return np.where(np.abs(apart) < 8, np.exp(-np.minimum(apart**2, 64) / 2), 0) / max(np.sqrt(2 * np.pi) * width, 1)


def highest_nearby(values: NDArray[Any], fall: float) -> Field:
    """For each block, the highest of all values once each is lowered by `fall` for every step to that block."""
    highest = values.astype(np.float64)
    for _ in range(2):
        slope = np.arange(highest.shape[1]) * fall
        from_left = np.maximum.accumulate(highest + slope, axis=1) - slope
        from_right = np.maximum.accumulate((highest - slope)[:, ::-1], axis=1)[:, ::-1] + slope
        highest = np.maximum(from_left, from_right).T
    return highest.astype(np.float32)
