from datetime import timedelta
from pathlib import Path

import pytest

from streamproc.products import naming
from streamproc.products.retention import prune
from streamproc.products.store import write_product
from streamproc.settings import Settings
from tests.products.sample import START, STEM, make_product, misr_product

TIMES = "20171026191000-20171026191500"


def scene_of(platform, instrument, **fields):
    scene_id = f"{platform.lower()}-{instrument}-20171026T191000"
    return make_product(10, 10, **{"platform": platform, "instrument": instrument, "scene_id": scene_id} | fields)


@pytest.mark.parametrize(
    ("product", "stem"),
    [
        (make_product(10, 10), STEM),
        (misr_product(), f"Terra-misr-p026_o013490_b020_022_767b8e83-{TIMES}"),
        (scene_of("NOAA-20", "viirs"), f"NOAA_20-viirs-{TIMES}"),
        (scene_of("NOAA-20", "viirs", start_time=START + timedelta(seconds=0.7)), f"NOAA_20-viirs-{TIMES}"),
        (scene_of("GOES-17", "abi", scene_id="goes-17-abi-20171026T191000-6b86"), f"GOES_17-abi-6b86-{TIMES}"),
        (
            scene_of("Metop-B", "avhrr-3", input_names=[f"Metop-B-avhrr-3-{TIMES}.nc"]),
            f"Metop_B-avhrr_3-cloudmask-{TIMES}",
        ),
    ],
)
def test_a_product_is_named_as_satpy_expects(product, stem):
    assert next(naming.stems(product)) == stem
    assert naming.could_be_ours(f"{stem}.nc")


@pytest.mark.parametrize("own_input", [f"Aqua-modis-{TIMES}.nc", "scene.nc"])
def test_inputs_in_the_output_folder_are_neither_replaced_nor_pruned(tmp_path, own_input):
    inputs = {tmp_path / name for name in (own_input, f"{STEM}.nc", f"Aqua-modis-cloudmask-{TIMES}.nc")}
    for path in inputs:
        path.write_text("radiances")
    product, settings = scene_of("Aqua", "modis", input_names=[own_input]), Settings(out=str(tmp_path))
    files = write_product(product, settings)
    assert Path(files[0]).name == f"Aqua-modis-cloudmask2-{TIMES}.nc"
    assert write_product(product, settings) == files
    assert sorted(prune(Settings(out=str(tmp_path), retention_days=1e-12))) == sorted(files)
    assert {path: path.read_text() for path in tmp_path.iterdir()} == dict.fromkeys(inputs, "radiances")
