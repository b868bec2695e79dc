import gzip
import io
from pathlib import Path

import numpy as np
import pytest
import xarray
from PIL import Image

from streamproc.errors import InputError
from streamproc.products.scoring.comparison import Confusion
from streamproc.products.scoring.masks import read_mask
from streamproc.products.scoring.pairing import files_in, find_reference
from streamproc.products.scoring.scores import Request, compare_files
from streamproc.products.store import write_product
from streamproc.settings import Settings
from tests.products.sample import full_modis_product, make_product, misr_product

DAY, NIGHT = "MYD35_L2.A2002185.1910.005.2007206043609.hdf", "MYD35_L2.A2002185.0645.005.2007206001951.hdf"


def written(product, folder, formats="netcdf"):
    return write_product(product, Settings(out=str(folder), formats=formats))[0]


def compared(product, reference, **request):
    return compare_files(str(product), str(reference), Request(**{"picture": False} | request), Settings())


def plain_mask(path, values, **options):
    xarray.Dataset({"cloudy": (("y", "x"), values)}).to_netcdf(path, **options)
    return path


@pytest.mark.parametrize(
    ("name", "light", "shares"), [(DAY, "day", (90.4, 2.4, 4.1, 3.1)), (NIGHT, "night", (78.5, 11.6, 5.8, 4.1))]
)
def test_a_real_mod35_file_is_the_reference(tmp_path, real_data, name, light, shares):
    overcast = plain_mask(tmp_path / "a.nc", np.ones((2030 if name == DAY else 2040, 1354), np.uint8))
    uncertain = "cloudy" if name == DAY else "clear"
    score = compared(overcast, real_data / "modis" / name, uncertain=uncertain).score
    assert 100 * score.overall.accuracy == pytest.approx(shares[0] + shares[1] * (name == DAY), abs=0.1)
    assert sum(part.pixels for part in score.by_surface.values()) == score.overall.pixels
    assert score.by_light[light].pixels > 0.9 * score.overall.pixels


def test_real_expert_labels_are_the_reference(tmp_path, real_data):
    overcast = plain_mask(tmp_path / "a.nc", np.ones((384, 512), np.uint8))
    counts = compared(overcast, real_data / "misr" / "MISR_P026_O013257_B020-022_strip.csv.gz").score.overall
    assert (counts.pixels, round(counts.accuracy, 3)) == (25_241, 0.190)


@pytest.mark.parametrize(
    "content",
    [
        b"y,x,label\n0,1,1\n5,2,-1\n7,7,0\n",
        "Labels\r\n\r\nY;X;Label\r\n0;1;1,0\r\n5;2;-1,0\r\n".encode("utf-16"),
        gzip.compress(b"\xef\xbb\xbfx\ty\tlabel\n1\t0\tcloud\n2\t5\tclear\n"),
    ],
    ids=["clean", "spreadsheet", "packed"],
)
def test_labels_as_people_save_them(tmp_path, content):
    mask = np.zeros((128, 512), np.uint8)
    mask[0, 1] = 1
    (tmp_path / "labels.csv").write_bytes(content)
    assert compared(plain_mask(tmp_path / "a.nc", mask), tmp_path / "labels.csv").score.overall == Confusion(
        1, 0, 0, 1, 0
    )


@pytest.fixture
def striped(tmp_path):
    """Rows of water, coast, desert, land, snowy land and sea ice; by day on the left. Only the desert is wrong."""
    product = make_product(6, 10)
    ground, no_snow = np.array([[0, 1, 2, 3, 3, 0], [1, 1, 1, 1, 0, 0]], np.uint32)[:, :, None]
    product.arrays["test_bits"][:] = 1 | (np.arange(10) < 7) << 3 | no_snow << 5 | ground << 6
    product.arrays["threshold_mask"][:] = 3
    product.arrays["cloudy"][:] = ground == 2
    return written(product, tmp_path)


def test_by_surface_and_by_day_and_night(striped):
    score = compared(striped, striped, reference_variable="threshold_mask").score
    assert {name: (part.pixels, part.accuracy) for name, part in score.by_surface.items()} == {
        "water": (10, 1), "coast": (10, 1), "desert": (10, 0), "land": (10, 1), "snow": (20, 1),
    }  # fmt: skip
    assert {name: (part.pixels, part.false_alarms) for name, part in score.by_light.items()} == {
        "day": (42, 7), "night": (18, 3),
    }  # fmt: skip


def test_land_only_keeps_snowy_land_but_not_sea_ice_or_coast(striped):
    score = compared(striped, striped, reference_variable="threshold_mask", land_only=True).score
    assert {name: part.pixels for name, part in score.by_surface.items()} == {"desert": 10, "land": 10, "snow": 10}
    assert score.overall == Confusion(0, 10, 0, 20, 0)


def test_the_picture_shows_where_they_differ(striped):
    picture = compared(striped, striped, reference_variable="threshold_mask", picture=True).picture
    counts = {colour: count for count, colour in Image.open(io.BytesIO(picture)).getcolors(100_000)}
    false_alarm, both_clear = counts[255, 140, 0], counts[52, 72, 98]
    assert both_clear / false_alarm == pytest.approx(5, rel=0.02)


@pytest.mark.parametrize(
    ("variable", "uncertain", "values", "cloudy"),
    [
        ("threshold_mask", "cloudy", [0, 1, 2, 3, 255], [1, 1, 0, 0, 255]),
        ("threshold_mask", "clear", [0, 1, 2, 3, 255], [1, 0, 0, 0, 255]),
        ("unmixing_mask", "skip", [0, 1, 2, 3, 255], [1, 255, 0, 0, 255]),
        ("scene_type", "cloudy", [4, 5, 6, 10, 11], [0, 255, 1, 1, 255]),
        ("lroi_class", "cloudy", [0, 1, 2, 255, 0], [0, 1, 1, 255, 0]),
        ("tropical_pca", "cloudy", [0, 1, 1, 255, 0], [0, 1, 1, 255, 0]),
        ("cloud_probability", "cloudy", [0, 0.49, 0.51, 1, np.nan], [0, 0, 1, 1, 255]),
    ],
)
def test_every_kind_of_variable_becomes_clear_or_cloudy(tmp_path, variable, uncertain, values, cloudy):
    product = full_modis_product(rows=1, columns=5)
    product.arrays[variable][:] = values
    assert read_mask(written(product, tmp_path), variable, uncertain, Settings()).cloudy.tolist() == [cloudy]


@pytest.mark.parametrize("kind", ["NETCDF4", "NETCDF3_CLASSIC"])
def test_a_mask_that_another_program_saved(tmp_path, kind):
    path = plain_mask(tmp_path / "a.nc", np.array([[0, 1, np.nan]]), format=kind)
    assert compared(path, path).score.overall == Confusion(1, 0, 0, 1, 0)


def test_another_scene_of_the_same_shape_is_warned_of(tmp_path):
    first, later = (written(make_product(minutes_later=minutes), tmp_path) for minutes in (0, 5))
    assert compared(first, written(make_product(), tmp_path, "mod35")).warning is None
    assert "19:10, the reference of Aqua 2017-10-26 19:15" in compared(first, later).warning


@pytest.mark.parametrize(
    ("make", "request_", "cause"),
    [
        (lambda path, good: None, {}, "no such file"),
        (lambda path, good: path.touch(), {}, "empty"),
        (lambda path, good: path.write_bytes(good[: len(good) // 2]), {}, "cut short or damaged"),
        (lambda path, good: path.write_bytes(good[:-3000] + bytes(3000)), {}, "damaged"),
        (lambda path, good: path.write_text("<!DOCTYPE html><html>404"), {}, "HTML|web page"),
        (lambda path, good: path.write_bytes(b"\x89PNG\0\0\1"), {}, "is no netCDF or HDF4 cloud mask"),
        (lambda path, good: plain_mask(path, np.ones((3, 4))), {}, "3 x 4 but .* is 40 x 60"),
        (lambda path, good: plain_mask(path, np.full((40, 60), 3)), {}, "must hold 0 for clear"),
        (lambda path, good: path.write_bytes(good), {"reference_variable": "latitude"}, "it has cloudy, cloud_prob"),
    ],
)
def test_a_bad_reference_is_named_with_the_cause(tmp_path, make, request_, cause):
    product, reference = written(make_product(), tmp_path), tmp_path / "reference.nc"
    make(reference, Path(product).read_bytes())
    with pytest.raises(InputError, match=cause) as caught:
        compared(product, reference, **request_)
    assert caught.value.file == str(reference)


def test_land_only_needs_a_surface(tmp_path):
    product = written(misr_product(), tmp_path)
    with pytest.raises(InputError, match="where the land is"):
        compared(product, product, land_only=True)


def test_a_products_own_reference_is_found_in_a_folder(tmp_path):
    def found(product):
        return find_reference(product, files_in(str(tmp_path)), Settings())

    modis = written(make_product(), tmp_path, "netcdf,mod35")
    misr = written(misr_product(input_names=["unit.csv"]), tmp_path)
    for name in ("t1.17299.1910.mod35.hdf", "a1.17299.1915.mod35.hdf", "MYD03.A2017299.1910.061.NRT.hdf", "other.csv"):
        (tmp_path / name).touch()
    assert (found(modis), found(misr)) == (None, None)  # least of all itself, or its own MOD35-layout file
    for name in ("a1.17299.1910.mod35.hdf", "unit.csv"):
        (tmp_path / name).touch()
    assert (found(modis), found(misr)) == (f"{tmp_path}/a1.17299.1910.mod35.hdf", f"{tmp_path}/unit.csv")
