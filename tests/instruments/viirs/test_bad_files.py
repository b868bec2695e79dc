import shutil
from dataclasses import replace
from datetime import timedelta

import h5py
import numpy as np
import pytest

from streamproc.errors import InputError
from streamproc.simulate.viirs_l1b import write_l1b
from tests.instruments.batch import classify
from tests.instruments.viirs.samples import SCENE_ID, START, edited, first_scans, observed, read, sdr

BT = "BrightnessTemperature"


def refused(paths, culprit, cause):
    with pytest.raises(InputError, match=cause) as caught:
        read(paths)
    assert caught.value.file == str(culprit)
    assert "\n" not in str(caught.value)


def replace_dataset(path, name, **options):
    with edited(path) as group:
        del group[name]
        if options:
            group.create_dataset(name, **options)


@pytest.mark.parametrize("share", [0.01, 0.5, 0.999])
@pytest.mark.parametrize("archive", [False, True])
def test_a_cut_off_file(tmp_path, share, archive):
    files = sdr(tmp_path, observed(columns=200), archive=archive)
    files["geo"].write_bytes(files["geo"].read_bytes()[: int(share * files["geo"].stat().st_size)])
    refused(files.values(), files["geo"], "cut short")


def test_a_damaged_chunk(tmp_path):
    files = sdr(tmp_path, observed(columns=200), deflate=True)
    with edited(files["M16"]) as group:
        chunk = group[BT].id.get_chunk_info(0)
    with files["M16"].open("r+b") as stored:
        stored.seek(chunk.byte_offset + chunk.size // 3)
        stored.write(b"damage")
    refused(files.values(), files["M16"], "is damaged")


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda scans: replace(scans, start_time=START + timedelta(seconds=86)), "holds the granule of .*13:44:18"),
        (lambda scans: replace(scans, start_time=START + timedelta(seconds=1.8)), "begins at .*, but the geolocation"),
        (lambda scans: replace(scans, platform="NOAA-21"), "says NOAA-20, but it holds data from NOAA-21"),
        (lambda scans: first_scans(scans, 2), "is 32 x 40, but the geolocation in .* is 48 x 40"),
    ],
)
def test_a_band_of_another_granule_under_this_ones_name(tmp_path, change, cause):
    files = sdr(tmp_path)
    shutil.copy(sdr(tmp_path / "other", [change(observed()[0])])["M12"], files["M12"])
    refused(files.values(), files["M12"], cause)


def test_l1b_positions_of_another_reception_in_the_same_minute(tmp_path):
    files = write_l1b(tmp_path, observed()[0], near_real_time=True)
    (tmp_path / "other").mkdir()
    other = write_l1b(tmp_path / "other", replace(observed()[0], start_time=START.replace(second=3)), True)
    refused([files["l1b"], other["geo"]], files["l1b"], "begins at .*13:42:52, but the geolocation .*13:42:03")


def test_one_band_under_the_name_of_another(tmp_path):
    files = sdr(tmp_path)
    shutil.copy(files["M12"], files["M15"])
    refused(files.values(), files["M15"], "promises band M15, but it holds band M12")


@pytest.mark.parametrize("as_band", [False, True])
@pytest.mark.parametrize(
    ("held", "cause"),
    [
        ("All_Data/VIIRS-SCIENCE-RDR_All/RawApplicationPackets_0", "raw VIIRS data"),
        ("geophysical_data/Integer_Cloud_Mask", "is a cloud mask"),
        ("CloudMask", "is a cloud mask"),
    ],
)
def test_raw_data_and_masks(tmp_path, held, cause, as_band):
    path = sdr(tmp_path)["M15"] if as_band else tmp_path / "some.h5"
    with h5py.File(path, "w") as file:
        file[held] = file["geolocation_data/latitude"] = np.zeros((4, 4), np.int8)
        if "RDR" in held or held == "CloudMask":
            del file["geolocation_data"]
    refused([path], path, cause)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("RNSCA-RVIRS_npp_d20211229_t1342527_e1344173_b00001_c20211229140342734674_all-_dev.h5", "raw VIIRS data"),
        ("SVMC_j01_d20211229_t1342527_e1344173_b21313_c20211229140342000123_eum_ops.h5", "compact"),
        ("VJ101.A2022362.0154.002.2022362115107.nc", "level 1A"),
    ],
)
def test_formats_that_are_refused_by_name(tmp_path, name, cause):
    (tmp_path / name).write_bytes(b"whatever")
    refused([tmp_path / name], tmp_path / name, cause)


@pytest.mark.parametrize(
    ("key", "name", "options", "cause"),
    [
        ("M15", BT, {"shape": (10**9, 3200), "dtype": "u2", "chunks": (16, 3200)}, "over the limit of 12288 x 3200"),
        ("M15", BT, {"shape": (48, 40), "dtype": "u2", "chunks": (2**23, 40), "maxshape": (None, 40)}, "chunks over"),
        ("M15", BT, {"shape": (48, 40), "dtype": "u2", "external": [("elsewhere", 0, 3840)]}, "in another file"),
        ("M15", BT, {"shape": (48, 40), "dtype": "S4"}, "not an image of numbers"),
        ("M15", BT, {"shape": (48,), "dtype": "u2"}, "not an image"),
        ("M15", BT, {}, "has no dataset BrightnessTemperature"),
        ("M15", f"{BT}Factors", {}, "no usable BrightnessTemperatureFactors"),
        ("M15", f"{BT}Factors", {"shape": (10**10,), "dtype": "f4", "chunks": (2,)}, "no usable"),
        ("geo", "Longitude", {"shape": (10**9, 40), "dtype": "f4", "chunks": (1, 40)}, "but the latitudes are 48 x 40"),
        ("geo", "Longitude", {}, "has no Longitude"),
    ],
)
def test_datasets_that_are_absurd_or_absent(tmp_path, key, name, options, cause):
    files = sdr(tmp_path)
    replace_dataset(files[key], name, **options)
    refused([files["geo"], files["M15"]], files[key], cause)


def test_classify_reports_each_bad_file_once_and_makes_the_other_scenes(tmp_path):
    good, without_positions, cut = (sdr(tmp_path / "in", [scans]) for scans in observed(3))
    without_positions["geo"].unlink()
    cut["M15"].write_bytes(cut["M15"].read_bytes()[:3000])
    (tmp_path / "in" / good["M15"].name.replace("SVM15", "IVCDB")).write_bytes(b"never opened")
    batch = classify(*(tmp_path / "in").iterdir(), "--out", tmp_path / "out")
    assert (batch.status, [notice["scene_id"] for notice in batch.notices]) == (2, [SCENE_ID])
    assert len(batch.complaints) == 2
    assert f"{cut['M15']}: is cut short" in batch.complaints[0]
    assert "without the geolocation file" in batch.complaints[1]
