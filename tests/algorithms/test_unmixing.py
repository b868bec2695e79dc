import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import nnls

from streamproc.algorithms.thresholds import bits
from streamproc.algorithms.unmixing import BANDS, MAP_SPREAD, TYPICAL_SPECTRA, Endmembers, Unmixer, expected_shares

LAND, SHORE, SEA = bits.DAY | bits.LAND, bits.DAY | bits.COAST | bits.SHORE, bits.DAY | bits.WATER | bits.SEA
SHARP = Unmixer(Endmembers(BANDS, TYPICAL_SPECTRA, 1e-8 * np.eye(6)))
USUAL = Unmixer(Endmembers(BANDS, TYPICAL_SPECTRA, 0.005**2 * np.eye(6), ("water", "vegetation", "bare_soil")))


def column(*values, dtype=np.float32):
    return np.array(values, dtype)[:, None]


def slow_unmix(pixel, expected, endmembers):
    """Non-negative least squares, with the sum to one as a very heavy row."""
    whiten = np.linalg.inv(np.linalg.cholesky(endmembers.covariance))
    matrix = np.vstack([whiten @ endmembers.spectra.T, np.eye(4) / MAP_SPREAD, np.full(4, 1e6)])
    shares = nnls(matrix, np.concatenate([whiten @ pixel, expected / MAP_SPREAD, [1e6]]))[0]
    misfit = pixel - shares @ endmembers.spectra
    return shares, np.sqrt(misfit @ np.linalg.solve(endmembers.covariance, misfit))


@given(st.integers(0, 1000), st.integers(4, 6), st.booleans())
def test_equals_its_slow_twin(seed, bands, alike):
    random = np.random.default_rng(seed)
    spectra = random.uniform(0, 0.5, (4, bands))
    if alike:
        spectra[3] = spectra[:3].mean(axis=0)
    scatter = random.normal(0, 0.01, (bands, bands))
    endmembers = Endmembers(BANDS[:bands], spectra, scatter @ scatter.T + 2.5e-5 * np.eye(bands))
    pixels = (random.dirichlet([0.4] * 4, 40) @ spectra + random.normal(0, 0.04, (40, bands))).astype(np.float32)
    expected = random.dirichlet([1] * 4, 40).astype(np.float32)
    shares, residual = Unmixer(endmembers).unmix(pixels.T, expected.T)
    slow = [slow_unmix(*pair, endmembers) for pair in zip(pixels, expected, strict=True)]
    np.testing.assert_allclose(shares.T, [answer for answer, _ in slow], atol=1e-4)
    np.testing.assert_allclose(residual, [misfit for _, misfit in slow], atol=1e-3)
    assert shares.min() >= 0
    np.testing.assert_allclose(shares.sum(axis=0), 1, atol=1e-6)


def test_recovers_mixtures_whatever_the_map_says():
    truth = np.random.default_rng(0).dirichlet([0.5] * 4, 200).T
    pixels = (TYPICAL_SPECTRA.T @ truth).astype(np.float32)
    np.testing.assert_allclose(SHARP.unmix(pixels, truth[::-1].astype(np.float32))[0], truth, atol=1e-3)


def test_whiteness_measures_cloud_over_any_mixture():
    ground = TYPICAL_SPECTRA.T @ np.random.default_rng(0).dirichlet([1] * 4, 50).T
    np.testing.assert_allclose(SHARP.whiteness(ground.astype(np.float32)), 0, atol=1e-5)
    hazy = ground + 0.05 * column(1, 1, 1, 1, 0.9, 0.5)
    np.testing.assert_allclose(SHARP.whiteness(hazy.astype(np.float32)), 0.05, atol=1e-5)


@pytest.mark.parametrize(
    ("added", "path", "unmixed", "shares"),
    [
        (0, LAND, True, [0, 0.5, 0.5, 0]),
        (0.04, LAND, False, [0, 1, 0, 0]),
        (0.5, LAND, False, [0, 1, 0, 0]),
        (np.nan, LAND, False, [0, 1, 0, 0]),
        (0, bits.DAY | bits.SNOW, False, [0, 1, 0, 0]),
        (0, SEA, False, [1, 0, 0, 0]),
    ],
)
def test_the_map_stands_in_where_the_spectrum_cannot_be_trusted(added, path, unmixed, shares):
    pixel = column(*TYPICAL_SPECTRA[1:3].mean(axis=0) + added)
    mixture = USUAL.mixture(pixel, column(0, 1, 0, 0), np.array([path], np.uint16))
    assert mixture.unmixed[0] == unmixed
    np.testing.assert_allclose(mixture.shares[:, 0], shares, atol=0.02)


@pytest.mark.parametrize(
    ("mapped", "path", "shares"),
    [
        ([1, 0, 0, 0], LAND, [0, 1, 0, 0]),
        ([0.5, 0.25, 0, 0.25], LAND, [0, 0.5, 0, 0.5]),
        ([0, 0, 0, 1], SHORE, [0.5, 0, 0, 0.5]),
        ([0, 1, 0, 0], bits.DAY | bits.DESERT | bits.ARID, [0, 0, 1, 0]),
        ([0, 1, 0, 0], 0, [np.nan] * 4),
    ],
)
def test_the_map_yields_to_the_pixels_path(mapped, path, shares):
    np.testing.assert_array_equal(expected_shares(column(*mapped), np.array([path], np.uint16))[:, 0], shares)


def test_endmembers_come_from_clear_pure_pixels():
    forest, town, cloud = 0.8 * TYPICAL_SPECTRA[1], 1.1 * TYPICAL_SPECTRA[3], TYPICAL_SPECTRA[1] + 0.05
    counts = [50, 50, 200, 10]
    pixels = np.repeat([forest, town, cloud, 1.2 * TYPICAL_SPECTRA[2]], counts, axis=0).T.astype(np.float32)
    mapped = np.repeat(np.eye(4, dtype=np.float32)[[1, 3, 1, 2]], counts, axis=0).T
    level = np.repeat(np.array([3, 2, 1, 3], np.uint8), counts)
    endmembers = Endmembers.fit(BANDS, pixels, mapped, np.full(level.size, LAND, np.uint16), level)
    assert endmembers.from_scene == ("vegetation", "urban")
    np.testing.assert_allclose(endmembers.spectra, [TYPICAL_SPECTRA[0], forest, TYPICAL_SPECTRA[2], town], atol=1e-6)
