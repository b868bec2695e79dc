import numpy as np
import pytest
from pyhdf.SD import SD

from streamproc.errors import SettingsError
from streamproc.instruments.misr.feature_table import read_feature_table, read_labels
from streamproc.simulate.misr import simulate_feature_table, simulate_misr
from streamproc.simulate.misr_world import SAMPLE_KM, World


def world(cover, sea=0):
    """Without `sea`, all of this ground is land."""
    return World(range(512), range(128), 1, 0, cover, np.full(512, sea, np.float32))


def displacement(slanting, nadir):
    """The shift along the track at which the fine detail of two pictures matches best."""
    first, second = np.diff(slanting, axis=0), np.diff(nadir, axis=0)
    return int(np.argmax([np.sum(first[shift : shift + 400] * second[:400]) for shift in range(80)]))


def test_the_files_have_the_real_layout_for_any_hdf4_reader(tmp_path):
    file = simulate_misr(tmp_path, blocks=(20, 20), columns=8).files["terrain/AN"]
    assert file.name == "MISR_AM1_GRP_TERRAIN_GM_P026_O013490_AN_F03_0024.hdf"
    sd = SD(str(file))
    attributes, red = sd.attributes(), sd.select("Red Radiance/RDQI")
    shape, before, block = red.info()[2], red[18], red[19]
    red.endaccess()
    sd.end()
    assert [attributes[name] for name in ("Path_number", "Start_block", "End block", "Camera")] == [26, 20, 20, 5]
    assert shape == [180, 512, 2048]
    assert (before == 65515).all()
    assert np.count_nonzero(block >> 2 <= 16376) == 512 * 32


def test_cloud_is_displaced_by_its_height_and_the_ground_only_on_the_ellipsoid():
    overcast, clear = world(1, sea=1), world(0)
    for camera, degrees in (("AF", 26.1), ("BF", 45.6)):
        shift = displacement(overcast.radiance(camera, True), overcast.radiance("AN", True))
        assert 1 <= shift * SAMPLE_KM / np.tan(np.radians(degrees)) <= 7
    nadir = clear.radiance("AN", True)
    assert displacement(clear.radiance("BF", True), nadir) == 0 < displacement(clear.radiance("BF", False), nadir)


def test_cloud_scatters_forward_and_has_soft_edges_and_the_cover_asked_for(tmp_path):
    simulated = simulate_feature_table(tmp_path, seed=2, cloud_cover=0.3, columns=30)
    truth, depth = simulated.truth["cloudy"], simulated.truth["optical_depth"]
    ndai = read_feature_table(simulated.files["table"]).features.ndai
    assert np.array_equal(read_labels(simulated.files["table"]), truth)
    assert np.mean(truth[truth != 255]) == pytest.approx(0.3, abs=0.03)
    assert np.median(ndai[truth == 1]) > np.median(ndai[truth == 0]) + 0.08
    assert np.mean(depth[truth == 1] < 1) > 0.05


def test_the_seed_decides_the_weather(tmp_path):
    tables = [
        simulate_feature_table(tmp_path, seed=seed, blocks=(20, 20), columns=4).files["table"].read_bytes()
        for seed in (1, 1, 2)
    ]
    assert tables[0] == tables[1] != tables[2]


@pytest.mark.parametrize("wrong", [{"path": 234}, {"blocks": (22, 20)}, {"cloud_cover": 2}, {"columns": 0}])
def test_impossible_requests_are_refused(tmp_path, wrong):
    with pytest.raises(SettingsError, match="must be from"):
        simulate_misr(tmp_path, **wrong)
