"""The feeds with every kind of HDF5 file that a station's folder holds."""

import logging
import shutil

import h5py
import numpy as np
import pytest

from streamproc.feeds.inspection import inspect
from streamproc.feeds.name_filter import may_be_granule
from streamproc.feeds.unreadable import MOST_KINDS, Unreadable, UnreadableFiles
from streamproc.instruments.identify import identify
from streamproc.instruments.strangers import NotTaken
from streamproc.settings.inputs import InputSettings
from streamproc.simulate.viirs import simulate_viirs
from tests.feeds.samples import granule
from tests.instruments.cf.samples import image, save, solar, thermal
from tests.instruments.modis.samples import write_hdf

SETTINGS = InputSettings()


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    sdr, l1b = (simulate_viirs(folder, scans=1, columns=32, layout=layout)[0] for layout in ("sdr", "l1b"))
    (modis := folder / "a1.17299.1910.1000m.hdf").write_bytes(granule()["l1b"])
    cf = save(folder / "scene.nc", {"ir": thermal()})
    return {"sdr": sdr.files["M15"], "l1b": l1b.files["l1b"], "cf": cf, "modis": modis}


def behind(block, content):
    return block.ljust(1024, b"\0") + content[content.index(b"\x89HDF") :] if block else content


@pytest.mark.parametrize(
    ("kind", "block"),
    [("sdr", b""), ("l1b", b""), ("cf", b""), ("cf", b'<?xml version="1.0"?><HDF_UserBlock/>'), ("l1b", b"\0")],
)
def test_an_hdf5_file_is_announced_only_when_whole(inputs, tmp_path, kind, block):
    whole, path = behind(block, inputs[kind].read_bytes()), tmp_path / inputs[kind].name
    for length in [0, 3, 100, 600, 1030, *np.random.default_rng(0).integers(2048, len(whole), 5), len(whole) - 1]:
        path.write_bytes(whole[:length])
        # Too little to be known by its content, it is looked at again when it grows.
        waiting = ("unfinished", "stray") if kind == "cf" and length < 2048 else ("unfinished",)
        assert inspect(str(path), SETTINGS) in waiting, length
    path.write_bytes(whole)
    assert inspect(str(path), SETTINGS) == "announce"


@pytest.mark.parametrize("kind", ["sdr", "cf"])
def test_a_file_that_the_hdf5_library_has_not_closed_is_unfinished(inputs, tmp_path, kind):
    with h5py.File(tmp_path / "open.h5", "w") as writing:
        writing["image"] = np.ones((400, 400))
        path = shutil.copy(tmp_path / "open.h5", tmp_path / inputs[kind].name)
    assert inspect(str(path), SETTINGS) == "unfinished"


def test_by_products_masks_and_truths_are_passed_over(inputs, tmp_path):
    by_products = [
        tmp_path / inputs["sdr"].name.replace("SVM15", kind) for kind in ("SVI05", "SVDNB", "GITCO", "IVCDB")
    ]
    for path in by_products:
        path.touch()
        assert not may_be_granule(str(path))
    masks = [save(tmp_path / name, {"cloudy": image(1)}) for name in ("reference.nc", inputs["l1b"].name)]
    assert {inspect(str(path), SETTINGS) for path in (*by_products, *masks)} == {"stray"}


def test_a_bad_cf_scene_is_announced_to_get_its_dead_letter(tmp_path):
    assert inspect(str(save(tmp_path / "scene.nc", {"1": solar()})), SETTINGS) == "announce"


def test_satellite_files_without_a_reader_are_unreadable(tmp_path):
    (tmp_path / "MSG4-SEVI-MSG15-0100-NA-20231220121243.nat").write_bytes(b"FormatName")
    save(tmp_path / "sst.nc", {"sst": image(290)})
    write_hdf(tmp_path / "MYD04_L2.A2017299.1910.061.hdf", {"Optical_Depth": np.zeros((2, 2), np.uint16)}, {})
    assert [type(inspect(str(path), SETTINGS)) for path in tmp_path.iterdir()] == [Unreadable] * 3


def test_unreadable_files_are_all_counted_and_logged_once_for_each_kind(caplog):
    counted = []
    files = UnreadableFiles(lambda: counted.append(1))
    with caplog.at_level(logging.WARNING):
        for minute in range(10, 13):
            files.note(f"/in/SATMS_j01_d20211229_t13{minute}527_b21313_cspp_dev.h5", "is unknown")
        for length in range(1, MOST_KINDS + 10):
            files.note(f"/in/{'x' * length}.nc", "is unknown")
    other, atms, *rest = files.summary()
    assert (other["kind"], other["count"], atms["kind"], atms["count"]) == ("other kinds", 10, "SATMS_j*_d*.h5", 3)
    assert (len(counted), len(caplog.records), len(rest)) == (MOST_KINDS + 12, MOST_KINDS + 1, MOST_KINDS - 1)


@pytest.mark.parametrize(
    ("listed", "taken"), [("modis,misr", {"modis"}), ("VIIRS, avhrr-3", {"sdr", "l1b", "cf"}), ("cf", {"cf"})]
)
def test_the_instruments_setting_limits_what_is_taken(inputs, listed, taken):
    settings = InputSettings(instruments=listed)
    for kind, path in inputs.items():
        assert inspect(str(path), settings) == ("announce" if kind in taken else "stray")
        if kind in taken:
            assert identify(str(path), settings).uri == str(path)
        else:
            with pytest.raises(NotTaken, match="left out: its instrument is"):
                identify(str(path), settings)
