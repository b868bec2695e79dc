import numpy as np
import pytest
from scipy.ndimage import map_coordinates

from streamproc.algorithms.decision.background import Background, Layer
from streamproc.algorithms.decision.blocks import Blocks, highest_nearby
from streamproc.algorithms.decision.measurements import ABSENT, Measurements, Trait, _pack
from streamproc.algorithms.decision.signs import LOCAL_SIGNS, Sign
from streamproc.algorithms.decision.view import ramp
from streamproc.algorithms.decision.weigh import EVIDENCE, weigh
from streamproc.algorithms.windows import any_around, local_mean

SHAPE = (21, 30)


def slow_weigh(pixels, background, weights, at):
    """One pixel's evidence and clear-sky temperature."""
    traits = Trait(int(pixels.traits[at]))
    place = [[(index + 0.5) / background.blocks.side - 0.5] for index in at]
    layers = background.layers[int(Trait.WATER in traits)]
    local = [map_coordinates(layer, place, order=1, mode="nearest")[0] for layer in layers]
    cold = (local[Layer.KELVIN] - pixels.kelvin[at]) / local[
        Layer.SPREAD_OF_SNOW if Trait.SNOW in traits else Layer.SPREAD
    ]
    scores = {"cold": np.clip(max(cold, 3 * cold - 8), -1.5, 0 if Trait.EVEN_LAND in traits else 8)}
    for sign in Sign:
        if pixels.scores[sign][at] != ABSENT:
            clear = local[Layer.SCORES + sign] if sign < LOCAL_SIGNS else 0
            scores[sign.name.lower()] = np.clip(pixels.scores[sign][at] / 64 - clear, 0, 8)
    neutral = max(3 - max(scores.get("bright", 0), scores.get("fog_4um", 0), scores.get("tests", 0)), 0)
    for name in scores.keys() & {"split_window", "cirrus", "ice"}:
        scores[name] -= neutral
    total = sum(weights[EVIDENCE.index(name)] * score for name, score in scores.items())
    return total, local[Layer.KELVIN] - pixels.lift[at]


@pytest.mark.parametrize("seed", range(2))
def test_weighing_equals_its_slow_twin_whatever_rows_are_asked_for(seed):
    random = np.random.default_rng(seed)
    pixels = Measurements.empty(*np.zeros((3, *SHAPE), np.float32))
    pixels.scores[:] = np.where(
        random.random(pixels.scores.shape) < 0.3, ABSENT, random.normal(60, 250, pixels.scores.shape)
    )
    pixels.kelvin[:], pixels.lift[:] = random.normal(275, 10, SHAPE), random.uniform(0, 10, SHAPE)
    pixels.traits[:] = random.integers(0, 32, SHAPE)
    blocks = Blocks(SHAPE, pixel_km=2.5)
    layers = random.uniform(0.5, 3, (2, Layer.SCORES + LOCAL_SIGNS, *blocks.shape)).astype(np.float32)
    layers[:, Layer.KELVIN] += 280
    background = Background(blocks, layers, np.zeros((2, *blocks.shape), np.uint16), None)
    weights = random.random(len(EVIDENCE), np.float32)

    verdict = weigh(pixels, background, 0, weights)

    expected = np.array([slow_weigh(pixels, background, weights, at) for at in np.ndindex(SHAPE)])
    np.testing.assert_allclose([verdict.evidence.ravel(), verdict.clear_sky_bt11.ravel()], expected.T, atol=1e-3)
    assert np.array_equal(weigh(pixels[7:12, :], background, 7, weights).evidence, verdict.evidence[7:12])


def test_the_highest_nearby_equals_its_slow_twin():
    values = np.random.default_rng(0).normal(0, 5, (7, 9))
    y, x = np.indices(values.shape)
    expected = [np.max(values - 1.5 * (abs(y - row) + abs(x - column))) for row, column in np.ndindex(values.shape)]
    np.testing.assert_allclose(highest_nearby(values, 1.5).ravel(), expected, atol=1e-5)


def test_the_windows_equal_their_slow_twins():
    random = np.random.default_rng(1)
    image = np.where(random.random(SHAPE) < 0.2, np.nan, random.random(SHAPE)).astype(np.float32)
    mean, around = local_mean(image), any_around(image > 0.9)
    for row, column in np.ndindex(SHAPE):
        window = image[max(row - 1, 0) : row + 2, max(column - 1, 0) : column + 2]
        assert around[row, column] == np.any(window > 0.9)
        expected = np.nan if np.isnan(image[row, column]) else np.nanmean(window)
        assert mean[row, column] == pytest.approx(expected, abs=1e-6, nan_ok=True)


def test_packing_equals_its_slow_twin():
    scores = np.r_[np.random.default_rng(2).normal(0, 5, 500), np.nan, np.inf, -np.inf, 1e9, 0].astype(np.float32)
    packed = np.empty(len(scores), np.int16)
    _pack(scores, packed)
    np.testing.assert_allclose(
        packed, np.nan_to_num(np.clip(scores * 64, -32767, 32767), nan=ABSENT), atol=0.51, rtol=0
    )


def test_the_ramp_equals_its_slow_twin():
    values = np.r_[np.random.default_rng(3).normal(0, 5, 99), np.nan].astype(np.float32).reshape(10, 10)
    np.testing.assert_allclose(ramp(values, -2, 3), np.interp(values, [-2, 3], [0, 1]), atol=1e-6)
    np.testing.assert_allclose(ramp(values, 3, -2), np.interp(values, [-2, 3], [1, 0]), atol=1e-6)


@pytest.mark.parametrize("pixel_km", [1, 1.5, 3])
def test_gathering_equals_its_slow_twin(pixel_km):
    image, blocks = np.random.default_rng(4).random(SHAPE, np.float32), Blocks(SHAPE, pixel_km)
    padded = np.pad(image, (0, blocks.side), constant_values=np.nan)
    for row, column in np.ndindex(blocks.shape):
        block = padded[row * blocks.side :, column * blocks.side :][: blocks.side, : blocks.side]
        np.testing.assert_array_equal(
            blocks.gather(image)[row, column], block[:: blocks.stride, :: blocks.stride].ravel()
        )
