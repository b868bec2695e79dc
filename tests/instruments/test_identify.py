import gc
import gzip
import os
from datetime import UTC, datetime

import numpy as np
import psutil
import pytest
from pyhdf.SD import SDC

from streamproc.errors import InputError
from streamproc.instruments.identify import identify
from streamproc.instruments.modis.granule import open_granule
from streamproc.readers.hdf4.odl import eos_time, odl_value
from streamproc.readers.staging import local_file
from streamproc.settings.inputs import InputSettings
from tests.instruments.modis.samples import START, Sample, core_metadata, open_descriptors, write_hdf

SETTINGS = InputSettings()


def test_an_unknown_name_is_identified_by_its_metadata(tmp_path):
    for kind, path in Sample(10, 7, "Aqua", fine=True).write(tmp_path).items():
        (tmp_path / "download").write_bytes(gzip.compress(path.read_bytes()))
        for uri in (path.replace(tmp_path / "pass.dat"), tmp_path / "download"):
            file = identify(str(uri), SETTINGS)
            assert (file.uri, file.kind, file.platform, file.start_time) == (str(uri), kind, "Aqua", START)


def test_real_metadata_give_platform_and_time(real_data):
    file = identify(str(real_data / "modis" / "mod03_trim.hdf"), SETTINGS)
    assert (file.kind, file.platform, file.start_time) == ("geo", "Terra", datetime(2002, 10, 26, 7, 10, tzinfo=UTC))


@pytest.mark.parametrize(
    ("pattern", "cause"),
    [
        ("MOD021KM.*psrpcs*", "reprojected grid, not a swath"),
        ("MOD35_L2.*psrpcs*", "reprojected grid, not a swath"),
        ("MCD12Q1.*", r"\(MCD12Q1\), but no MODIS L1B"),
        ("*_5km.h5", "HDF5 or netCDF-4 file of no known instrument"),
    ],
)
def test_real_files_of_other_kinds_are_refused(real_data, pattern, cause):
    with pytest.raises(InputError, match=cause):
        identify(str(next((real_data / "modis").glob(pattern))), SETTINGS)


def test_a_file_under_another_kinds_name_is_refused(tmp_path):
    paths = Sample().write(tmp_path)
    paths["geo"].replace(paths["l1b"])
    with pytest.raises(InputError, match=r"MOD021KM.*is a geolocation file, not a 1 km L1B file"):
        identify(str(paths["l1b"]), SETTINGS)


@pytest.mark.parametrize(
    "metadata",
    [
        {},
        {"ASSOCIATEDPLATFORMSHORTNAME": "../up", "RANGEBEGINNINGDATE": "2017-10-26", "RANGEBEGINNINGTIME": "19:10:00"},
        {"ASSOCIATEDPLATFORMSHORTNAME": "Aqua", "RANGEBEGINNINGDATE": "../up", "RANGEBEGINNINGTIME": "19:10:00"},
    ],
)
def test_an_unknown_name_without_good_metadata_is_refused(tmp_path, metadata):
    image = {"EV_1KM_Emissive": np.zeros((1, 10, 5), np.uint16)}
    with pytest.raises(InputError, match="neither its name nor its metadata"):
        identify(str(write_hdf(tmp_path / "pass.hdf", image, core_metadata(**metadata))), SETTINGS)


def test_metadata_are_read_through_padding_and_junk():
    text = core_metadata(SHORTNAMEX="no", SHORTNAME="MOD03", ADATE="2002-07-04", ATIME="19:10:07.5Z")["CoreMetadata.0"]
    text = text.replace(" = ", "      = ").replace("\n", "\r\n") + "\0\xff\0"
    assert (odl_value(text, "SHORTNAME"), odl_value(text, "ORBITNUMBER")) == ("MOD03", None)
    assert eos_time(odl_value(text, "ADATE"), odl_value(text, "ATIME")) == datetime(2002, 7, 4, 19, 10, 7, 500000, UTC)


def test_the_fingerprint_changes_only_with_the_file(tmp_path, monkeypatch):
    path = Sample().write(tmp_path)["geo"]
    monkeypatch.chdir(tmp_path)
    first = identify(path.name, SETTINGS)
    assert identify(path.as_uri(), SETTINGS) == first
    os.utime(path, (0, 0))
    assert identify(path.name, SETTINGS).fingerprint != first.fingerprint


def test_a_file_written_in_halves_is_refused_until_it_is_whole(tmp_path):
    path = Sample().write(tmp_path)["l1b"]
    whole = path.read_bytes()
    with path.open("wb", buffering=0) as file:
        file.write(whole[: len(whole) // 2])
        with pytest.raises(InputError, match="cut short"):
            identify(str(path), SETTINGS)
        file.write(whole[len(whole) // 2 :])
    assert identify(str(path), SETTINGS).kind == "l1b"


def test_500_good_and_bad_granules_leave_descriptors_and_memory_flat(tmp_path):
    sample = Sample(10, 200)
    sample.layouts["l1b"] = {"EV_1KM_Emissive": "22,31,32"}
    path = sample.write(tmp_path, (SDC.COMP_DEFLATE, 1))["l1b"]
    good = path.read_bytes()
    packed = gzip.compress(good)
    contents = [good, b"", packed, good[:-500], good, b"<html>502</html>", packed, packed[:-500]]

    def run(count):
        for index in range(count):
            path.write_bytes(contents[index % len(contents)])
            try:
                identify(str(path), SETTINGS)
                with local_file(str(path), SETTINGS) as local, open_granule({"l1b": local}, "Terra", START) as granule:
                    granule.read(0, 10)
                blamed = None
            except InputError as error:
                blamed = error.file
            assert blamed == (str(path) if index % 2 else None)
        gc.collect()
        return open_descriptors(), psutil.Process().memory_info().rss

    descriptors, memory = run(40)
    later_descriptors, later_memory = run(500)
    assert later_descriptors <= descriptors
    assert later_memory < memory + 5_000_000
