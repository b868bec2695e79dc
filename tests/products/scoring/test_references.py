"""Other programs' masks, made up from their published layouts, and how they are paired with scenes."""

from datetime import UTC, datetime

import netCDF4
import numpy as np
import pytest
from pyhdf.SD import SD, SDC

from streamproc.instruments.identify import identify
from streamproc.instruments.registry import plan
from streamproc.messages import Scene, SceneFile
from streamproc.products.scoring.masks import load_cloudy, read_mask
from streamproc.products.scoring.pairing import find_scene_reference, references_in
from streamproc.settings import Settings
from tests.instruments.cf.samples import save, swath, thermal

SETTINGS = Settings()
SDR = "j01_d20211225_t0807275_e0808520_b21313"


def netcdf(path, variable, values, fill, **attributes):
    with netCDF4.Dataset(path, "w") as file:
        file.createDimension("Rows", 1)
        file.createDimension("Columns", len(values))
        mask = file.createVariable(variable, "i1", ("Rows", "Columns"), fill_value=fill)
        mask[:] = [values]
        mask.setncatts(attributes)


def hdf4(path, variable, values, fill):
    file = SD(str(path), SDC.WRITE | SDC.CREATE)
    file.create(variable, SDC.INT8, (1, len(values)))[:] = np.int8([values])
    file.end()


@pytest.mark.parametrize(
    ("write", "variable", "clear_to_cloudy", "fill"),
    [
        (netcdf, "geophysical_data/Integer_Cloud_Mask", [3, 2, 1, 0], -1),
        (netcdf, "CloudMask", [0, 1, 2, 3], -128),
        (netcdf, "cloud_mask", [0, 1, 2, 3], -128),
        (hdf4, "cloud_mask", [0, 1, 2, 3], -128),
    ],
    ids=["CLDMSK_L2", "JRR-CloudMask", "CLAVR-x netCDF", "CLAVR-x HDF4"],
)
def test_opposite_codings_give_the_same_mask(tmp_path, write, variable, clear_to_cloudy, fill):
    write(path := tmp_path / "mask", variable, [*clear_to_cloudy, fill], fill)
    for uncertain, answer in ("cloudy", 1), ("clear", 0), ("skip", 255):
        assert load_cloudy(str(path), SETTINGS, uncertain).tolist() == [[0, 0, answer, 1, 255]]


@pytest.mark.parametrize(
    ("name", "attributes", "cloudy"),
    [("other.nc", {}, [0, 1]), ("clavrx_x.level2.nc", {}, [0, 0]), ("a.nc", {"flag_values": [0, 1, 2, 3]}, [0, 0])],
)
def test_a_cloud_mask_of_0_and_1_is_binary_unless_the_file_says_otherwise(tmp_path, name, attributes, cloudy):
    netcdf(tmp_path / name, "cloud_mask", [0, 1], -128, **attributes)
    assert load_cloudy(str(tmp_path / name), SETTINGS).tolist() == [cloudy]


def test_a_packed_probability(tmp_path):
    netcdf(
        tmp_path / "a.nc", "cloud_probability", [-127, -10, 10, 127, -128], -128, scale_factor=1 / 254, add_offset=0.5
    )
    assert read_mask(str(tmp_path / "a.nc"), "cloud_probability", "cloudy", SETTINGS).cloudy.tolist() == [
        [0, 0, 1, 1, 255]
    ]


def scene(instrument, platform, clock, name="input.h5"):
    start = datetime.fromisoformat(f"2021-12-25 {clock}").replace(tzinfo=UTC)
    facts = {"instrument": instrument, "platform": platform, "start_time": start}
    return Scene(scene_id="x", state_key="x", files=[SceneFile(uri=name, kind="any", **facts)], **facts)


PAIRS = {
    "CLDMSK_L2_VIIRS_NOAA20.A2021359.0806.001.2021359190000.nc": scene("viirs", "NOAA-20", "08:06:00"),
    "CLDMSK_L2_VIIRS_SNPP.A2021359.0806.001.nrt.nc": scene("viirs", "Suomi-NPP", "08:06:00"),
    "CLDMSK_L2_MODIS_Aqua.A2021359.0805.001.2021359190000.nc": scene("modis", "EOS-Aqua", "08:05:00"),
    "JRR-CloudMask_v2r3_j01_s202112250806021_e202112250807263_c1.nc": scene("viirs", "NOAA-20", "08:06:02"),
    "JRR-CloudMask_v3r2_n21_s202112250807275_e202112250808520_c1.nc": scene("viirs", "NOAA-21", "08:07:27"),
    f"clavrx_{SDR}.level2.hdf": scene("viirs", "NOAA-20", "08:07:27"),
    "clavrx_t1.21359.0900.1000m.level2.nc": scene("modis", "Terra", "09:00:03"),
    "clavrx_pass.level2.hdf": scene("toy", "Toy-1", "01:00:00", "pass.l1.gz"),
}  # fmt: skip


def test_each_scene_finds_its_own_mask_by_name(tmp_path):
    for name in PAIRS:
        (tmp_path / name).touch()
    references = references_in(str(tmp_path))
    found = [find_scene_reference(subject, references, SETTINGS) for subject in PAIRS.values()]
    assert found == [str(tmp_path / name) for name in PAIRS]
    for other in scene("viirs", "NOAA-20", "08:08:52"), scene("misr", "Terra", "09:00:03"):
        assert find_scene_reference(other, references, SETTINGS) is None


def test_tiles_of_one_name_take_the_reference_beside_them(tmp_path):
    tiles = [save(tmp_path / str(west) / "tile.nc", {"ir": thermal(area=swath(west=west))}) for west in (20, 21)]
    for tile in tiles:
        netcdf(tile.with_name("reference.nc"), "cloudy", [0], -1)
    scenes = [plan([identify(str(tile), SETTINGS)], SETTINGS)[0] for tile in tiles]

    def found(subject, folder):
        return find_scene_reference(subject, references_in(str(folder)), SETTINGS)

    for tile, subject in zip(tiles, scenes, strict=True):
        assert found(subject, tmp_path) == found(subject, tile.parent) == str(tile.with_name("reference.nc"))
    tiles[1].rename(tiles[0].with_name("second.nc"))
    assert found(scenes[0], tmp_path) is None  # nothing says which of the two it belongs to
