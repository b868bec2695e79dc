import errno
import io
import tracemalloc

import netCDF4
import numpy as np
import pytest
import xarray
from hypothesis import given
from hypothesis import strategies as st

from streamproc.products.formats.netcdf import _Shield, write_netcdf
from streamproc.products.store import write_product
from streamproc.settings import Settings
from tests.products.sample import START, full_modis_product, make_product, misr_product

BOTH = pytest.mark.parametrize("make", [full_modis_product, misr_product])
ROUNDED = {"cloud_probability": 0.001, "clear_sky_bt11": 0.04, "solar_zenith_angle": 0.01, "sensor_zenith_angle": 0.01}


def written(product, folder, **settings):
    return write_product(product, Settings(out=str(folder), formats="netcdf", **settings))[0]


def assert_holds(path, product):
    with netCDF4.Dataset(path) as file:
        file.set_auto_mask(False)
        for name, values in product.arrays.items():
            if name in ROUNDED:
                np.testing.assert_allclose(file[name][:], values, 0, ROUNDED[name], err_msg=name, strict=True)
            else:
                np.testing.assert_array_equal(file[name][:], values, name, strict=True)


@BOTH
def test_the_netcdf_library_reads_back_every_variable(make, tmp_path):
    product = make()
    assert_holds(written(product, tmp_path), product)


@given(rows=st.integers(1, 330), columns=st.sampled_from([1, 7, 1354, 1355]))
def test_any_shape_survives_the_chunking(tmp_path_factory, rows, columns):
    product = make_product(rows, columns, ["cloudy", "surface_fraction"] if rows % 4 == 0 else ["cloudy"])
    assert_holds(written(product, tmp_path_factory.mktemp("shape")), product)


def test_xarray_finds_coordinates_flags_and_provenance(tmp_path):
    product = full_modis_product(
        attributes={"thresholds": "Tromsø 数据.toml", "ml_day_iterations": 4, "ndai_threshold": 0.25},
        variable_attributes={"lroi_class": {"comment": "needs daylight"}},
    )
    with xarray.open_dataset(written(product, tmp_path)) as dataset:
        assert dataset.cloudy.dims == ("y", "x")
        assert set(dataset.cloudy.coords) == {"latitude", "longitude", "time"}
        np.testing.assert_array_equal(dataset.cloudy.isnull(), product.arrays["cloudy"] == 255)
        assert dataset.cloudy.flag_meanings == "clear cloudy"
        assert dataset.threshold_mask.flag_meanings == "cloudy uncertain probably_clear confident_clear"
        assert dataset.scene_type.flag_meanings == (
            "water land coast desert snow mixed low_cloud mid_low_cloud mid_high_cloud high_cloud cirrus undecided"
        )
        assert dataset.ml_class.flag_values.tolist() == list(range(1, 16))
        assert dataset.surface_fraction.surface_name.values.tolist() == ["water", "vegetation", "bare_soil", "urban"]
        assert dataset.lroi_fraction.dims == ("phase", "y", "x")
        assert dataset.class_centre.shape == (15, 35)
        assert dataset.lroi_class.comment == "needs daylight"
        assert {name: dataset.attrs[name] for name in product.attributes} == product.attributes
        assert dataset.input_files == ", ".join(product.input_names)
        assert dataset.product_format_version == 1


def test_rounding_leaves_a_probability_on_its_side_of_a_half(tmp_path):
    product = make_product(1, 5)
    product.arrays["cloud_probability"][:] = [0, 0.49999, 0.5, 0.50001, 1]
    with netCDF4.Dataset(written(product, tmp_path)) as file:
        stored = file["cloud_probability"][0]
    assert np.sign(stored - 0.5).tolist() == [-1, -1, 0, 1, 1]
    assert stored[[0, -1]].tolist() == [0, 1]


def test_a_degraded_scene_says_so(tmp_path):
    product = make_product(lighting="mixed", warnings=["The solar bands are fill.", "No 12 µm band."])
    with netCDF4.Dataset(written(product, tmp_path)) as file:
        assert (file.lighting, file.warnings.splitlines()) == ("mixed", product.warnings)


@BOTH
def test_satpy_loads_the_mask_with_its_positions(make, tmp_path):
    from satpy import Scene

    product = make()
    scene = Scene(reader="satpy_cf_nc", filenames=[written(product, tmp_path)])
    scene.load(["cloudy", "cloud_probability"])
    np.testing.assert_array_equal(scene["cloudy"].fillna(255), product.arrays["cloudy"])
    np.testing.assert_allclose(scene["cloud_probability"], product.arrays["cloud_probability"], atol=0.001)
    np.testing.assert_array_equal(scene["cloudy"].area.lats, product.arrays["latitude"])
    assert scene.start_time == START.replace(tzinfo=None)
    assert scene.sensor_names == {product.instrument}


@BOTH
def test_the_cf_checker_has_no_remark(make, tmp_path):
    from compliance_checker.runner import CheckSuite, ComplianceChecker

    CheckSuite.load_all_available_checkers()
    report = tmp_path / "report.txt"
    passed, crashed = ComplianceChecker.run_checker(
        written(make(), tmp_path), ["cf:1.11"], 0, "strict", output_filename=str(report)
    )
    assert passed and not crashed, report.read_text()


def test_the_bytes_do_not_depend_on_the_threads(tmp_path):
    product = make_product(300, 1354)
    for threads in (1, 3):
        with (tmp_path / str(threads)).open("w+b", buffering=0) as file:
            write_netcdf(product, file, "mark", threads)
    assert (tmp_path / "1").read_bytes() == (tmp_path / "3").read_bytes()


def test_a_long_pass_is_written_in_less_room_than_a_tenth_of_its_arrays(tmp_path):
    product = make_product(10, 1354)
    product.arrays = {name: np.tile(values, (1000, 1)) for name, values in product.arrays.items()}
    tracemalloc.start()
    try:
        write_product(product, Settings(out=str(tmp_path), threads=2))
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 0.1 * sum(values.nbytes for values in product.arrays.values())


def test_hdf5_reads_back_what_a_full_disk_refused():
    """It reads its own heap again while it writes text, and crashes the process if that is not what it wrote."""

    class Small(io.BytesIO):
        def write(self, data):
            if self.tell() >= 6:
                raise OSError(errno.ENOSPC, "No space left on device")
            return super().write(data[: 6 - self.tell()])

    shield = _Shield(Small())
    for offset, data in ((0, b"abcd"), (4, b"efgh"), (10, b"kl"), (1, b"B")):
        shield.seek(offset)
        shield.write(data)
    shield.seek(0)
    assert shield.read(12) == b"aBcdefgh\0\0kl"
    assert shield.error.errno == errno.ENOSPC
