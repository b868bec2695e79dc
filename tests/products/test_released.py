"""A product that the first release wrote, from a simulated granule of 20 x 30 pixels, is still one of ours."""

import tarfile
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import xarray

from streamproc.products.retention import prune
from streamproc.products.scoring.scores import Request, compare_files
from streamproc.products.store import write_product
from streamproc.settings import Settings
from tests.products.sample import START, make_product

STEM, MOD35 = "Terra-modis-20130410060500-20130410060503", "t1.13100.0605.mod35.hdf"


@pytest.fixture
def released(tmp_path):
    with tarfile.open(Path(__file__).with_name("product_format_1.tar.xz")) as archive:
        archive.extractall(tmp_path, filter="data")
    return tmp_path


def made_again(released):
    start = START.replace(2013, 4, 10, 6, 5)
    names = {"scene_id": "terra-modis-20130410T0605", "platform": "Terra", "input_names": ["t1.13100.0605.1000m.hdf"]}
    product = make_product(20, 30, start_time=start, end_time=start.replace(second=3), **names)
    with netCDF4.Dataset(released / f"{STEM}.nc") as file:
        file.set_auto_mask(False)
        product.arrays = {name: file[name][:] for name in product.arrays}
    return product


def test_its_variables_are_described_as_todays_are(released, tmp_path_factory):
    path = write_product(made_again(released), Settings(out=str(tmp_path_factory.mktemp("today"))))[0]
    with xarray.open_dataset(released / f"{STEM}.nc") as old, xarray.open_dataset(path) as new:
        for name, variable in new.data_vars.items():
            np.testing.assert_allclose(variable, old[name], atol=0.001, rtol=0, strict=True)
            np.testing.assert_equal({key: variable.attrs[key] for key in old[name].attrs}, old[name].attrs)


def test_it_can_be_compared_with_todays_product_and_with_its_own_mod35_file(released, tmp_path_factory):
    old, settings = str(released / f"{STEM}.nc"), Settings(out=str(tmp_path_factory.mktemp("today")), formats="netcdf")
    product = made_again(released)
    product.arrays["cloudy"][:5] ^= 1
    new = write_product(product, settings)[0]
    assert compare_files(old, new, Request(picture=False), settings).score.overall.accuracy == 0.75
    levels = Request("threshold_mask", picture=False)
    assert compare_files(old, str(released / MOD35), levels, settings).score.overall.accuracy == 1


def test_it_is_replaced_when_its_scene_is_made_again(released):
    before = {path: path.read_bytes() for path in released.iterdir()}
    files = write_product(made_again(released), Settings(out=str(released), formats="netcdf,png,mod35"))
    assert set(map(Path, files)) == set(released.iterdir()) == set(before)
    assert all(path.read_bytes() != content for path, content in before.items())


def test_it_is_pruned_whole(released):
    assert len(prune(Settings(out=str(released), retention_days=1e-12))) == 4
    assert not list(released.iterdir())
