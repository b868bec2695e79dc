import numpy as np
import pytest
from scipy.ndimage import map_coordinates

from streamproc.algorithms.surface import NEAR_SHORE, Cover, look_up_cover, look_up_shares
from streamproc.errors import InputError
from streamproc.readers.surface.land_cover import LandCover
from tests.instruments.modis.samples import write_hdf

TILE_METRES = 1111950.5197


def write_tile(path, igbp, across=18, down=8):
    """By default the tile north-east of 0 N, 0 E."""
    left, top = (across - 18) * TILE_METRES, (9 - down) * TILE_METRES
    corners = (
        f"UpperLeftPointMtrs=({left:f},{top:f})\n\t\tLowerRightMtrs=({left + TILE_METRES:f},{top - TILE_METRES:f})"
    )
    return write_hdf(path, {"LC_Type1": np.uint8(igbp)}, {"StructMetadata.0": f"{corners}\nProjection=GCTP_SNSOID"})


def at(latitude, longitude):
    return np.array([latitude], np.float32), np.array([longitude], np.float32)


@pytest.mark.parametrize(
    ("place", "cover"),
    [
        ((0, -150), Cover.WATER),
        ((-5, -65), Cover.VEGETATION),
        ((24, 10), Cover.BARE_SOIL),
        ((48.86, 2.35), Cover.URBAN),
        ((-28, 125), Cover.SCRUB),
        ((72, -40), Cover.ICE),
        ((-88, 180), Cover.ICE),
        ((90, -180), Cover.WATER),
        ((np.nan, np.nan), Cover.UNKNOWN),
    ],
)
def test_the_shipped_map_knows_the_world(place, cover):
    assert LandCover().cover(*at(*place))[0] == cover


def test_look_ups_equal_their_slow_twins():
    random = np.random.default_rng(0)
    grid = random.integers(0, 4, (9, 12), np.uint8)
    rows, columns = (random.uniform(0, size, 300).astype(np.float32) for size in grid.shape)
    cover, shares = np.zeros(300, np.uint8), np.zeros((4, 300), np.float32)
    look_up_cover(grid, rows, columns, cover)
    look_up_shares(grid, rows, columns, shares)

    wet = np.pad(grid == Cover.WATER, 1, "edge")
    shore = np.any([np.roll(wet, step, axis) != wet for step in (-1, 1) for axis in (0, 1)], axis=0)[1:-1, 1:-1]
    np.testing.assert_array_equal(cover, (grid + NEAR_SHORE * shore)[rows.astype(int), columns.astype(int)])
    bilinear = [
        map_coordinates(1.0 * (grid == k), [rows - 0.5, columns - 0.5], order=1, mode="nearest") for k in range(4)
    ]
    np.testing.assert_allclose(shares, bilinear, atol=1e-5)


def test_a_tile_overrules_the_map_only_where_it_knows(tmp_path):
    igbp = np.full((20, 20), 13)
    igbp[:10] = 255
    write_tile(tmp_path / "MCD12Q1.A2010001.h18v08.hdf", np.full((20, 20), 16))
    write_tile(tmp_path / "mcd12q1.a2020001.h18v08.HDF", igbp)
    land_cover = LandCover([tmp_path])
    assert land_cover.description == LandCover().description
    assert land_cover.shares(*at(2, 3))[:, 0].tolist() == [0, 0, 0, 1]
    assert [land_cover.cover(*at(*place))[0] for place in ((8.5, 3), (2, -3))] == [Cover.VEGETATION, Cover.WATER]
    assert land_cover.description.endswith("mcd12q1.a2020001.h18v08.HDF")


def test_the_real_tile_has_17_as_water(real_data):
    land_cover = LandCover([*real_data.glob("modis/MCD12Q1*")])
    assert land_cover.cover(*at(3, -175))[0] == Cover.WATER
    assert "h00v08" in land_cover.description


def test_what_is_not_a_tile_is_named(tmp_path):
    (tmp_path / "page.hdf").write_text("<html>")
    write_hdf(tmp_path / "other.hdf", {"Height": np.zeros((2, 2), np.int16)})
    for name, cause in (("", "holds no MCD12Q1"), ("gone", "no such"), ("page.hdf", ""), ("other.hdf", "not an MCD")):
        with pytest.raises(InputError, match=f"{name}: .*{cause}"):
            LandCover([tmp_path / name])
