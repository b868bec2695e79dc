"""Two receptions of one minute, through the service."""

from datetime import UTC, datetime, timedelta

import pytest

from streamproc.simulate.modis import simulate_modis

pytestmark = pytest.mark.stream

MINUTE = datetime(2023, 3, 4, 10, tzinfo=UTC)


def reception(folder, second, scans):
    start = MINUTE + timedelta(seconds=second)
    files = simulate_modis(folder, start_time=start, scans=scans, columns=60, centre=(45 - 0.06 * second, 10)).files
    return [str(path.replace(folder / f"{path.name.split('.')[0]}.{start:%y%j%H%M%S}.hdf")) for path in files.values()]


def test_each_reception_gets_its_own_product_and_a_file_without_a_partner_gets_a_letter(station):
    folder = station.folder / "in"
    first, short, last, lost = (reception(folder, *each) for each in ((3, 3), (21, 1), (40, 3), (55, 3)))
    station.submit(*first)
    station.products(1)
    station.submit(last[1], short[1], lost[1], short[0], last[0])

    [letter] = station.dead_letters(1)
    assert (letter.file, "the 1 km L1B file" in letter.cause) == (lost[1], True)
    products = station.products(3)
    key = "terra-modis-20230304T1000"
    made = sorted((product.scene_id, product.revision, product.inputs) for product in products)
    assert made == [(key, 1, first), (f"{key}21", 1, short), (f"{key}40", 1, last)]
    assert len({product.path for product in products}) == 3
