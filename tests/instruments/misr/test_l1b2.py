from contextlib import ExitStack

import numpy as np
import pytest
from pyhdf.SD import SD, SDC, SDS

from streamproc.errors import InputError
from streamproc.instruments.misr.l1b2 import HIDDEN, OCEAN, OUTSIDE, RED, open_camera
from streamproc.instruments.misr.unit import CameraUnit
from streamproc.instruments.registry import recognise
from streamproc.simulate import misr_files
from tests.algorithms.misr import slow
from tests.instruments.misr.samples import SCALE, SWATH, random_block, write_camera


def read(*files, blocks=(20, 22)):
    with ExitStack() as stack:
        unit = CameraUnit([stack.enter_context(open_camera(file, recognise(str(file)))) for file in files], blocks)
    radiances = np.empty((3 * 512, 2048), np.float32)
    unit.radiances(0, 0, radiances)
    return radiances.reshape(3, 512, 2048)


def assert_radiances(found, words, scale=SCALE):
    expected = slow.radiances(words, scale)
    assert np.allclose(found, expected, rtol=1e-6, equal_nan=True)


def set_attribute(file, name, value):
    sd = SD(str(file), SDC.WRITE)
    sd.attr(name).set(SDC.INT32, value)
    sd.end()


def test_every_possible_word_decodes_as_in_the_slow_twin_with_the_red_bands_scale(tmp_path):
    words = np.arange(512 * 2048).astype(np.uint16).reshape(512, 2048)
    before, block, after = read(write_camera(tmp_path, {21: words}, scale=0.0385))
    assert_radiances(block, words, 0.0385)
    assert np.isnan([before, after]).all()


@pytest.mark.parametrize("storage", ["tiled", "deflated", "plain"])
def test_the_usual_forms_of_storage_are_read_without_the_library(tmp_path, monkeypatch, storage):
    monkeypatch.setattr(misr_files, "BLOCKS", 24)  # a shorter file is quicker to write
    blocks = {number: random_block(number) for number in range(19, 24)}
    file = write_camera(tmp_path, blocks, storage=storage)
    monkeypatch.delattr(SDS, "get")
    assert_radiances(read(file), np.array([blocks[20], blocks[21], blocks[22]]))


def test_other_tiles_and_unwritten_ones_are_read_by_the_library(tmp_path, monkeypatch):
    blocks = {20: random_block(0), 22: random_block(1)}
    expected = np.array([blocks[20], np.full((512, 2048), OUTSIDE), blocks[22]])
    assert_radiances(read(write_camera(tmp_path, blocks)), expected)
    tile = misr_files.tile
    monkeypatch.setattr(misr_files, "tile", lambda data_set, _: tile(data_set, (1, 256, 1024)))
    assert_radiances(read(write_camera(tmp_path, blocks)), expected)


def test_a_subset_that_stores_only_its_own_blocks(tmp_path, monkeypatch):
    monkeypatch.setattr(misr_files, "BLOCKS", 2)
    file = write_camera(tmp_path, {1: random_block(1), 2: random_block(2)})
    set_attribute(file, "Start_block", 21)
    set_attribute(file, "End block", 22)
    assert_radiances(read(file)[1:], np.array([random_block(1), random_block(2)]))


def test_block_28_is_shifted_16_pixels_to_lie_under_block_27(tmp_path):
    words = random_block(0)
    _, middle, last = read(write_camera(tmp_path, {27: words, 28: words}), blocks=(26, 28))
    assert_radiances(middle, words)
    assert_radiances(last, np.roll(words, -64, axis=1))


def test_the_ellipsoid_file_supplies_the_ocean_but_not_what_terrain_hides(tmp_path):
    coast, sea = random_block(0), random_block(1)
    coast[:100, 1000:1040], coast[100:110, 1000:1040] = OCEAN, HIDDEN
    ocean = np.full_like(coast, OUTSIDE)
    ocean[SWATH] = OCEAN
    terrain = write_camera(tmp_path, {20: coast, 21: ocean})
    ellipsoid = write_camera(tmp_path, dict.fromkeys((20, 21, 22), sea), projection="ellipsoid", scale=2 * SCALE)
    found = read(terrain, ellipsoid)
    assert_radiances(found[0, :100], sea[:100], 2 * SCALE)
    assert_radiances(found[0, 100:], coast[100:])
    assert_radiances(found[1:], np.array([sea, sea]), 2 * SCALE)


def test_only_the_blocks_needed_are_unpacked_and_a_damaged_one_is_noticed(tmp_path):
    file = write_camera(tmp_path, {20: random_block(0), 23: random_block(1)})
    content = bytearray(file.read_bytes())
    content[len(content) * 3 // 4] ^= 0x10
    file.write_bytes(content)
    assert_radiances(read(file)[0], random_block(0))
    with pytest.raises(InputError, match=r"AN_F03_0024\.hdf: its radiances are damaged"):
        read(file, blocks=(23, 25))


@pytest.mark.parametrize(
    ("name", "value", "cause"),
    [
        ("Path_number", 27, "its name says path 26, but it holds path 27"),
        ("Camera", 6, "its name says camera AN, but it holds camera AA"),
        ("End block", 2_000_000_000, "claims blocks 20 to 2000000000"),
        ("Start_block", 0, "claims blocks 0 to 20"),
    ],
)
def test_a_file_that_contradicts_itself_is_refused(tmp_path, name, value, cause):
    file = write_camera(tmp_path, {20: random_block(0)})
    set_attribute(file, name, value)
    with pytest.raises(InputError, match=cause):
        read(file)


@pytest.mark.parametrize("scale", [0.0, float("nan"), 1e30])
def test_an_impossible_scale_factor_is_refused(tmp_path, scale):
    with pytest.raises(InputError, match="Scale factor"):
        read(write_camera(tmp_path, {20: random_block(0)}, scale=scale))


@pytest.mark.parametrize(
    ("name", "shape", "cause"),
    [
        ("Blue Radiance/RDQI", (180, 128, 512), "no data set Red Radiance/RDQI"),
        (RED, (180, 500_000, 2_000_000), "is 180 x 500000 x 2000000, not up to 180 x 512 x 2048"),
        (RED, (1_000_000, 512, 2048), "not up to 180"),
        (RED, (512, 2048), "not up to 180"),
        (RED, (180, 512, 2048), "no Scale factor"),
    ],
)
def test_other_contents_and_absurd_dimensions_are_refused(tmp_path, name, shape, cause):
    file = tmp_path / misr_files.file_name("terrain", 26, 13490, "AN")
    sd = SD(str(file), SDC.WRITE | SDC.CREATE)
    sd.create(name, SDC.UINT16, shape).endaccess()
    sd.end()
    set_attribute(file, "Start_block", 20)
    set_attribute(file, "End block", 22)
    with pytest.raises(InputError, match=cause):
        read(file)
