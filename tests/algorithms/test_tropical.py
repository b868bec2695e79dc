import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.decomposition import PCA

from streamproc.algorithms import tropical

TABLE_ONE = tropical.load_tropical()
FOREST = {"r066": 0.05, "r086": 0.25, "r047": 0.09, "r055": 0.08, "bt86": 291, "bt11": 294, "bt12": 292}


def mask_of(**changes):
    return tropical.spectral_mask(np.array([[value] for value in (FOREST | changes).values()]), TABLE_ONE)[0]


def slow_mask(b1, b2, b3, b4, b29, b31, b32):
    if np.isnan([b1, b2, b3, b4, b29, b31, b32]).all():
        return 255
    bright = b2 >= 0.36 or b1 >= 0.31 or b4 >= 0.32 or b3 >= 0.35
    return bright or 0.87 <= b2 / b1 < 1.34 or b31 <= 259 or b32 <= 257 or b29 <= 260 or b29 - b31 >= 2.5


def test_spectral_mask_equals_its_slow_twin():
    random = np.random.default_rng(0)
    kelvin = random.uniform(250, 300, 4000) + random.normal(0, 2, (3, 4000))
    bands = np.vstack([random.uniform(0.01, 0.4, (4, 4000)), kelvin]).astype(np.float32)
    bands[random.random(bands.shape) < np.linspace(0, 0.9, 4000)] = np.nan
    expected = [slow_mask(*pixel) for pixel in bands.T]
    np.testing.assert_array_equal(tropical.spectral_mask(bands, TABLE_ONE), expected)
    assert set(expected) == {0, 1, 255}


@pytest.mark.parametrize(
    ("cloud", "clear"),
    [
        ({"r086": 0.36}, {"r086": 0.359}),
        ({"r066": 0.31}, {"r066": 0.309}),
        ({"r055": 0.32}, {"r055": 0.319}),
        ({"r047": 0.35}, {"r047": 0.349}),
        ({"r066": 0.25, "r086": 0.87 / 4}, {"r066": 0.25, "r086": 0.869 / 4}),
        ({"r066": 0.25, "r086": 1.339 / 4}, {"r066": 0.25, "r086": 1.34 / 4}),
        ({"bt11": 259, "bt86": 261}, {"bt11": 259.1, "bt86": 261}),
        ({"bt12": 257}, {"bt12": 257.1}),
        ({"bt86": 260}, {"bt86": 260.1}),
        ({"bt86": 296.5}, {"bt86": 296.4}),
    ],
)
def test_each_test_of_table_one_fires_alone_at_its_printed_limit(cloud, clear):
    assert (mask_of(**cloud), mask_of(**clear)) == (1, 0)


@given(st.integers(0, 1000))
def test_component_equals_scikit_learns_with_cloud_high(seed):
    random = np.random.default_rng(seed)
    cloud = random.random(300)
    radiances = np.outer([300, 150, 350, 330, -4, -4, -3], cloud) + random.normal(50, 8, (7, 300))
    score = tropical.Component.fit(radiances.astype(np.float32)).score(radiances)
    expected = PCA(1).fit_transform(radiances.T)[:, 0]
    np.testing.assert_allclose(score, expected * np.sign(np.corrcoef(expected, cloud)[0, 1]), atol=1e-3)


def test_threshold_lies_at_the_foot_of_the_clear_peak_and_is_the_best_cut():
    random = np.random.default_rng(0)
    clear, cloud = random.normal(-150, 10, 7000), random.uniform(-130, 600, 3000)

    def wrong(cut):
        return np.sum(cloud < cut) + np.sum(clear >= cut)

    cut = tropical.histogram_threshold(cloud, clear)
    assert -135 < cut < -110
    assert wrong(cut) <= min(map(wrong, np.arange(-200, 0, 0.1))) + 3


def test_a_scene_of_one_kind_is_not_cut_in_two():
    sea_and_land = np.concatenate([np.linspace(-60, -50, 500), np.linspace(50, 60, 500)])
    strays, none = np.array([-55.0, 52.0]), np.empty(0)
    assert tropical.histogram_threshold(strays, sea_and_land) == np.inf
    assert tropical.histogram_threshold(sea_and_land, strays) == -np.inf
    assert tropical.histogram_threshold(none, none) == np.inf


def test_derived_thresholds_are_the_edges_of_the_cloud_histogram():
    samples = {"r066": [0.4, 0.5, 0.8, 0.05], "r086": [0.48, 0.5, 0.72, 0.3], "bt11": [270, 250, 220, 295]}
    derived = tropical.derive_thresholds({k: np.array(v) for k, v in samples.items()}, np.arange(4) < 3, 0)
    assert derived.pop("ratio") == pytest.approx([0.9, 1.2], abs=3e-4)
    assert derived == pytest.approx({"r066": 0.4, "r086": 0.48, "bt11": 270}, abs=3e-4)


@given(st.integers(0, 1000), st.sampled_from([0, 0.02]))
def test_no_derived_test_takes_more_clear_samples_than_tolerated(seed, tolerance):
    random = np.random.default_rng(seed)
    cloudy = np.arange(400) < 200
    samples = {band: random.uniform(0.05, 0.3, 400) + cloudy * random.random(400) / 2 for band in ("r066", "r086")}
    samples["bt11"] = random.normal(295, 3, 400) - cloudy * random.uniform(0, 70, 400)
    derived = tropical.derive_thresholds(samples, cloudy, tolerance)
    ratio = samples["r086"] / samples["r066"]
    low, high = derived["ratio"]
    for fired in (samples["r066"] >= derived["r066"], samples["bt11"] <= derived["bt11"]):
        assert fired[~cloudy].mean() <= tolerance < 0.5 < fired[cloudy].mean()
    assert np.mean((low <= ratio[~cloudy]) & (ratio[~cloudy] < high)) <= tolerance


@pytest.mark.parametrize(
    ("changes", "cause"),
    [({"r086": 36}, "r086"), ({"bt11": -14}, "bt11"), ({"ratio": [2, 1]}, "lower end"), ({"b2": 1}, "no such key")],
)
def test_a_bad_threshold_is_named(changes, cause):
    with pytest.raises(ValueError, match=cause):
        tropical.load_tropical(changes)
