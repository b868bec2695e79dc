import json
from importlib.resources import files
from pathlib import Path

import numpy as np
import pystac
import pytest
import rasterio
from pystac.validation import JsonSchemaSTACValidator

from streamproc.products.store import write_product
from streamproc.settings import Settings
from tests.products.sample import make_product, misr_product, swath


def valid_item(product, folder, **settings):
    path = Path(write_product(product, Settings(out=str(folder), **settings))[-1])
    validator = JsonSchemaSTACValidator()
    validator.allow_list = []  # no schema may be fetched
    for extension in ("eo/v1.1.0.json", "projection/v2.0.0.json"):
        schema = json.loads((files("pystac.extensions") / "json-schema" / extension).read_text())
        validator.schema_cache[schema["$id"].rstrip("#")] = schema
    content = json.loads(path.read_text())
    checked = validator.validate(content, pystac.STACObjectType.ITEM, "1.1.0", content["stac_extensions"])
    assert len(checked) == 1 + len(content["stac_extensions"])
    return pystac.Item.from_file(path)


def test_it_lists_every_file_beside_it_and_the_cover_in_percent(tmp_path):
    product = make_product(lighting="night", warnings=["No 12 µm band."])
    product.arrays["cloudy"][:] = np.repeat([1, 0, 0, 0, 255], 12)
    item = valid_item(product, tmp_path, formats="netcdf,png,mod35")
    assert {Path(asset.get_absolute_href()) for asset in item.assets.values()} == set(tmp_path.glob("*.[nph]*[cgf]"))
    assert len(item.assets) == 3
    assert item.properties["eo:cloud_cover"] == 25
    assert item.properties["streamproc:lighting"] == "night"
    assert item.properties["streamproc:warnings"] == product.warnings
    assert item.datetime == product.start_time


@pytest.mark.parametrize("centre", [(0, 180), (89, 0)])
def test_it_validates_over_180_degrees_and_a_pole(tmp_path, centre):
    product, view = make_product(300, 300), swath(300, 300, centre)
    product.arrays |= {"latitude": view.latitude, "longitude": view.longitude}
    west, _, east, north = valid_item(product, tmp_path, formats="netcdf").bbox
    assert west > east if centre[1] else north == 90


def test_each_geotiff_is_an_asset_that_says_where_it_lies(tmp_path):
    item = valid_item(make_product(), tmp_path, formats="geotiff", grid_variables="cloudy,scene_type")
    assert list(item.assets) == ["geotiff", "geotiff.scene_type"]
    for asset in item.assets.values():
        assert asset.media_type == pystac.MediaType.COG
        with rasterio.open(asset.get_absolute_href()) as image:
            assert asset.ext.proj.shape == list(image.shape)
            assert asset.ext.proj.transform == list(image.transform)[:6]
            assert rasterio.CRS.from_wkt(asset.ext.proj.wkt2) == image.crs


def test_it_validates_with_no_positions_and_no_answer(tmp_path):
    product = misr_product()
    product.arrays["latitude"][:] = np.nan
    product.arrays["cloudy"][:] = 255
    item = valid_item(product, tmp_path)
    assert (item.geometry, item.bbox) == (None, None)
    assert "eo:cloud_cover" not in item.properties
