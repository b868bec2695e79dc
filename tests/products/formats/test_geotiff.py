from pathlib import Path

import numpy as np
import pytest
import rasterio
from rasterio.warp import transform
from rio_cogeo import cog_validate

from streamproc.products import naming
from streamproc.products.pictures.colours import CLEAR, CLOUD
from streamproc.products.retention import prune
from streamproc.products.store import write_product
from streamproc.settings import Settings
from tests.products.sample import AREAS, STEM, make_product, misr_product, swath

EVERYTHING = "cloudy,cloud_probability,scene_type"


def written(product, folder, areas=None, **settings):
    if areas:
        (folder / "areas.yaml").write_text(areas)
        settings["grid"] = str(folder / "areas.yaml")
    files = write_product(product, Settings(out=str(folder / "out"), formats="geotiff", **settings))
    return [Path(file) for file in files[:-1]]


def under_pixels(path, product):
    """What GDAL finds in the file at each pixel's own position."""
    with rasterio.open(path) as image:
        x, y = transform("EPSG:4326", image.crs, *(product.arrays[n].ravel() for n in ("longitude", "latitude")))
        rows, columns = np.array(rasterio.transform.rowcol(image.transform, x, y)) + 100
        return np.pad(image.read(1), 100, constant_values=255)[rows, columns].reshape(product.arrays["cloudy"].shape)


def in_patches(product):
    rows, columns = product.arrays["cloudy"].shape
    for name in set(EVERYTHING.split(",")) & set(product.arrays):
        product.arrays[name] = product.arrays[name].repeat(20, 0).repeat(20, 1)[:rows, :columns]
    return product


@pytest.mark.parametrize("centre", [(45, 10), (0, 180), (-90, 0)])
def test_gdal_finds_each_pixel_in_its_place(tmp_path, centre):
    product, view = in_patches(make_product(100, 100)), swath(100, 100, centre)
    product.arrays |= {"latitude": view.latitude, "longitude": view.longitude}
    (path,) = written(product, tmp_path)
    assert path.name == f"{STEM}.tif"
    assert np.mean(under_pixels(path, product) == product.arrays["cloudy"]) > 0.98


def test_it_is_a_valid_cog_with_colours_and_overviews_that_mix_no_classes(tmp_path):
    product = make_product(600, 600, warnings=["No 12 µm band."])
    product.arrays["cloudy"][product.arrays["cloudy"] == 255] = 0
    product.arrays["scene_type"][:] = np.random.default_rng(0).choice([0, 9], (600, 600))
    mask, kinds = written(product, tmp_path, grid_variables="cloudy,scene_type")
    assert cog_validate(mask, strict=True, quiet=True) == (True, [], [])
    with rasterio.open(mask) as image:
        assert (image.nodata, image.dtypes, image.descriptions, image.res) == (255, ("uint8",), ("cloudy",), (1e3, 1e3))
        assert [image.colormap(1)[code] for code in (0, 1, 255)] == [(*CLEAR, 255), (*CLOUD, 255), (0, 0, 0, 0)]
        assert image.overviews(1) == [2, 4]
        assert image.tags()["warnings"] == "No 12 µm band."
    with rasterio.open(kinds, overview_level=1) as overview:
        assert set(np.unique(overview.read(1))) == {0, 9, 255}


def test_the_probability_is_in_percent_with_a_scale(tmp_path):
    product = in_patches(make_product(100, 100))
    product.arrays["cloudy"][:] = 1
    (path,) = written(product, tmp_path, grid_variables="cloud_probability")
    with rasterio.open(path) as image:
        (scale,) = image.scales
    found = under_pixels(path, product)
    probability = np.where(found == 255, np.nan, found * scale)
    assert np.isclose(probability, product.arrays["cloud_probability"], 0, 0.0051, equal_nan=True).mean() > 0.98


def test_each_area_that_the_scene_touches_gets_a_whole_file(tmp_path):
    product = in_patches(make_product(100, 100))
    files = written(product, tmp_path, AREAS)
    assert [path.name for path in files] == [f"{STEM}.{name}.tif" for name in ("alps", "po_valley", "degrees")]
    with rasterio.open(files[0]) as alps, rasterio.open(files[1]) as valley:
        assert (alps.shape, tuple(alps.bounds)) == ((600, 700), (-350e3, -300e3, 350e3, 300e3))
        assert valley.crs.to_epsg() == 32632
    for path in files[::2]:
        assert np.mean(under_pixels(path, product) == product.arrays["cloudy"]) > 0.98


def test_an_areas_name_never_steers_the_path(tmp_path):
    names = ("../../up", "Tromsø", "Tromsö", "x" * 300)
    areas = "".join(f"'{name}':\n  projection: EPSG:3035\n" for name in names)
    files = written(make_product(), tmp_path, areas)
    assert len(set(files)) == len(names)
    assert all(path.parent == tmp_path / "out" and naming.could_be_ours(path.name) for path in files)


def test_misr_gets_what_it_has_and_a_table_without_positions_gets_nothing(tmp_path):
    product = misr_product()
    files = written(product, tmp_path, grid_variables=EVERYTHING)
    assert [path.suffixes for path in files] == [[".tif"], [".cloud_probability", ".tif"]]
    product.arrays["latitude"][:] = np.nan
    assert written(product, tmp_path) == []


def test_maps_wait_for_the_final_chunks_and_are_pruned_with_their_product(tmp_path):
    settings, seen = Settings(out=str(tmp_path), formats="netcdf,geotiff", grid_variables=EVERYTHING), []
    files = write_product(make_product(), settings, lambda: seen.extend(tmp_path.iterdir()))
    assert [path.suffix for path in seen] == [".nc"] and len(files) == 5
    assert sorted(prune(Settings(out=str(tmp_path), retention_days=1e-12))) == sorted(files)
