"""Unmixing on simulated scenes, whose ground has nothing to do with the shipped map."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy.ndimage import binary_dilation

from streamproc.simulate.modis import simulate_modis
from tests.figures import documented
from tests.pipelines.imager.running import classified
from tests.readers.surface.test_land_cover import write_tile


@pytest.fixture(scope="module")
def pixels(tmp_path_factory):
    """Eight scenes, side by side."""
    scenes = []
    for climate in ("winter", "sahel", "mixed", "tropical"):
        for seed in (21, 22):
            folder = tmp_path_factory.mktemp(climate)
            scene = simulate_modis(folder, scans=16, columns=400, climate=climate, seed=seed, cloud_cover=0.35, snow=0)
            result, shares = classified(scene.files, methods="unmixing"), scene.truth["shares"][:4].astype(float)
            land = shares[0] < 0.5
            scenes.append(
                {
                    "coasts": binary_dilation(land, iterations=2) & binary_dilation(~land, iterations=2),
                    "towns": shares[3] > 0.25,
                    "margins": (shares[1] > 0.1) & (shares[2] > 0.1),
                    "cloudy": scene.truth["cloudy"] == 1,
                    "spotless": scene.truth["optical_depth"] < 0.02,
                    "share_error": np.abs(result.surface_fraction - shares),
                    "masks": np.stack([result.threshold_mask < 2, result.unmixing_mask < 2]),
                }
            )
    return SimpleNamespace(**{name: np.concatenate([s[name] for s in scenes], axis=-1) for name in scenes[0]})


@pytest.mark.parametrize("place", ["Coasts", "Towns", "Desert margins", "Whole scenes"])
def test_in_each_place_it_raises_fewer_false_clouds_and_misses_no_more_as_documented(pixels, place):
    where = {"Coasts": pixels.coasts, "Towns": pixels.towns, "Desert margins": pixels.margins}.get(place, True)
    false = 100 * pixels.masks[:, where & ~pixels.cloudy].mean(axis=1)
    missed = 100 * (~pixels.masks[:, where & pixels.cloudy]).mean(axis=1)
    assert [*false, *missed] == pytest.approx(documented("unmixing.md", place), abs=0.3)
    assert false[1] < 0.8 * false[0]
    assert missed[1] < missed[0] + 0.1


def test_shares_are_near_the_truth(pixels):
    assert pixels.share_error[:, pixels.spotless].mean(axis=1).max() < 0.04
    assert pixels.share_error[0, pixels.spotless & pixels.coasts].mean() < 0.06


def test_under_cloud_the_shares_are_those_of_the_users_tiles(tmp_path):
    scene = simulate_modis(tmp_path, scans=4, columns=100, climate="tropical", centre=(5.0, 5.0), cloud_cover=1)
    tile = write_tile(tmp_path / "MCD12Q1.hdf", np.full((10, 10), 13))
    shipped, own = (classified(scene.files, methods="unmixing", land_cover=tiles) for tiles in ([], [tile]))
    inland = own.test_bits >> 6 & 3 == 3
    assert own.surface_fraction[3, inland].mean() > 0.95 and shipped.surface_fraction[3, inland].mean() < 0.05
    assert own.attributes["land_cover"].endswith("MCD12Q1.hdf")
