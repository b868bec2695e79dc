import math

import numpy as np
import pytest

from streamproc.simulate.fields import _add_octave, fractal, plane

WORD = 2**32


def slow_octave(point, frequency, salt):
    """Gradient noise, corner by corner."""
    axes = np.array([[0, 0.8, 0.6], [-0.8, 0.36, -0.48], [-0.6, -0.48, 0.64]])
    position = axes @ point * frequency + (salt & 0xFFFF) / 0x10000
    total = 0
    for corner in np.floor(position).astype(int) + np.array(list(np.ndindex(2, 2, 2))):
        key = (
            sum(int(n) * step for n, step in zip(corner, (0x8DA6B343, 0xD8163841, 0xCB1AB31F), strict=True)) + salt
        ) % WORD
        key = (key ^ key >> 15) * 0x2C1B3C6D % WORD
        key = (key ^ key >> 13) * 0x297A2D39 % WORD
        gradient = [(((key << shift) + WORD // 2) % WORD - WORD // 2) * 1.4 / 2**31 for shift in (0, 8, 16)]
        offset = position - corner
        total += math.prod(1 - t * t * (3 - 2 * t) for t in np.abs(offset)) * np.dot(gradient, offset)
    return total


def test_an_octave_equals_its_slow_twin():
    points = np.random.default_rng(0).uniform(-500, 500, (3, 200)).astype(np.float32)
    total = np.zeros(200, np.float32)
    _add_octave(*points, np.float32(0.05), np.float32(1), np.uint32(0xDEADBEEF), total)
    np.testing.assert_allclose(total, [slow_octave(point, 0.05, 0xDEADBEEF) for point in points.T], atol=1e-4)


def test_a_field_drawn_in_pieces_has_no_seam():
    points = plane(np.arange(40), np.arange(30))
    pieces = [fractal(points[:, rows], 1, 50, 2) for rows in (np.s_[:13], np.s_[13:])]
    np.testing.assert_allclose(np.concatenate(pieces), fractal(points, 1, 50, 2), atol=1e-5)


def test_fields_are_standard_and_seeds_independent():
    first, second = (fractal(plane(np.arange(300) * 5, np.arange(300) * 5), seed, 40, 2).ravel() for seed in (1, 2))
    assert (first.mean(), first.std()) == pytest.approx((0, 1), abs=0.12)
    assert abs(np.corrcoef(first, second)[0, 1]) < 0.08
