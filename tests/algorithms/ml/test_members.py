import numpy as np

from streamproc.algorithms.ml.classes import NO_CLASS, SceneType
from streamproc.algorithms.ml.gaussians import Gaussians
from streamproc.algorithms.ml.identify import identify
from streamproc.algorithms.ml.iterate import cut
from streamproc.algorithms.ml.members import own_types, pure_classes, surroundings_of
from streamproc.algorithms.ml.model import STRANGER_MISFIT, Labels, Model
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


def test_the_setting_equals_its_slow_twin():
    pixels = random_pixels(np.random.default_rng(0))
    found = np.array(surroundings_of(pixels)[1:]).T
    for index, word in enumerate(pixels.bits.tolist()):
        level, surface = word >> 1 & 3, ("water", "coast", "desert", "land")[word >> 6 & 3]
        water = surface == "water"
        cloudy = level == 0 or (level == 1 and (water or bool(failed_bits(pixels, index) - {10, 22, 25, 26})))
        flags = surface == "coast", surface == "desert", not word & 32, water and not word & 16
        assert found[index].tolist() == [cloudy, water, *flags, pixels.height[index] > 2000]


def test_own_types_equal_their_slow_twin():
    pixels = random_pixels(np.random.default_rng(1))
    expected = identify(pixels.features, surroundings_of(pixels))
    for index, kind in enumerate(expected.tolist()):
        if SceneType(kind).name in ("LAND", "COAST", "DESERT", "MIXED") and pixels.bits[index] >> 1 & 3 < 2:
            if failed_bits(pixels, index) & {9, 11, 14, 15, 16, 17, 18}:
                expected[index] = SceneType.CIRRUS
            elif 19 in failed_bits(pixels, index):
                expected[index] = SceneType.LOW_CLOUD
    assert np.array_equal(own_types(pixels, True), expected)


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


def slow_label(model, found, own, cloudy, probability):
    """One pixel: its type, mask and probability."""
    number, misfit, lead = found
    place = model.gaussians.numbers.tolist().index(number)
    kind, own, stranger = SceneType(model.types[place]), SceneType(own), misfit > STRANGER_MISFIT
    odds = 1 / (1 + np.exp(-lead / 2))
    if model.pure[place] and not stranger:
        return kind, kind.is_cloud, odds
    if own.is_clear or own.is_cloud:
        mean = (odds + (own.is_cloud if cloudy == 255 else probability) + own.is_cloud) / 3
        cloudy, probability = own.is_cloud, np.clip(mean, *((0.55, 0.99) if own.is_cloud else (0.01, 0.45)))
    fits = (kind.is_cloud and cloudy == 1) or (kind.is_clear and cloudy == 0)
    return kind if fits and not stranger else own, cloudy, probability


def test_labelling_equals_its_slow_twin():
    random = np.random.default_rng(3)
    pixels = random_pixels(random)
    used = np.array([0, 1])
    means = pixels.features[used][:, :12].T.astype(float)
    gaussians = Gaussians(np.arange(1, 13, dtype=np.uint8), used, means, np.tile(np.eye(2) * 0.02**2, (12, 1, 1)))
    types = np.arange(12, dtype=np.uint8)
    model = Model(gaussians, types, (types % 2 == 0), True)
    cloudy, probability = random.choice(np.array([0, 1, 255], np.uint8), COUNT), random.random(COUNT, np.float32)
    labels = Labels(cloudy.copy(), probability.copy(), *np.full((2, COUNT), NO_CLASS, np.uint8))
    wanted = random.random(COUNT) < 0.9

    counts = model.label(pixels, wanted, labels)

    found, own = model.classifier.assign(pixels.features), own_types(pixels, True)
    assert 0 < np.mean(found.misfit > STRANGER_MISFIT) < 1
    assert counts.tolist() == np.bincount(found.classes[wanted], minlength=16)[1:].tolist()
    assert np.array_equal(labels.cloudy[~wanted], cloudy[~wanted])
    for index in np.flatnonzero(wanted):
        assigned = found.classes[index], found.misfit[index], found.cloud_lead[index]
        expected = slow_label(model, assigned, own[index], cloudy[index], probability[index])
        given = labels.types[index], labels.cloudy[index], labels.probability[index]
        np.testing.assert_allclose(given, np.array(expected, float), atol=1e-4)
