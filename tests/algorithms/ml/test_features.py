import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from streamproc.algorithms.ml.features import (
    DAY_FEATURES,
    FEATURE_INDEX,
    FEATURE_NAMES,
    NIGHT_FEATURES,
    build_features,
    features_at,
    local_deviation,
)
from streamproc.algorithms.ml.sample import EvenSample, Pixels
from streamproc.algorithms.swath import ROLES, Swath


@given(st.integers(0, 999), st.integers(1, 9), st.integers(1, 40))
def test_local_deviation_equals_its_slow_twin(seed, rows, columns):
    random = np.random.default_rng(seed)
    image = (300 + random.normal(size=(rows, columns))).astype(np.float32)
    image[random.random(image.shape) < 0.1] = np.nan
    expected = np.full(image.shape, np.nan)
    for row, column in np.argwhere(np.isfinite(image)):
        expected[row, column] = np.nanstd(
            image[max(row - 1, 0) : row + 2, max(column - 1, 0) : column + 2], dtype=float
        )
    found = np.empty_like(image)
    local_deviation(image, 0, found)
    np.testing.assert_allclose(found, expected, atol=1e-4)


def test_day_has_35_features_and_night_the_17_thermal_ones():
    assert sorted(DAY_FEATURES) == list(range(35))
    assert len(NIGHT_FEATURES) == 17
    assert all("bt" in FEATURE_NAMES[index] for index in NIGHT_FEATURES)


def test_fine_texture_replaces_the_solar_windows_and_is_divided_by_the_suns_cosine():
    bands = np.random.default_rng(0).random((len(ROLES), 5, 4), np.float32)
    swath = Swath("Terra", bands, *np.full((6, 5, 4), 60, np.float32), np.zeros((5, 4), np.uint8))
    coarse, fine = (
        build_features(swath, slice(1, 4)),
        build_features(swath, slice(1, 4), np.ones((7, 3, 4), np.float32)),
    )
    np.testing.assert_allclose(fine[FEATURE_INDEX["lsd_r213"]], 2, rtol=1e-5)
    assert np.array_equal(fine[FEATURE_INDEX["lsd_bt11"]], coarse[FEATURE_INDEX["lsd_bt11"]])
    assert np.array_equal(fine[FEATURE_INDEX["bt11"]], swath.band("bt11")[1:4].ravel())
    np.testing.assert_allclose(coarse[FEATURE_INDEX["lsd_r066"], 1], swath.band("r066")[:3, :3].std(), rtol=1e-5)


@given(st.integers(0, 999), st.sampled_from([slice(0, 5), slice(1, 4)]), st.booleans())
def test_the_features_of_some_pixels_are_those_of_their_rows(seed, rows, has_fine):
    random = np.random.default_rng(seed)
    bands = np.where(random.random((len(ROLES), 5, 4)) < 0.1, np.nan, random.random((len(ROLES), 5, 4), np.float32))
    swath = Swath("Terra", bands, *np.full((6, 5, 4), 60, np.float32), np.zeros((5, 4), np.uint8))
    fine = random.random((7, 5, 4), np.float32)[:, rows].copy() if has_fine else None
    whole = build_features(swath, rows, fine)
    some = np.flatnonzero(random.random(whole.shape[1]) < 0.5)
    np.testing.assert_allclose(features_at(swath, rows, some, fine), whole[:, some], atol=1e-5)


def sampled(size, wanted, cuts, columns=50):
    sample = EvenSample(size, columns)
    for rows in cuts:
        index = np.arange(rows.start * columns, rows.stop * columns)
        pixels = Pixels(index[None].astype(np.float32), index, index, index, index, index)
        sample.offer(index[0], wanted[index], pixels.take)
    return sample.pixels()


@given(st.integers(0, 999), st.integers(1, 60), st.sampled_from([0, 40, 700, 9000]))
def test_sample_equals_its_slow_twin_however_the_granule_is_cut(seed, step, size):
    random = np.random.default_rng(seed)
    wanted = random.random(3000) < 0.7
    cuts = [slice(start, min(start + step, 60)) for start in random.permutation(range(0, 60, step))]
    ranked = sorted(np.flatnonzero(wanted).tolist(), key=lambda i: (i // 50 * 0xC13FA9A9 + i % 50 * 0x91E10DA5) % 2**32)
    pixels = sampled(size, wanted, cuts)
    assert pixels.index.tolist() == sorted(ranked[: size or None])
    assert np.array_equal(pixels.features[0], pixels.index)


def test_sample_is_evenly_spread():
    index = sampled(2000, np.ones(200 * 200, bool), [slice(0, 200)], columns=200).index
    counts = np.histogram2d(*divmod(index, 200), bins=5)[0]
    assert np.abs(counts - 80).max() <= 8
