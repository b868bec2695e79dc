"""Ahmad and Quegan's two cloud masks for the tropics: nine spectral tests, and the first principal component."""

import functools
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from importlib import resources
from typing import Annotated, Any, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from streamproc.algorithms.jit import kernel
from streamproc.algorithms.overlay import Section, load_table
from streamproc.codes import UNDETERMINED

SOLAR = ("r066", "r086", "r047", "r055")
THERMAL = ("bt86", "bt11", "bt12")
BANDS = SOLAR + THERMAL
# The bands that each test needs, in the order of the rows of `TropicalThresholds.ranges`.
TESTS = {band: (band,) for band in BANDS} | {"ratio": ("r086", "r066"), "bt86_minus_bt11": ("bt86", "bt11")}
HISTOGRAM_BINS = 1024

Reflectance = Annotated[float, Field(ge=0, le=2)]
Kelvin = Annotated[float, Field(ge=100, le=400)]


class TropicalThresholds(Section):
    version: int
    r066: Reflectance
    r086: Reflectance
    r047: Reflectance
    r055: Reflectance
    bt86: Kelvin
    bt11: Kelvin
    bt12: Kelvin
    ratio: tuple[float, float]
    bt86_minus_bt11: float

    @model_validator(mode="after")
    def _ratio_rises(self) -> Self:
        if self.ratio[0] > self.ratio[1]:
            raise ValueError("ratio: the lower end must come first")
        return self

    def ranges(self) -> NDArray[np.float32]:
        """(tests, 2): the least and the greatest value at which each test finds cloud."""
        below_top = np.nextafter(np.float32(self.ratio[1]), np.float32(-np.inf))
        bright = [(getattr(self, band), np.inf) for band in SOLAR]
        cold = [(-np.inf, getattr(self, band)) for band in THERMAL]
        return np.array([*bright, *cold, (self.ratio[0], below_top), (self.bt86_minus_bt11, np.inf)], np.float32)


@functools.cache
def _table_one() -> dict[str, Any]:
    return tomllib.loads(resources.files(__package__).joinpath("tropical.toml").read_text("utf-8"))


def load_tropical(changes: Mapping[str, Any] | None = None) -> TropicalThresholds:
    """Table I with `changes` laid over it. Raises ValueError, naming the key and the cause."""
    return load_table(TropicalThresholds, _table_one(), changes)


def spectral_mask(bands: NDArray[np.float32], thresholds: TropicalThresholds) -> NDArray[np.uint8]:
    """1 where any test finds cloud, 255 where none can run. `bands` is (BANDS, ...), with reflectance as in L1B."""
    flat = np.ascontiguousarray(bands, np.float32).reshape(len(BANDS), -1)
    return _any_test(flat, thresholds.ranges()).reshape(bands.shape[1:])


@kernel
def _any_test(bands: NDArray[np.float32], ranges: NDArray[np.float32]) -> NDArray[np.uint8]:
    mask = np.empty(bands.shape[1], np.uint8)
    for pixel in range(mask.size):
        ratio, difference = bands[1, pixel] / bands[0, pixel], bands[4, pixel] - bands[5, pixel]
        cloudy = (ranges[7, 0] <= ratio) & (ratio <= ranges[7, 1]) | (ranges[8, 0] <= difference)
        ran = False
        for band in range(7):
            value = bands[band, pixel]
            cloudy |= (ranges[band, 0] <= value) & (value <= ranges[band, 1])
            ran |= value == value
        mask[pixel] = cloudy if ran else UNDETERMINED
    return mask


@dataclass(frozen=True)
class Component:
    """The first principal component of the radiances of BANDS, signed so that cloud is high."""

    mean: NDArray[np.float32]
    loadings: NDArray[np.float32]

    @classmethod
    def fit(cls, radiances: NDArray[np.float32]) -> Self:
        """`radiances` is (BANDS, pixels), with none missing."""
        loadings = np.linalg.eigh(np.cov(radiances.astype(np.float64), bias=True))[1][:, -1]
        brighter_and_colder = loadings[: len(SOLAR)].sum() - loadings[len(SOLAR) :].sum()
        loadings *= 1 if brighter_and_colder >= 0 else -1
        return cls(radiances.mean(axis=1, dtype=np.float64).astype(np.float32), loadings.astype(np.float32))

    def score(self, radiances: NDArray[np.float32]) -> NDArray[np.float32]:
        """The paper's "PCA brightness" of (BANDS, ...). NaN where a band is missing."""
        flat = np.ascontiguousarray(radiances, np.float32).reshape(len(BANDS), -1)
        return _project(flat, self.mean, self.loadings).reshape(radiances.shape[1:])


@kernel
def _project(
    radiances: NDArray[np.float32], mean: NDArray[np.float32], loadings: NDArray[np.float32]
) -> NDArray[np.float32]:
    score = np.zeros(radiances.shape[1], np.float32)
    for band in range(mean.size):
        for pixel in range(score.size):
            score[pixel] += loadings[band] * (radiances[band, pixel] - mean[band])
    return score


def histogram_threshold(cloud: NDArray[np.float32], clear: NDArray[np.float32]) -> float:
    """Where the histograms of two samples of scores part: the cut that leaves the fewest on the wrong side.

    If no cut does better than calling everything clear, or everything cloud, it is infinite: a scene of one kind is
    not cut in two.
    """
    edges = np.histogram_bin_edges(np.concatenate([cloud, clear]).astype(np.float64), HISTOGRAM_BINS)
    surplus = np.histogram(cloud, edges)[0] - np.histogram(clear, edges)[0]
    wrong = clear.size + np.concatenate([[0], np.cumsum(surplus)])
    best = np.flatnonzero(wrong == wrong.min())
    if best[-1] == HISTOGRAM_BINS:
        return np.inf
    return -np.inf if best[0] == 0 else float(edges[best[best.size // 2]])


def derive_thresholds(
    samples: Mapping[str, NDArray[np.float64]], cloudy: NDArray[np.bool_], tolerance: float
) -> dict[str, float | list[float]]:
    """A region's thresholds from labelled samples of some of BANDS, for the tests that those allow.

    As in the paper, each lies at the edge of the cloud samples' histogram. One test is enough to call a pixel cloudy,
    so it is then drawn in until it takes no more than the share `tolerance` of the clear samples.
    """
    found: dict[str, float | list[float]] = {}
    for test, needs in TESTS.items():
        if not set(needs) <= samples.keys():
            continue
        values = samples[needs[0]]
        with np.errstate(all="ignore"):
            if len(needs) == 2:
                values = values / samples[needs[1]] if test == "ratio" else values - samples[needs[1]]
        cloud, clear = (values[chosen & np.isfinite(values)] for chosen in (cloudy, ~cloudy))
        if not cloud.size:
            continue
        allowed = int(tolerance * clear.size)
        if test == "ratio":
            middle = np.median(cloud)
            low = _lower_edge(cloud, clear[clear < middle], allowed // 2)
            high = -_lower_edge(-cloud, -clear[clear >= middle], allowed // 2)
            found[test] = [low, max(low, high)]
        elif test in THERMAL:
            found[test] = -_lower_edge(-cloud, -clear, allowed)
        else:
            found[test] = _lower_edge(cloud, clear, allowed)
    return found


_DIGITS = 4
_STEP = 10.0**-_DIGITS


def _lower_edge(cloud: NDArray[np.float64], clear: NDArray[np.float64], allowed: int) -> float:
    """Just under the least cloud value, or just over all but the `allowed` greatest clear ones if that is higher."""
    edge = cloud.min() - _STEP
    if clear.size > allowed:
        edge = max(edge, np.sort(clear)[-1 - allowed] + _STEP)
    return round(float(edge), _DIGITS)
