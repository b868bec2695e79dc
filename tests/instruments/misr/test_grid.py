import numpy as np
import pytest

from streamproc.instruments.misr.grid import block_offset, locate, positions, unit_of


def test_the_offsets_are_the_toolkits(real_data):
    published = np.genfromtxt(real_data / "misr" / "block_offsets.csv", delimiter=",", skip_header=1)
    assert [block_offset(block) for block in range(1, 181)] == published[:, -1].tolist()


@pytest.mark.parametrize(
    ("path", "row", "column", "latitude", "longitude"),
    [(1, 0, 0, 66.226320603703, 110.452237414150), (189, 31.5, 255.5, 65.821183366596, 173.816760521356)],
)
def test_the_toolkits_test_points(path, row, column, latitude, longitude):
    np.testing.assert_allclose(locate(path, (1, 1), row, column), (latitude, longitude), atol=1e-5)


@pytest.mark.parametrize(("path", "blocks"), [(26, (20, 22)), (186, (1, 1)), (100, (17, 19)), (5, (179, 180))])
def test_interpolated_positions_are_within_ten_metres_even_over_180_degrees(path, blocks):
    latitude, longitude = (part[::9, ::7] for part in positions(path, blocks))
    rows, columns = np.indices(latitude.shape)
    exact_latitude, exact_longitude = locate(path, blocks, 9 * rows, 7 * columns)
    east = ((longitude - exact_longitude + 180) % 360 - 180) * np.cos(np.radians(latitude))
    assert np.hypot(latitude - exact_latitude, east).max() * 111_000 < 10
    assert path != 186 or np.ptp(longitude) > 350


def test_units_are_aligned_as_in_the_paper():
    assert [unit_of(block) for block in (1, 2, 11, 13, 14, 180)] == [
        (1, 1), (2, 4), (11, 13), (11, 13), (14, 16), (179, 180),
    ]  # fmt: skip
