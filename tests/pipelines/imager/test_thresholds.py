"""The threshold mask from files. Scenes are simulated unless they come from `real_data`."""

import numpy as np
import pytest

from streamproc.algorithms.ml.classes import SceneType
from streamproc.errors import InputError
from streamproc.simulate.modis import simulate_modis
from tests.instruments.modis.samples import editing
from tests.pipelines.imager.running import classified

SIZE = {"scans": 8, "columns": 200}
SPOILED = "[restorals]\nenabled = false\n\n[tests.desert_r086]\nlimits = [0.12, 0.10, 0.08]\n"


def masked(scene, **options):
    return classified(scene.files, methods="thresholds", **options)


@pytest.fixture(scope="module")
def sahel(tmp_path_factory):
    return simulate_modis(tmp_path_factory.mktemp("sahel"), climate="sahel", cloud_cover=0.2, seed=5, **SIZE)


def test_the_real_thermal_granule(real_data):
    result = classified(sorted(real_data.glob("modis/thermal/*.hdf")), methods="thresholds")
    with np.load(real_data / "modis" / "sat_temps.npz") as fields:
        kelvin = max((fields[name] for name in fields), key=np.mean)
    assert np.mean(result.cloudy[kelvin < 250] == 1) >= 0.99
    assert np.mean(result.cloudy[:, 300:][kelvin[:, 300:] > 315] == 0) >= 0.97


@pytest.mark.parametrize("climate", ["mixed", "sahel", "tropical"])
def test_a_granule_across_the_terminator_is_decided_pixel_by_pixel(tmp_path, climate):
    scene = simulate_modis(tmp_path, climate=climate, lighting="terminator", seed=3, **SIZE)
    result, day = masked(scene), scene.truth["day"] == 1
    assert 0.2 < day.mean() < 0.8
    assert np.mean((result.test_bits >> 3 & 1) == day) > 0.99
    assert not np.any(result.test_applied[result.test_bits >> 3 & 1 == 0] >> 20 & 1)
    # In twilight the last sunlight cancels low cloud's signal at 3.9 um: a known limit, which the docs state.
    for visible in (day, ~day & (scene.truth["scene_type"] != SceneType.LOW_CLOUD)):
        assert np.mean(result.cloudy[visible & (scene.truth["optical_depth"] > 3)] == 1) > 0.95
    assert result.threshold_mask.max() == 3


@pytest.mark.parametrize("code", [65533, 65528])
def test_bright_cloud_that_saturates_band_2_is_cloudy(tmp_path, code):
    scene = simulate_modis(tmp_path, climate="sahel", cloud_cover=0.8, seed=2, **SIZE)
    thick = scene.truth["optical_depth"] > 15
    with editing(scene.files["l1b"], "EV_250_Aggr1km_RefSB") as counts:
        counts[1, thick] = code
    assert thick.sum() > 100 and np.all(masked(scene).threshold_mask[thick] == 0)


def test_a_file_can_spoil_the_thresholds_so_that_desert_is_cloud(tmp_path, sahel):
    (tmp_path / "spoiled.toml").write_text(SPOILED)
    desert = (sahel.truth["scene_type"] == SceneType.DESERT) & (sahel.truth["optical_depth"] < 0.05)
    plain, spoiled = masked(sahel), masked(sahel, thresholds_file=tmp_path / "spoiled.toml")
    assert plain.cloudy[desert].mean() < 0.1 and spoiled.cloudy[desert].mean() > 0.9
    assert plain.attributes["thresholds"] == "shipped" and "spoiled.toml (sha256" in spoiled.attributes["thresholds"]


def test_a_file_as_people_save_it_gives_the_same_mask(tmp_path, sahel):
    (tmp_path / "clean.toml").write_text(SPOILED)
    (tmp_path / "saved.toml").write_text(SPOILED.upper().replace("\n", "\r\n\r\n"), "utf-16")
    clean, saved = (masked(sahel, thresholds_file=tmp_path / name) for name in ("clean.toml", "saved.toml"))
    np.testing.assert_array_equal(saved.clear_confidence, clean.clear_confidence)


@pytest.mark.parametrize(
    ("text", "cause"), [("[snow]\nndsi = 0.4\n", "snow.ndsi: there is no such"), ("", "it is empty")]
)
def test_a_bad_file_is_named_with_its_cause(tmp_path, sahel, text, cause):
    (tmp_path / "bad.toml").write_text(text)
    with pytest.raises(InputError, match=f"bad.toml: {cause}"):
        masked(sahel, thresholds_file=tmp_path / "bad.toml")


def test_crosstalk_bands_can_be_left_out_and_polar_night_is_flagged(tmp_path, sahel):
    scene = simulate_modis(tmp_path, climate="polar", lighting="night", **SIZE)
    whole, thinned = masked(scene), masked(scene, skip_bands="27,28,29")
    on_those_bands = 1 << 15 | 1 << 23 | 1 << 24 | 1 << 29
    assert np.bitwise_or.reduce(whole.test_applied, None) & on_those_bands == on_those_bands
    assert not np.any(thinned.test_applied & on_those_bands) and thinned.threshold_mask.max() <= 3
    assert "polar night" in whole.attributes["thresholds_warning"]
    assert "thresholds_warning" not in masked(sahel).attributes
