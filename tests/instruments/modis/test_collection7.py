"""Collection 7, on simulated counts moved into the published layout. No real file was at hand."""

import gzip
from dataclasses import fields

import h5py
import numpy as np
import pytest

from streamproc.errors import InputError
from streamproc.instruments.identify import identify
from streamproc.instruments.modis.granule import open_granule
from streamproc.instruments.modis.mod35 import read_mod35
from streamproc.settings import Settings
from streamproc.simulate.modis import simulate_modis
from tests.instruments.modis.samples import START, Sample, open_descriptors, to_collection_7
from tests.pipelines.misr.running import classify

DATA = "HDFEOS/SWATHS/MODIS_SWATH_Type_L1B/Data Fields"


@pytest.fixture(scope="module")
def hdf4(tmp_path_factory):
    sample = Sample(fine=True)
    sample.counts["l1b"]["27"][2::10] = 65531
    sample.geo["Latitude"][10:20, :9] = -999
    sample.geo["Land/SeaMask"][:, :20] = 7
    return sample.write(tmp_path_factory.mktemp("hdf4"))


def converted(paths, folder, **layout):
    return {kind: to_collection_7(path, folder, **layout) for kind, path in paths.items()}


def everything(paths):
    with open_granule(paths, "Terra", START) as granule:
        swath = granule.read(3, 28)
        arrays = {field.name: getattr(swath, field.name) for field in fields(swath)}
        return arrays, granule.read_fine_texture(3, 28), granule.tie_points(), granule.end_time


def test_the_same_counts_give_the_same_product(tmp_path):
    files = simulate_modis(tmp_path, scans=3, columns=60, platform="Aqua", fine=True).files
    netcdf = converted(files, tmp_path)
    netcdf["geo"].write_bytes(gzip.compress(netcdf["geo"].read_bytes()))
    (old, expected, _), (new, found, _) = (classify(given.values(), tmp_path / "out") for given in (files, netcdf))
    assert set(np.unique(expected["cloudy"])) == {0, 1}
    np.testing.assert_equal(found, expected)
    assert (new.scene_id, new.path, new.state_key) == (old.scene_id, old.path, old.state_key)
    assert new.inputs == [str(netcdf[kind]) for kind in ("l1b", "geo", "hkm", "qkm")]


@pytest.mark.parametrize(
    "layout", [{"chunks": (3, 7, 16)}, {"land_sea": "Land/SeaMask"}, {"land_sea": "landseamask", "groups": False}]
)
def test_chunks_groups_and_the_spelling_of_names_change_nothing(hdf4, tmp_path, layout, monkeypatch):
    monkeypatch.setattr("streamproc.instruments.modis.collection7._LEAST_SLAB", 1)
    descriptors = open_descriptors()
    np.testing.assert_equal(everything(converted(hdf4, tmp_path, **layout)), everything(hdf4))
    assert open_descriptors() == descriptors


def test_the_two_formats_pair_up_and_a_1_km_file_serves_alone(hdf4, tmp_path):
    l1b = {"l1b": to_collection_7(hdf4["l1b"], tmp_path)}
    np.testing.assert_equal(everything(hdf4 | l1b), everything(hdf4))
    np.testing.assert_equal(everything(l1b), everything({"l1b": hdf4["l1b"]}))


def test_positions_at_500_m_are_passed_over(hdf4, tmp_path):
    paths = converted(hdf4, tmp_path)
    with h5py.File(paths["geo"], "a") as file:
        for group in ("A", "Z"):
            file[f"{group}/Latitude"] = file[f"{group}/Longitude"] = np.zeros((60, 88), np.float32)
    np.testing.assert_equal(everything(paths), everything(hdf4))


def test_a_cloud_mask_is_read_too(tmp_path):
    mask = simulate_modis(tmp_path, scans=1, columns=30, mod35=True).files["mod35"]
    np.testing.assert_array_equal(read_mod35(to_collection_7(mask, tmp_path)).bits, read_mod35(mask).bits)


def test_an_unknown_name_is_identified_by_its_attributes(hdf4, tmp_path):
    for kind, path in converted(hdf4, tmp_path).items():
        file = identify(str(path.replace(tmp_path / "download")), Settings())
        assert (file.instrument, file.kind, file.platform, file.start_time) == ("modis", kind, "Terra", START)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda good: good[: len(good) // 2], "cut short"),
        (lambda good: good[:5], "cut short"),
        (lambda good: b"CDF\x01" + good, "is not a netCDF-4 file"),
    ],
)
def test_a_bad_file_is_named_with_the_cause(hdf4, tmp_path, spoil, cause):
    path = to_collection_7(hdf4["l1b"], tmp_path)
    path.write_bytes(spoil(path.read_bytes()))
    with pytest.raises(InputError, match=rf"007.*\.nc: .*{cause}"):
        identify(str(path), Settings())


def test_a_damaged_chunk_is_noticed(hdf4, tmp_path):
    path = to_collection_7(hdf4["l1b"], tmp_path)
    with h5py.File(path) as file:
        offset = file[f"{DATA}/EV_1KM_Emissive"].id.get_chunk_info(0).byte_offset
    content = bytearray(path.read_bytes())
    content[offset + 500] ^= 0xFF
    path.write_bytes(content)
    with pytest.raises(InputError, match=r"\.nc: the HDF5 file is damaged"):
        everything({"l1b": path})


@pytest.mark.parametrize(
    ("shape", "chunks", "cause"),
    [((16, 2_000_000, 1354), (1, 10, 1354), "absurd"), ((16, 20_000, 1354), (16, 20_000, 1354), "limit of 500 MB")],
)
def test_sizes_past_the_limits_are_refused_before_anything_is_read(tmp_path, shape, chunks, cause):
    with h5py.File(tmp_path / "a.nc", "w") as file:
        file.create_dataset(f"{DATA}/EV_1KM_Emissive", shape, "u2", chunks=chunks)
        file["padding"] = np.zeros(100_000, np.uint8)
    with pytest.raises(InputError, match=cause):
        everything({"l1b": tmp_path / "a.nc"})
