import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from pyhdf.SD import SD, SDC

from streamproc.errors import DamagedFileError, InputError, MissingFileError
from streamproc.readers.hdf4.file import open_hdf4, open_sd
from streamproc.readers.hdf4.rows import RowReader
from tests.instruments.modis.samples import declare_hdf, open_descriptors, tiled, write_hdf

DEFLATE = (SDC.COMP_DEFLATE, 1)
STORAGES = {"plain": None, "deflated": DEFLATE, "run-length": (SDC.COMP_RLE,), "tiled": tiled(2, 7, 9)}
IMAGE = np.random.default_rng(0).integers(0, 60000, (3, 40, 25), np.uint16)


def read_image(path):
    with open_hdf4(path) as file:
        reader = RowReader(file, "image")
        return np.stack([reader.read(0, reader.rows, plane) for plane in range(reader.planes)])


@pytest.mark.parametrize("storage", STORAGES)
@pytest.mark.parametrize("dtype", ["u1", "i1", "i2", "u2", "f4", "f8"])
def test_rows_come_back_in_any_order_from_any_thread(tmp_path, storage, dtype):
    image = IMAGE.astype(dtype)
    path = write_hdf(tmp_path / "a.hdf", {"image": image}, compression=STORAGES[storage])
    requests = [(start, start + 7, plane) for start in (33, 0, 11) for plane in (2, 0)]
    with open_hdf4(path) as file, ThreadPoolExecutor(3) as pool:
        reader = RowReader(file, "image")
        reader.kept_planes = {0, 2}
        for (start, stop, plane), rows in zip(requests, pool.map(lambda r: reader.read(*r), requests), strict=True):
            np.testing.assert_array_equal(rows, image[plane, start:stop])


def test_deflate_streams_that_were_written_in_turns_are_read(tmp_path):
    """The library then stores each as a chain of blocks."""
    image = np.random.default_rng(1).integers(0, 60000, (600, 1000), np.uint16)
    sd = SD(str(tmp_path / "a.hdf"), SDC.WRITE | SDC.CREATE)
    data_sets = [sd.create(name, SDC.UINT16, image.shape) for name in ("image", "other")]
    for data_set in data_sets:
        data_set.setcompress(*DEFLATE)
        data_set[:] = image
    for data_set in data_sets:
        data_set.endaccess()
    sd.end()
    np.testing.assert_array_equal(read_image(tmp_path / "a.hdf")[0], image)


def test_a_data_set_that_was_never_written_reads_as_the_library_reads_it(tmp_path):
    path = declare_hdf(tmp_path / "a.hdf", {"image": (2, 10, 5)})
    with open_sd(path) as sd:
        np.testing.assert_array_equal(read_image(path), sd.select("image").get())


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"\x0e\x03", "cut short"),
        (b"\xef\xbb\xbf\n<!DOCTYPE html><title>404</title>", "HTML"),
        (b"<?xml version='1.0'?><Error>NoSuchKey</Error>", "XML"),
        (b"\x89HDF\r\n\x1a\n", "HDF5 or netCDF"),
        (b"PK\x03\x04", "not an HDF4 file"),
        (b"\x0e\x03\x13\x01" + bytes(100), "damaged"),
        (b"\x0e\x03\x13\x01\0\1\0\0\0\4" + bytes(12), "damaged"),  # a table of contents that leads back to itself
    ],
)
def test_other_content_is_refused_by_name_and_cause(tmp_path, content, cause):
    (tmp_path / "a.hdf").write_bytes(content)
    with pytest.raises(InputError, match=rf"a\.hdf: .*{cause}"):
        read_image(tmp_path / "a.hdf")


def test_what_is_no_file_is_refused_without_waiting(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    for path in (tmp_path, tmp_path / "pipe"):
        with pytest.raises(InputError, match="not a file"):
            read_image(path)
    with pytest.raises(MissingFileError):
        read_image(tmp_path / "absent")


@pytest.mark.parametrize("storage", STORAGES)
def test_a_file_cut_anywhere_is_refused(tmp_path, storage):
    path = write_hdf(tmp_path / "a.hdf", {"image": IMAGE}, compression=STORAGES[storage])
    whole = path.read_bytes()
    for size in np.linspace(1, len(whole) - 2, 40).astype(int):
        path.write_bytes(whole[:size])
        with pytest.raises(InputError, match="cut short"):
            read_image(path)


def test_a_file_cut_while_it_is_open_is_refused(tmp_path):
    path = write_hdf(tmp_path / "a.hdf", {"image": IMAGE})
    with open_hdf4(path) as file:
        reader = RowReader(file, "image")
        os.truncate(path, 3000)
        with pytest.raises(InputError, match="cut short while"):
            reader.read(0, 40, 2)


def test_a_flipped_bit_in_deflated_data_is_noticed(tmp_path):
    path = write_hdf(tmp_path / "a.hdf", {"image": IMAGE}, compression=DEFLATE)
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)
    with pytest.raises(InputError, match="image is damaged"):
        read_image(path)


def test_data_kept_in_another_file_are_not_followed(tmp_path):
    elsewhere = str(tmp_path / "elsewhere")
    path = write_hdf(tmp_path / "a.hdf", {"image": IMAGE}, compression=lambda sds: sds.setexternalfile(elsewhere))
    with pytest.raises(InputError, match="keeps data in another file"):
        read_image(path)


def test_library_errors_name_the_file(tmp_path):
    path = write_hdf(tmp_path / "a.hdf", {"image": IMAGE})
    with pytest.raises(DamagedFileError, match=r"a\.hdf"), open_sd(path) as sd:
        sd.select("absent")


def test_a_replaced_file_is_read_afresh_while_the_old_one_is_open(tmp_path):
    path = write_hdf(tmp_path / "a.hdf", {"old": IMAGE})
    with open_hdf4(path):
        write_hdf(tmp_path / "new.hdf", {"image": IMAGE}).replace(path)
        np.testing.assert_array_equal(read_image(path), IMAGE)


def test_long_and_undecodable_paths_open_and_close(tmp_path):
    folder = tmp_path.joinpath(*["x" * 200] * 8, os.fsdecode(b"Troms\xf8"))
    folder.mkdir(parents=True)
    path = write_hdf(tmp_path / "a.hdf", {"image": IMAGE}, compression=DEFLATE).replace(folder / "a.hdf")
    before = open_descriptors()
    np.testing.assert_array_equal(read_image(path), IMAGE)
    assert open_descriptors() <= before


@pytest.mark.parametrize("text", ["a", "ends in fill\0\0", "45\xb0 N", "GROUP = INVENTORYMETADATA\n" * 1200])
def test_text_attributes_are_those_that_pyhdf_gives(tmp_path, text):
    path = str(tmp_path / "text.hdf")
    written = SD(path, SDC.WRITE | SDC.CREATE)
    data_set = written.create("band", SDC.UINT8, (1,))
    for holder in (written, data_set):
        holder.attr("note").set(SDC.CHAR8, text)
    data_set.endaccess()
    written.end()

    with open_hdf4(path) as file:
        assert file.attribute("note") == file.attribute("note", file.select("band")) == text
        assert file.sd.attributes()["note"] == text
