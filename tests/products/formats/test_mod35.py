from pathlib import Path

import numpy as np
import pytest
from pyhdf.SD import SD

from streamproc.instruments.modis.mod35 import read_mod35
from streamproc.products.store import write_product
from streamproc.settings import Settings
from tests.products.sample import START, make_product, misr_product

NASA, IMAPP = "MYD35_L2.A2017299.1910.061.2017299191500.hdf", "a1.17299.1910.mod35.hdf"


def written(product, folder, **settings):
    return Path(write_product(product, Settings(out=str(folder), formats="mod35", **settings))[0])


def with_tests_levels(product, folder, **settings):
    return written(product, folder, mod35_levels="thresholds", **settings)


@pytest.mark.parametrize("naming", ["nasa", "imapp"])
def test_satpy_reads_the_same_levels_and_positions(tmp_path, naming):
    from satpy import Scene

    product = make_product(40, 1354)
    scene = Scene(reader="modis_l2", filenames=[str(with_tests_levels(product, tmp_path, mod35_naming=naming))])
    scene.load(["cloud_mask"], resolution=1000)
    mask, levels = scene["cloud_mask"], product.arrays["threshold_mask"]
    # satpy ignores the "determined" bit, so an undetermined pixel reads as cloudy.
    np.testing.assert_array_equal(mask, np.where(levels == 255, 0, levels))
    np.testing.assert_allclose(mask.area.lats, product.arrays["latitude"], atol=0.02)
    np.testing.assert_allclose(mask.area.lons, product.arrays["longitude"], atol=0.02)
    assert (mask.platform_name, mask.start_time) == ("Aqua", START.replace(tzinfo=None))


@pytest.mark.parametrize("shape", [(10, 5), (1010, 23)])
def test_our_reader_gets_every_bit_back(tmp_path, shape):
    product = make_product(*shape)
    mask, known = read_mod35(with_tests_levels(product, tmp_path)), product.arrays["threshold_mask"] != 255
    np.testing.assert_array_equal(mask.level, product.arrays["threshold_mask"])
    np.testing.assert_array_equal(mask.bits, product.arrays["test_bits"])
    np.testing.assert_array_equal(mask.applied[known], product.arrays["test_applied"][known] | 1)


def test_a_very_long_pass_is_stored_plain_with_the_same_values(tmp_path, monkeypatch):
    product = make_product(1010, 23)
    deflated = written(product, tmp_path / "deflated")
    monkeypatch.setattr("streamproc.products.formats.mod35._MOST_DEFLATED", 1000)
    plain = written(product, tmp_path / "plain")
    assert plain.stat().st_size > 16 * 1010 * 23 > deflated.stat().st_size
    for name in SD(str(plain)).datasets():
        np.testing.assert_array_equal(*(SD(str(path)).select(name).get() for path in (plain, deflated)))


def test_the_levels_follow_the_answer_by_default(tmp_path):
    product = make_product()
    cloudy, tests = product.arrays["cloudy"], product.arrays["threshold_mask"]
    level = read_mod35(written(product, tmp_path)).level
    np.testing.assert_array_equal(np.where(level == 255, 255, level < 2), cloudy)
    assert set(level[(cloudy == 1) & (tests == 0)]) == {0}
    assert set(level[(cloudy == 1) & (tests == 3)]) == {1}
    assert set(level[(cloudy == 0) & (tests == 0)]) == {2}
    assert set(level[(cloudy == 0) & (tests == 3)]) == {3}


def test_the_layout_is_that_of_a_real_file(tmp_path, real_data):
    product = make_product(10, 1354)
    product.arrays = {name: np.tile(values, (203, 1)) for name, values in product.arrays.items()}
    ours = SD(str(written(product, tmp_path)))
    real = SD(str(real_data / "modis" / "MYD35_L2.A2002185.1910.005.2007206043609.hdf"))
    assert ours.datasets() == real.datasets()  # names, dimensions, shapes, types and order
    for name in real.datasets():
        mine, theirs = (file.select(name).attributes(full=True) for file in (ours, real))
        assert ours.select(name).getcompress() == real.select(name).getcompress()
        for key, (value, _, kind, _) in theirs.items():
            assert mine[key][2] == kind, (name, key)
            angle_fill = key == "_FillValue" and value == -9999  # Collection 6 made it -32767
            if not isinstance(value, str) and not angle_fill:
                assert mine[key][0] == pytest.approx(value), (name, key)
    for key in ("Number_of_Instrument_Scans", "Maximum_Number_of_1km_Frames"):
        assert ours.attributes()[key] == real.attributes()[key]


@pytest.mark.parametrize(
    ("naming", "source", "name"),
    [
        ("auto", "MYD021KM.A2017299.1910.061.NRT.hdf", NASA),
        ("auto", "A1.17299.1910.1000m.hdf.bz2", IMAPP),
        ("nasa", "a1.17299.1910.1000m.hdf", NASA),
        ("imapp", 'odd "name"\nEND Tromsø', IMAPP),
    ],
)
def test_it_is_named_as_nasa_or_imapp_would(tmp_path, naming, source, name):
    assert written(make_product(input_names=[source]), tmp_path, mod35_naming=naming).name == name


def test_a_stations_own_masks_are_never_replaced_but_ours_is(tmp_path):
    for name in (IMAPP, NASA):
        (tmp_path / name).write_text("theirs")
    first, second = (with_tests_levels(make_product(seed=seed), tmp_path, mod35_naming="imapp") for seed in (1, 2))
    assert first == second == tmp_path / "MYD35_L2.A2017299.1910.061.2017299191501.hdf"
    np.testing.assert_array_equal(read_mod35(second).level, make_product(seed=2).arrays["threshold_mask"])
    assert [(tmp_path / name).read_text() for name in (IMAPP, NASA)] == ["theirs", "theirs"]


def test_misr_gets_netcdf_instead(tmp_path):
    assert written(misr_product(), tmp_path).suffix == ".nc"
