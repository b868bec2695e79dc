import numpy as np

from streamproc.algorithms.ml.classes import NO_CLASS, SceneType
from streamproc.algorithms.ml.gaussians import Gaussians
from streamproc.algorithms.ml.iterate import cut
from streamproc.algorithms.ml.members import pure_classes, surroundings_of
from streamproc.algorithms.ml.model import Labels, Model
from streamproc.algorithms.ml.sample import Pixels
from tests.algorithms.ml.published import published_centres

COUNT = 3000


def random_pixels(random):
    features = random.choice(np.nan_to_num(published_centres()[1], nan=250), COUNT, axis=1).astype(np.float32)
    bits, applied = random.integers(0, 2**32, (2, COUNT), np.uint32)
    applied &= np.uint32(1) << random.integers(8, 32, COUNT, np.uint32)
    zenith, height = random.uniform((20, 0), (70, 3000), (COUNT, 2)).T.astype(np.float32)
    return Pixels(features, bits, applied, zenith.copy(), height.copy(), np.arange(COUNT))


def failed_bits(pixels, index):
    return {bit for bit in range(32) if pixels.applied[index] >> bit & 1 and not pixels.bits[index] >> bit & 1}


def test_the_surroundings_equal_their_slow_twin():
    pixels = random_pixels(np.random.default_rng(0))
    found = np.array(surroundings_of(pixels)[1:]).T
    for index, word in enumerate(pixels.bits.tolist()):
        level, surface = word >> 1 & 3, ("water", "coast", "desert", "land")[word >> 6 & 3]
        water = surface == "water"
        cloudy = level == 0 or (level == 1 and (water or bool(failed_bits(pixels, index) - {10, 22, 25, 26})))
        flags = surface == "coast", surface == "desert", not word & 32, water and not word & 16
        assert found[index].tolist() == [cloudy, water, *flags, pixels.height[index] > 2000]


def purity(gap, dissent):
    random = np.random.default_rng(2)
    gaussians = Gaussians(np.array([1, 14], np.uint8), np.array([0]), np.array([[0.0], [gap]]), np.ones((2, 1, 1)))
    values = np.concatenate([random.normal(0, 1, COUNT), random.normal(gap, 1, COUNT)])
    own = np.where((values > gap / 2) | (random.random(2 * COUNT) < dissent), SceneType.LOW_CLOUD, SceneType.WATER)
    types = np.array([SceneType.WATER, SceneType.LOW_CLOUD], np.uint8)
    return pure_classes(gaussians, types, cut(values[None].astype(np.float32)), own.astype(np.uint8), map).tolist()


def test_dissent_counts_for_more_where_clear_borders_on_cloud():
    assert purity(gap=4, dissent=0.01) == [True, True]
    assert purity(gap=4, dissent=0.1) == [False, True]
    assert purity(gap=20, dissent=0.1) == [True, True]
    assert purity(gap=20, dissent=0.4) == [False, True]


def test_labelling_equals_its_slow_twin():
    random = np.random.default_rng(3)
    pixels = random_pixels(random)
    used = np.array([0, 1])
    means = pixels.features[used][:, :12].T.astype(float)
    gaussians = Gaussians(np.arange(1, 13, dtype=np.uint8), used, means, np.tile(np.eye(2) * 0.02**2, (12, 1, 1)))
    types = np.arange(12, dtype=np.uint8)
    model = Model(gaussians, types, (types % 2 == 0), True)
    labels = Labels(
        np.full(COUNT, 255, np.uint8), np.full(COUNT, np.nan, np.float32), np.full(COUNT, NO_CLASS, np.uint8)
    )
    wanted = random.random(COUNT) < 0.9

    counts = model.label(pixels.features, wanted, labels)

    found = model.classifier.assign(pixels.features)
    assert counts.tolist() == np.bincount(found.classes[wanted], minlength=16)[1:].tolist()
    assert np.all(labels.cloudy[~wanted] == 255)
    classes = np.full(COUNT, NO_CLASS, np.uint8)
    assert np.array_equal(model.sort(pixels.features, wanted, classes), counts)
    assert np.array_equal(classes, labels.classes)
    for index in np.flatnonzero(wanted):
        kind, odds = SceneType(types[found.classes[index] - 1]), 1 / (1 + np.exp(-found.cloud_lead[index] / 2))
        expected = (kind.is_cloud, odds) if model.pure[kind] and (kind.is_cloud or kind.is_clear) else (255, np.nan)
        np.testing.assert_allclose((labels.cloudy[index], labels.probability[index]), expected, atol=1e-4)
