import os
import shutil
import time
from pathlib import Path

import pytest

from streamproc.products.retention import prune
from streamproc.products.store import write_product
from streamproc.settings import Settings
from tests.products.sample import make_product, misr_product


def aged(paths, days):
    for path in paths:
        os.utime(path, (time.time() - days * 86400,) * 2)
    return list(map(str, paths))


@pytest.fixture
def products(tmp_path):
    """Written 9, 5 and 1 days ago."""
    settings = Settings(out=str(tmp_path), formats="netcdf,png,mod35")
    made = (make_product(minutes_later=10), misr_product(), make_product())
    return [aged(write_product(product, settings), days) for product, days in zip(made, (9, 5, 1), strict=True)]


def left(folder):
    return sorted(map(str, folder.iterdir()))


@pytest.mark.parametrize(("days", "gone"), [(0, 0), (10, 0), (7, 1), (2, 2), (0.5, 3)])
def test_whole_products_go_by_age(tmp_path, products, days, gone):
    deleted = prune(Settings(out=str(tmp_path), retention_days=days))
    assert sorted(deleted) == sorted(file for files in products[:gone] for file in files)
    assert left(tmp_path) == sorted(file for files in products[gone:] for file in files)


def test_the_oldest_go_until_the_rest_fit_but_the_newest_stays(tmp_path, products):
    size = sum(Path(file).stat().st_size for files in products for file in files)
    for limit, gone in ((size + 1, []), (size - 1, products[0]), (1, products[1])):
        assert sorted(prune(Settings(out=str(tmp_path), retention_gb=limit / 1e9))) == sorted(gone)
    assert left(tmp_path) == sorted(products[2])


def test_nothing_but_our_own_files_is_touched(tmp_path, products):
    foreign = [tmp_path / name for name in ("notes.txt", "a1.17299.1910.mod35.hdf", "sub")]
    foreign[0].write_text("mine")
    foreign[1].write_text("IMAPP's")
    foreign[2].mkdir()
    foreign.append(Path(shutil.copy(products[0][0], tmp_path / "Aqua-modis-europe-20171026192000-20171026192500.nc")))
    kept = Path(shutil.copy(products[0][0], foreign[2]))
    aged([*foreign, kept], 100)
    prune(Settings(out=str(tmp_path), retention_days=0.1))
    assert left(tmp_path) == sorted(map(str, foreign))
    assert kept.exists()


def test_a_folder_that_is_not_there_yet_is_fine(tmp_path):
    assert prune(Settings(out=str(tmp_path / "new"), retention_days=1)) == []
