"""From scores to a probability: each kind of evidence adds its weight times its score to the log-odds of cloud."""

import functools
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from importlib import resources
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import Field as Bounds
from pydantic import field_validator

from streamproc.algorithms.decision.background import Background, Layer
from streamproc.algorithms.decision.clear_air import Field
from streamproc.algorithms.decision.measurements import ABSENT, STEPS_PER_SCORE, Measurements, Trait
from streamproc.algorithms.decision.signs import LOCAL_SIGNS, Sign
from streamproc.algorithms.jit import inline, kernel
from streamproc.algorithms.overlay import Section, load_table

EVIDENCE = (*(sign.name.lower() for sign in Sign), "cold")
# Beyond this a score says no more, so that one faulty band cannot outvote everything by its size.
HIGHEST_SCORE = np.float32(8)
# Warmth speaks for clear sky, but only so far: cloud can be warmer than snow.
WARMEST_SCORE = np.float32(-1.5)
# Clear ground is hardly ever colder than this, and opaque cloud may show no other sign. Beyond it, cold counts triple.
PLAINLY_COLD = np.float32(4)

# These signs all come from the same thin, high cloud. So that more bands do not simply mean more cloud, each of them
# speaks for clear sky below the neutral score. They cannot see low cloud, so that score falls to zero where it shows.
HIGH_CLOUD_SIGNS = np.array([sign in (Sign.SPLIT_WINDOW, Sign.CIRRUS, Sign.ICE) for sign in Sign])
LOW_CLOUD_SIGNS = np.array([sign in (Sign.BRIGHT, Sign.FOG_4UM, Sign.TESTS) for sign in Sign])
NEUTRAL_SCORE = np.float32(3)

_SIGNS, _WATER, _SNOW, _EVEN_LAND = map(int, (len(Sign), Trait.WATER, Trait.SNOW, Trait.EVEN_LAND))
_KELVIN, _SPREAD, _SPREAD_OF_SNOW, _SCORES = map(int, Layer)


class Weights(Section):
    version: int
    clear_sky: float = Bounds(ge=-30, le=0)
    """The log-odds of cloud where nothing departs from clear sky."""
    weights: dict[str, Annotated[float, Bounds(ge=0, le=10)]]

    @field_validator("weights")
    @classmethod
    def _known(cls, weights: dict[str, float]) -> dict[str, float]:
        if unknown := weights.keys() - set(EVIDENCE):
            raise ValueError(f"there is no evidence named {min(unknown)!r}; the kinds are {', '.join(EVIDENCE)}")
        return weights

    @property
    def vector(self) -> Field:
        """The weights in the order of EVIDENCE."""
        return np.array([self.weights[name] for name in EVIDENCE], np.float32)

    def as_toml(self) -> str:
        lines = [f"version = {self.version}", f"clear_sky = {self.clear_sky}", "", "[weights]"]
        return "\n".join([*lines, *(f"{name} = {weight}" for name, weight in self.weights.items()), ""])


@functools.cache
def _shipped() -> dict[str, Any]:
    return tomllib.loads(resources.files(__package__).joinpath("weights.toml").read_text("utf-8"))


def load_weights(changes: Mapping[str, Any] | None = None) -> Weights:
    """The shipped weights with `changes` laid over them. Raises ValueError, naming the key and the cause."""
    return load_table(Weights, _shipped(), changes)


@dataclass(frozen=True)
class Verdict:
    """Arrays are (rows, columns)."""

    evidence: Field
    """The weighted sum of the scores."""
    clear_sky_bt11: Field
    quality: NDArray[np.uint16]
    """Where the background came from."""


def weigh(pixels: Measurements, background: Background, first_row: int, weights: Field) -> Verdict:
    """Weigh some whole rows. `first_row` is where they begin among the rows that the background was made from."""
    verdict = Verdict(
        np.empty_like(pixels.kelvin), np.empty_like(pixels.kelvin), np.empty(pixels.kelvin.shape, np.uint16)
    )
    _weigh(
        np.ascontiguousarray(pixels.scores), pixels.kelvin, pixels.traits, background.layers, background.quality,
        first_row, background.blocks.side, weights, verdict.evidence, verdict.clear_sky_bt11, verdict.quality,
    )  # fmt: skip
    verdict.clear_sky_bt11[:] -= pixels.lift
    return verdict


def probability(log_odds: Field) -> Field:
    return 1 / (1 + np.exp(-np.clip(log_odds, -30, 30)))


@inline
def _between(pixel: int, side: int, blocks: int) -> tuple[int, int, np.float32]:
    """The two blocks whose centres lie either side of a pixel, and how far it is from the first to the second."""
    place = min(max((pixel + 0.5) / side - 0.5, 0.0), blocks - 1.0)
    return int(place), min(int(place) + 1, blocks - 1), np.float32(place - int(place))


@inline
def _bounded(score: np.float32, lowest: np.float32) -> np.float32:
    return lowest if score < lowest else HIGHEST_SCORE if score > HIGHEST_SCORE else score


@inline
def _widen(layers: Field, block_row: int, side: int, wide: Field) -> None:
    """One row of blocks, interpolated to every column: (land and water, Layer, columns)."""
    for column in range(wide.shape[2]):
        left, right, across = _between(column, side, layers.shape[3])
        for surface in range(2):
            for layer in range(layers.shape[1]):
                near = layers[surface, layer, block_row, left]
                wide[surface, layer, column] = near + across * (layers[surface, layer, block_row, right] - near)


@inline
def _weigh_cold(kelvin: Field, traits: NDArray[np.uint8], local: Field, weight: np.float32, total: Field) -> None:
    zero = np.float32(0)
    for column in range(len(total)):
        bare, snowy = local[_SPREAD, column], local[_SPREAD_OF_SNOW, column]
        cold = (local[_KELVIN, column] - kelvin[column]) / (snowy if traits[column] & _SNOW else bare)
        cold = np.float32(3) * cold - np.float32(2) * PLAINLY_COLD if cold > PLAINLY_COLD else cold
        cold = zero if (traits[column] & _EVEN_LAND != 0) & (cold > zero) else cold
        total[column] = weight * _bounded(cold, WARMEST_SCORE) if cold == cold else zero


@inline
def _weigh_signs(
    scores: NDArray[np.int16], row: int, local: Field, weights: Field, scratch: Field, total: Field
) -> None:
    zero, step, columns = np.float32(0), np.float32(1 / STEPS_PER_SCORE), len(total)
    low_cloud, neutral_weight = scratch[0], scratch[1]
    low_cloud[:], neutral_weight[:] = zero, zero
    for sign in range(_SIGNS):
        packed, weight = scores[sign, row], weights[sign]
        clear = local[_SCORES + sign] if sign < LOCAL_SIGNS else scratch[2]
        shows_low_cloud = np.float32(LOW_CLOUD_SIGNS[sign])
        high = weight if HIGH_CLOUD_SIGNS[sign] else zero
        for column in range(columns):  # ABSENT lies so far below zero that it comes out as zero
            score = _bounded(np.float32(packed[column]) * step - clear[column], zero)
            total[column] += weight * score
            shown = shows_low_cloud * score
            low_cloud[column] = shown if shown > low_cloud[column] else low_cloud[column]
            neutral_weight[column] += zero if packed[column] == ABSENT else high
    for column in range(columns):
        total[column] -= neutral_weight[column] * _bounded(NEUTRAL_SCORE - low_cloud[column], zero)


@kernel
def _weigh(
    scores: NDArray[np.int16],
    kelvin: Field,
    traits: NDArray[np.uint8],
    layers: Field,
    sources: NDArray[np.uint16],
    first_row: int,
    side: int,
    weights: Field,
    evidence: Field,
    clear_sky: Field,
    quality: NDArray[np.uint16],
) -> None:
    rows, columns = kelvin.shape
    count, block_rows = layers.shape[1:3]
    upper, lower = np.empty((2, count, columns), np.float32), np.empty((2, count, columns), np.float32)
    local, scratch = np.empty((count, columns), np.float32), np.zeros((3, columns), np.float32)
    blocks, widened = np.arange(columns) // side, -1
    for row in range(rows):
        above, below, down = _between(first_row + row, side, block_rows)
        if above != widened:
            _widen(layers, above, side, upper)
            _widen(layers, below, side, lower)
            widened = above
        for layer in range(count):
            for column in range(columns):
                land = upper[0, layer, column] + down * (lower[0, layer, column] - upper[0, layer, column])
                water = upper[1, layer, column] + down * (lower[1, layer, column] - upper[1, layer, column])
                local[layer, column] = water if traits[row, column] & _WATER else land
        for column in range(columns):
            clear_sky[row, column] = local[_KELVIN, column]
            quality[row, column] = sources[traits[row, column] & _WATER, (first_row + row) // side, blocks[column]]
        _weigh_cold(kelvin[row], traits[row], local, weights[_SIGNS], evidence[row])
        _weigh_signs(scores, row, local, weights, scratch, evidence[row])
