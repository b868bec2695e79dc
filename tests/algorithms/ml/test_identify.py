import numpy as np
import pytest

from streamproc.algorithms.ml.classes import SceneType
from streamproc.algorithms.ml.features import FEATURE_INDEX, FEATURE_NAMES
from streamproc.algorithms.ml.identify import Surroundings, identify
from tests.algorithms.ml.published import published_centres
from tests.algorithms.ml.slow_identify import slow_identify


def only_sun(cosine):
    return Surroundings(cosine, *[np.full_like(cosine, np.nan)] * (len(Surroundings._fields) - 1))


def wrong_side(labels, types):
    """The published clear and cloud centres that do not come out as such."""
    pairs = [(SceneType[label.upper()], SceneType(found)) for label, found in zip(labels, types, strict=True)]
    return [
        (index, paper.name, found.name)
        for index, (paper, found) in enumerate(pairs)
        if (paper.is_clear and not found.is_clear) or (paper.is_cloud and not found.is_cloud)
    ]


@pytest.mark.parametrize("winter_zenith", [50, 56, 62, 68])
def test_published_centres_get_the_papers_types(winter_zenith):
    labels, centres, cosine = published_centres(winter_zenith)
    types = identify(centres, only_sun(cosine))
    assert wrong_side(labels, types) == []
    pairs = [(label, SceneType(found).name.lower()) for label, found in zip(labels, types, strict=True)]
    assert len(pairs) == 23
    assert [(paper, found) for paper, found in pairs if paper != found] == [("mid_low_cloud", "cirrus")]


@pytest.mark.parametrize("lost", ["r164", "lsd_", "bt37", "r138", "bt86", "bt67"])
def test_clear_and_cloud_survive_the_loss_of_a_band(lost):
    labels, centres, cosine = published_centres()
    centres[[index for index, name in enumerate(FEATURE_NAMES) if lost in name]] = np.nan
    assert wrong_side(labels, identify(centres, only_sun(cosine))) == []


def test_the_rules_are_not_a_look_up():
    labels, centres, cosine = published_centres()
    solar = np.array(["bt" not in name for name in FEATURE_NAMES])
    thermal = np.array([name.startswith("bt") for name in FEATURE_NAMES])
    random = np.random.default_rng(0)
    wrong = 0
    for _ in range(100):
        moved = centres.copy()
        moved[solar] *= random.uniform(0.9, 1.1, len(labels)) * random.normal(1, 0.02, moved[solar].shape)
        moved[thermal] += random.uniform(-4, 4, len(labels)) + random.normal(0, 0.15, moved[thermal].shape)
        wrong += len(wrong_side(labels, identify(moved, only_sun(cosine))))
    assert wrong < 0.02 * 100 * len(labels)


def named(shares=(), **features):
    centre = np.full((len(FEATURE_NAMES), 1), np.nan)
    for name, value in features.items():
        centre[FEATURE_INDEX[name]] = value
    around = only_sun(np.array([0.6]))._asdict() | {name: np.array([value]) for name, value in dict(shares).items()}
    return SceneType(identify(centre, Surroundings(**around))[0])


def test_without_sunlight_physics_comes_before_the_threshold_mask():
    assert named({"masked_cloudy": 0.0}, bt11=215, bt12=214) == SceneType.HIGH_CLOUD
    assert named({"masked_cloudy": 1.0}, bt11=320, bt12=318).is_clear
    assert named({"masked_cloudy": 0.0}, bt11=280, bt39=276, bt86=278.5, bt12=280) == SceneType.LOW_CLOUD
    assert named({"masked_cloudy": 0.0}, bt11=288, bt39=285, bt86=279, bt12=289) == SceneType.DESERT
    assert named({"masked_cloudy": 1.0, "snow": 1.0}, bt11=205, bt67=222, bt12=205) == SceneType.SNOW


def test_a_class_that_nothing_settles_is_undecided():
    assert named({"masked_cloudy": 0.5}, bt11=275, bt12=274) == SceneType.UNDECIDED
    assert named() == SceneType.UNDECIDED


def test_sun_glint_and_the_ice_sheet_are_not_cloud():
    glint = dict(r066=0.25, r086=0.25, r047=0.27, r055=0.25, r164=0.24, r213=0.22, bt37=320, bt11=295)
    assert named({"water": 1.0, "glint": 1.0, "masked_cloudy": 0.0}, **glint) == SceneType.WATER
    assert named({"water": 1.0, "glint": 0.0, "masked_cloudy": 1.0}, **glint).is_cloud
    plateau = dict(r066=0.92, r086=0.85, r047=0.95, r055=0.93, r164=0.15, r213=0.09, r138=0.2, bt37=248, bt11=235)
    assert named({"high_ground": 1.0}, **plateau) == SceneType.SNOW


@pytest.mark.parametrize("fine_texture", [True, False])
def test_the_kernel_equals_its_slow_twin(fine_texture):
    random = np.random.default_rng(1)
    _, published, _ = published_centres()
    count = 20_000
    share = random.random(count) ** 3
    centres = share * random.choice(published, count, axis=1) + (1 - share) * random.choice(published, count, axis=1)
    thermal = np.array([name.startswith("bt") for name in FEATURE_NAMES])[:, None]
    centres += random.normal(0, 1, centres.shape) * np.where(thermal, 2, 0.15 * centres)
    centres[random.random(centres.shape) < 0.03] = np.nan
    around = Surroundings(random.uniform(0.2, 1, count), *random.choice([0, 0, 0, 0.3, 0.6, 1, np.nan], (7, count)))
    found = identify(centres, around, fine_texture)
    assert set(found.tolist()) == set(SceneType)
    assert np.array_equal(found, slow_identify(centres, around, fine_texture))
