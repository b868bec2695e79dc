import numpy as np
import pytest

from streamproc.errors import InputError
from streamproc.instruments.modis.mod35 import read_mod35
from streamproc.readers.hdf4.file import open_sd
from tests.instruments.modis.samples import START, Sample, write_hdf


@pytest.mark.parametrize(
    ("time", "rows", "day", "percent"),
    [("1910", 2030, True, [90.4, 2.4, 4.1, 3.1]), ("0645", 2040, False, [78.5, 11.6, 5.8, 4.1])],
)
def test_real_masks_are_read_whole(real_data, time, rows, day, percent):
    path = next((real_data / "modis").glob(f"MYD35_L2.A2002185.{time}.*"))
    mask = read_mod35(path)
    assert (mask.level.shape, mask.platform, mask.collection) == ((rows, 1354), "Aqua", 5)
    assert f"{mask.start_time:%Y%j.%H%M}" == f"2002185.{time}"
    assert (mask.day.mean() > 0.5) == day
    np.testing.assert_allclose(100 * np.bincount(mask.level.ravel()) / mask.level.size, percent, atol=0.05)
    with open_sd(path) as sd:
        stored, quality = (sd.select(name).get().view(np.uint8) for name in ("Cloud_Mask", "Quality_Assurance"))
    for byte in range(4):
        assert np.array_equal(mask.bits >> 8 * byte & 255, stored[byte])
        assert np.array_equal(mask.applied >> 8 * byte & 255, quality[:, :, byte])


def test_the_first_byte_is_decoded(tmp_path):
    stored = np.zeros((6, 1, 4), np.uint8)
    stored[0, 0] = 0b11_1_1_1_11_1, 0b10_0_1_0_01_1, 0b00_1_1_1_00_1, 0b11_0_1_1_11_0
    mask = read_mod35(write_hdf(tmp_path / "a1.17299.1910.mod35.hdf", {"Cloud_Mask": stored.view(np.int8)}))
    assert mask.level.tolist() == [[3, 1, 0, 255]]
    assert mask.surface.tolist() == [[3, 2, 0, 255]]
    assert mask.day.tolist() == [[True, False, True, False]]
    assert mask.snow.tolist() == [[False, True, False, False]]
    assert (mask.platform, mask.start_time, mask.applied.any()) == ("Aqua", START, False)


def test_imapps_decoded_mask_gives_levels_only(tmp_path):
    stored = np.array([[0, 1, 2, 3, -1]], np.int16)
    mask = read_mod35(write_hdf(tmp_path / "a1.17299.1910.mask_byte1.hdf", {"MODIS_Cloud_Mask": stored}))
    assert mask.levels_only
    assert mask.level.tolist() == [[0, 1, 2, 3, 255]]
    assert (mask.surface == 255).all()


def test_what_is_no_mask_is_refused(tmp_path):
    mask = np.zeros((6, 10, 4), np.int8)
    refusals = {
        "is a geolocation file": Sample().write(tmp_path)["geo"],
        "does not hold bytes": write_hdf(tmp_path / "a", {"Cloud_Mask": mask.astype(np.float32)}),
        "Quality_Assurance is 6 x 10 x 4": write_hdf(tmp_path / "b", {"Cloud_Mask": mask, "Quality_Assurance": mask}),
    }
    for cause, path in refusals.items():
        with pytest.raises(InputError, match=cause):
            read_mod35(path)
