"""What unmixing, the tropical masks and LROI have in common. Scenes are simulated unless from `real_data`."""

import numpy as np
import pytest
from click.testing import CliRunner

from streamproc.cli.main import main
from streamproc.simulate.modis import simulate_modis
from tests.instruments.modis.samples import editing
from tests.pipelines.imager.written import blank, opened, written

SIZE = {"scans": 8, "columns": 200}
METHODS = "unmixing,tropical,lroi"
DAYLIT = ("unmixing_mask", "tropical_pca", "lroi_class")
FRACTIONS = ("surface_fraction", "lroi_fraction")


@pytest.fixture(scope="module")
def scene(tmp_path_factory):
    return simulate_modis(tmp_path_factory.mktemp("day"), climate="tropical", seed=4, **SIZE)


def assert_not_run(product, cause):
    for name in DAYLIT + FRACTIONS:
        assert np.all(product[name] == 255) if name in DAYLIT else np.all(np.isnan(product[name]))
        assert product[name].comment.startswith(f"not run: {cause}")


def test_classify_with_all_methods_fills_every_variable(tmp_path, scene):
    arguments = ["classify", *map(str, scene.files.values()), "--methods", "all", "--out", str(tmp_path)]
    assert CliRunner().invoke(main, arguments).exit_code == 0
    product = opened(*tmp_path.glob("*.nc"))
    for name in ("cloudy", "threshold_mask", "ml_class", "scene_type", "tropical_spectral", *DAYLIT):
        assert np.unique(product[name]).size > 1 and set(np.unique(product[name])) <= set(product[name].flag_values)
    for name in ("cloud_probability", "clear_confidence", *FRACTIONS):
        assert 0 <= product[name].values.min() < product[name].values.max() <= 1
    for name, classes in zip(FRACTIONS, (4, 3), strict=True):
        assert product[name].shape == (classes, 80, 200)
        np.testing.assert_allclose(product[name].values.sum(axis=0), 1, atol=2e-3)


@pytest.mark.parametrize(
    ("source", "variable", "cloud"),
    [
        ("unmixing", "unmixing_mask", (0, 1)),
        ("tropical", "tropical_spectral", (1,)),
        ("tropical_pca", "tropical_pca", (1,)),
        ("lroi", "lroi_class", (1, 2)),
    ],
)
def test_each_can_supply_cloudy_and_the_chunks(tmp_path, scene, source, variable, cloud):
    product = written(scene.files, tmp_path, methods="thresholds", cloudy_from=source)
    cloudy, probability = product.cloudy.values, product.cloud_probability.values
    assert product.cloudy_from == source
    np.testing.assert_array_equal(cloudy, np.isin(product[variable], cloud))
    np.testing.assert_array_equal(product.streamed, cloudy)
    assert probability[cloudy == 0].max() <= 0.501 and probability[cloudy == 1].min() >= 0.499
    depth, forest = scene.truth["optical_depth"], scene.truth["surface"] == 1
    assert cloudy[depth > 5].mean() > 0.95 and cloudy[forest & (depth < 0.01)].mean() < 0.1


def test_the_threshold_masks_false_clouds_in_glint_are_not_learnt(tmp_path, scene):
    product = written(scene.files, tmp_path, methods=METHODS)
    sea = (scene.truth["surface"] == 0) & (scene.truth["optical_depth"] < 0.01)
    assert np.mean(product.threshold_mask.values[sea] == 0) > 0.3
    assert product.tropical_pca.values[sea].mean() < 0.1 and np.mean(product.lroi_class.values[sea] > 0) < 0.1


def test_chunks_and_threads_change_nothing(tmp_path):
    scene = simulate_modis(tmp_path, lighting="terminator", seed=4, **SIZE)
    one = written(scene.files, tmp_path / "one", methods=METHODS, chunk_scans=8, threads=1)
    many = written(scene.files, tmp_path / "many", methods=METHODS, chunk_scans=1, threads=3)
    for name in ("tropical_spectral", *DAYLIT, *FRACTIONS):
        np.testing.assert_array_equal(one[name], many[name])
    for name in DAYLIT:
        np.testing.assert_array_equal(one[name] != 255, one.test_bits >> 3 & 1)
        assert "night pixels are undetermined" in one[name].comment
    assert one.cloudy.max() == 1


def test_by_night_they_say_so_and_the_thresholds_answer(tmp_path):
    scene = simulate_modis(tmp_path, lighting="night", **SIZE)
    product = written(scene.files, tmp_path / "out", methods=METHODS, cloudy_from="lroi")
    assert_not_run(product, "needs daylight")
    assert product.tropical_spectral.max() == 1 and "only the thermal tests" in product.tropical_spectral.comment
    assert product.cloudy_from == "thresholds" and product.cloudy.max() == 1


def test_the_real_thermal_granule_lacks_their_bands(tmp_path, real_data):
    product = written(dict(enumerate(real_data.glob("modis/thermal/*.hdf"))), tmp_path, methods=METHODS)
    assert_not_run(product, "missing bands r0")
    assert set(np.unique(product.tropical_spectral)) == {0, 1} and "bt86" in product.tropical_spectral.comment


def test_with_none_of_its_bands_the_spectral_mask_says_so(tmp_path):
    scene = simulate_modis(tmp_path, lighting="night", **SIZE)
    blank(scene.files, "EV_1KM_Emissive", 8, 10, 11)
    spectral = written(scene.files, tmp_path / "out", methods=METHODS).tropical_spectral
    assert np.all(spectral == 255) and spectral.comment == "not run: missing bands bt86 bt11 bt12"


def test_a_band_that_can_be_spared_is_done_without(tmp_path):
    scene = simulate_modis(tmp_path, **SIZE)
    blank(scene.files, "EV_500_Aggr1km_RefSB", 1, 3)
    product = written(scene.files, tmp_path / "out", methods=METHODS)
    assert product.surface_fraction.bands == "r066 r086 r047 r124 r213" and product.unmixing_mask.max() == 3
    assert product.lroi_class.features.endswith("r213)") and product.lroi_class.max() == 2
    assert product.tropical_pca.comment == "not run: missing bands r055"


@pytest.mark.parametrize("lost_rows", [10, 80])
def test_pixels_without_a_position_are_undetermined(tmp_path, lost_rows):
    scene = simulate_modis(tmp_path, **SIZE)
    with editing(scene.files["geo"], "SolarZenith") as zenith:
        zenith[:lost_rows] = -32767
    product = written(scene.files, tmp_path / "out", methods=METHODS)
    for name in ("tropical_spectral", *DAYLIT):
        np.testing.assert_array_equal(product[name] == 255, product.threshold_mask == 255)


@pytest.mark.parametrize(("cover", "scans", "columns"), [(0, 8, 200), (1, 8, 200), (0, 1, 5), (1, 1, 5)])
def test_a_scene_of_one_kind_is_not_cut_in_two(tmp_path, cover, scans, columns):
    scene = simulate_modis(tmp_path, climate="tropical", cloud_cover=cover, scans=scans, columns=columns, seed=6)
    product = written(scene.files, tmp_path / "out", methods=METHODS)
    for cloudy in (product.unmixing_mask < 2, product.tropical_pca == 1, product.lroi_class > 0):
        assert np.mean(cloudy.values == cover) > 0.95
