import bz2
import gzip
import shutil
from pathlib import Path

import numpy as np
import pytest
from pyhdf.SD import SD

from streamproc.algorithms.misr.features import compute_features
from streamproc.chunks import assemble_mask
from streamproc.errors import InputError
from streamproc.instruments.misr.l1b2 import OUTSIDE, RED
from streamproc.instruments.misr.names import CAMERAS
from streamproc.simulate.misr import simulate_misr
from tests.algorithms.misr import slow
from tests.algorithms.misr.samples import HIGH_CLOUD, MOUNTAINS, SNOW, bands, write_table
from tests.instruments.misr.samples import SCALE, random_block, write_camera
from tests.pipelines.misr.running import classify


@pytest.fixture(scope="module")
def unit(tmp_path_factory):
    return simulate_misr(tmp_path_factory.mktemp("unit"), seed=1, blocks=(26, 28), columns=48)


@pytest.fixture(scope="module")
def arrays(unit, tmp_path_factory):
    return classify(unit.files.values(), tmp_path_factory.mktemp("out"), threads=1)[1]


def test_a_simulated_unit_with_a_shifted_block_is_classified_near_its_truth(unit, arrays):
    truth = unit.truth["cloudy"]
    assert np.mean((arrays["cloudy"] == truth)[truth != 255]) > 0.9
    assert (arrays["cloudy"][truth == 255] == 255).all()
    assert np.array_equal(arrays["cloudy"] == 1, arrays["cloud_probability"] > 0.5)


def test_strips_and_blocks_join_as_if_the_unit_were_one_image(tmp_path):
    files = [write_camera(tmp_path, {b: random_block([b, *c.encode()]) for b in (20, 21, 22)}, c) for c in CAMERAS]
    opened = [SD(str(file)) for file in files]
    cameras = [slow.radiances(sd.select(RED)[19:22, :, 980:1060], SCALE).reshape(-1, 80) for sd in opened]
    for sd in opened:
        sd.end()
    product = classify(files, tmp_path)[1]
    for name, expected in compute_features(*cameras)._asdict().items():
        np.testing.assert_allclose(product[name][:, 245:265], expected, atol=1e-4)


def test_threads_change_nothing_and_the_chunks_rebuild_the_mask(unit, arrays, tmp_path):
    chunks = []
    notice, product, _ = classify(unit.files.values(), tmp_path, None, chunks.append, ("netcdf", "png"), threads=3)
    np.testing.assert_equal(product, arrays)
    assert [chunk.stage for chunk in chunks] == ["early", "final", "final", "final"]
    assert np.array_equal(assemble_mask(chunks[1:]), arrays["cloudy"])
    assert Path(notice.files[1]).read_bytes().startswith(b"\x89PNG")


def test_packed_files_with_other_letter_case_in_an_awkward_folder(unit, arrays, tmp_path):
    folder = tmp_path / "Tromsø 数据" / "a+b%20"
    folder.mkdir(parents=True)
    df, bf, af, an = unit.files.values()
    files = [folder / f"{df.name}.gz", folder / f"{bf.name}.bz2", folder / af.name.lower(), folder / an.name]
    for file, source, pack in zip(files, (df, bf, af, an), (gzip.compress, bz2.compress, bytes, bytes), strict=True):
        file.write_bytes(pack(source.read_bytes()))
    np.testing.assert_equal(classify([*files[:3], files[3].as_uri()], folder)[1], arrays)


@pytest.mark.parametrize(("kept", "cause"), [(0, "empty"), (0.6, "cut short"), (None, "HTML")])
def test_a_bad_camera_file_is_named_and_leaves_no_descriptor_open(unit, tmp_path, kept, cause):
    files = [Path(shutil.copy(file, tmp_path)) for file in unit.files.values()]
    content = files[1].read_bytes()
    files[1].write_bytes(b"<html>404</html>" if kept is None else content[: int(kept * len(content))])
    descriptors = len(list(Path("/dev/fd").iterdir()))
    with pytest.raises(InputError, match=f"_BF_F03_0024.hdf: .*{cause}"):
        classify(files, tmp_path)
    files[1].write_bytes(content)
    assert classify(files, tmp_path)[0].cloud_fraction > 0
    assert len(list(Path("/dev/fd").iterdir())) <= descriptors


def test_a_unit_of_nothing_but_fill_is_undetermined_and_teaches_nothing(tmp_path):
    files = [write_camera(tmp_path, {20: np.full((512, 2048), OUTSIDE, np.uint16)}, camera) for camera in CAMERAS]
    notice, product, state = classify(files, tmp_path, formats=("netcdf", "png"))
    assert (product["cloudy"] == 255).all()
    assert (notice.cloud_fraction, notice.threshold_source, state.memory) == (None, "default", {"thresholds": []})


def test_over_ocean_the_ellipsoid_files_fill_in_and_they_also_serve_alone(tmp_path):
    unit = simulate_misr(tmp_path, blocks=(20, 21), columns=24, projections=("terrain", "ellipsoid"), ocean_blocks=[21])
    files, sea = list(unit.files.values()), np.s_[135:250, 245:265]
    terrain, ellipsoid, both = (classify(given, tmp_path)[1] for given in (files[:4], files[4:], files))
    assert (terrain["cloudy"][sea] == 255).all()
    assert np.mean(both["cloudy"][sea] == unit.truth["cloudy"][sea]) > 0.85
    np.testing.assert_equal(both["corr"][sea], ellipsoid["corr"][sea])
    np.testing.assert_equal(both["corr"][:120], terrain["corr"][:120])


def test_a_unit_with_no_dip_borrows_a_threshold_and_does_not_store_it(tmp_path):
    def visit(name, features, state):
        notice, _, state = classify([write_table(tmp_path / f"MISR_{name}_B020-022.csv", features)], tmp_path, state)
        return (notice.ndai_threshold, notice.threshold_source), state

    flat = bands(MOUNTAINS, rows=100)
    choice, state = visit("P026_O013024", flat, None)
    assert choice == (0.215, "default")
    (dip, source), learnt = visit("P026_O013257", bands(SNOW, HIGH_CLOUD), state)
    assert source == "dip"
    choice, state = visit("P028_O013300", flat, learnt)
    assert choice == (dip, "neighbour")
    choice, state = visit("P026_O013490", flat, state)
    assert choice == (dip, "previous")
    assert state.memory == learnt.memory


def test_labels_change_nothing_and_a_table_of_any_name_is_classified_without_positions(tmp_path):
    features = bands(SNOW, HIGH_CLOUD)
    named = classify([write_table(tmp_path / "MISR_P026_O013490_B020-022.csv", features, 1)], tmp_path)[1]
    notice, other, _ = classify([write_table(tmp_path / "mine.csv", features, -1)], tmp_path, formats=("netcdf", "png"))
    assert named.pop("latitude")[191, 255] == pytest.approx(81.36, abs=0.01)
    assert named.pop("longitude")[191, 255] == pytest.approx(-24.05, abs=0.06)
    assert np.isnan([other.pop("latitude"), other.pop("longitude")]).all()
    assert notice.footprint is None
    assert other.pop("time") == 0 < named.pop("time")
    np.testing.assert_equal(other, named)


@pytest.mark.parametrize("word", [0, 4 * 4500, 32767, 32764])
def test_rows_padded_with_one_word_are_undetermined(tmp_path, word):
    blocks = {camera: random_block([*camera.encode()]) for camera in CAMERAS}
    for block in blocks.values():
        block[200:400, 1000:1040] = word
    cloudy = classify([write_camera(tmp_path, {20: blocks[c]}, c) for c in CAMERAS], tmp_path)[1]["cloudy"]
    assert (cloudy[50:100] == 255).all()
    assert (cloudy[np.r_[1:50, 100:127], 251:259] != 255).all()


def test_rows_of_zeros_in_a_table_are_undetermined(tmp_path):
    features = bands(SNOW, HIGH_CLOUD)
    for feature in features:
        feature[:10] = 0
    cloudy = classify([write_table(tmp_path / "zeros.csv", features)], tmp_path)[1]["cloudy"]
    np.testing.assert_array_equal(np.argwhere(cloudy != 255), np.argwhere(features.sd > 0))
