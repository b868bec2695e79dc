import bz2
import gzip

import numpy as np
import pytest
from pyhdf.SD import SD, SDC

from streamproc.feeds.inspection import inspect
from streamproc.feeds.name_filter import is_temporary
from streamproc.products.store import write_product
from streamproc.settings import Settings
from streamproc.settings.inputs import InputSettings
from streamproc.simulate.modis import simulate_modis
from streamproc.simulate.truth import write_truth
from tests.feeds.samples import granule
from tests.products.sample import make_product

NAME = "a1.17299.1910.1000m.hdf"
TABLE = b"y,x,label,NDAI,SD,CORR\n" + b"".join(b"%d,7,1,0.25,3.5,0.75\n" % row for row in range(30))


def verdict(folder, name, content):
    (folder / name).write_bytes(content)
    return inspect(str(folder / name), InputSettings())


@pytest.mark.parametrize(("suffix", "pack"), [("", bytes), (".gz", gzip.compress), (".bz2", bz2.compress)])
def test_a_granule_is_unfinished_at_any_length_short_of_whole(tmp_path, suffix, pack):
    whole = pack(granule()["l1b"])
    # The HDF library pads its files with one byte that holds nothing.
    for length in [0, 1, 3, 4, 100, *np.random.default_rng(0).integers(0, len(whole) - 2, 15), len(whole) - 2]:
        assert verdict(tmp_path, NAME + suffix, whole[:length]) == "unfinished", length
    assert verdict(tmp_path, NAME + suffix, whole) == "announce"


def test_space_set_aside_for_a_copy_is_unfinished(tmp_path):
    whole = granule()["l1b"]
    assert verdict(tmp_path, NAME, bytes(len(whole))) == "unfinished"
    assert verdict(tmp_path, NAME, whole[: len(whole) // 2].ljust(len(whole), b"\0")) == "unfinished"


def test_a_file_that_the_hdf_library_has_not_closed_is_unfinished(tmp_path):
    writing = SD(str(tmp_path / "open.hdf"), SDC.WRITE | SDC.CREATE)
    writing.create("EV_1KM_Emissive", SDC.UINT16, (16, 20, 600))[:] = np.ones((16, 20, 600), np.uint16)
    so_far = (tmp_path / "open.hdf").read_bytes()
    writing.end()
    assert len(so_far) > 100_000
    assert verdict(tmp_path, NAME, so_far) == "unfinished"


def test_an_error_page_under_a_granules_name_is_announced_at_once_to_get_its_dead_letter(tmp_path):
    assert verdict(tmp_path, NAME, b"<!DOCTYPE html><title>Log in</title>") == "announce"


def test_an_unknown_name_is_judged_by_its_content(tmp_path):
    assert verdict(tmp_path, "pass", granule()["l1b"]) == "announce"
    assert verdict(tmp_path, "unit.csv", TABLE) == "announce"
    assert verdict(tmp_path, "notes.txt", b"The dish was iced up.\n") == "stray"
    assert verdict(tmp_path, "pass.pds", b"\x08\x40" * 500) == "stray"


def test_a_table_that_ends_in_mid_row_is_unfinished(tmp_path):
    name = "MISR_P026_O013490_B020-022.csv"
    assert verdict(tmp_path, name, TABLE[:-12]) == "unfinished"
    assert verdict(tmp_path, name, TABLE.rstrip()) == "announce"


@pytest.mark.parametrize("pattern", ["{}.part", "{}.TMP", "{}.filepart", ".{}.Xy3kQa", "{}~", "{}.tmp.4711", "~{}"])
def test_the_names_of_transfer_tools_are_temporary(pattern):
    assert is_temporary(pattern.format(NAME))
    assert not is_temporary(NAME)


def test_our_own_products_are_not_input_even_in_the_watched_folder(tmp_path):
    files = write_product(make_product(), Settings(out=str(tmp_path), formats="netcdf,png,mod35"))
    assert len(files) == 4
    assert {inspect(file, InputSettings()) for file in files} == {"stray"}

    [theirs] = tmp_path.glob("*.hdf")
    rewritten = SD(str(theirs), SDC.WRITE)
    rewritten.history = rewritten.product_file = "another program"
    rewritten.end()
    assert inspect(str(theirs), InputSettings()) == "announce"


def test_a_simulated_truth_is_not_taken_for_collection_7(tmp_path):
    scene = simulate_modis(tmp_path, scans=1, columns=20)
    truth = tmp_path / "truth" / f"{scene.files['l1b'].stem}.nc"
    write_truth(truth, scene.truth)
    assert inspect(str(truth), InputSettings()) == "stray"
