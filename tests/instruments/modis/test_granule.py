import gc
import tracemalloc
from dataclasses import fields
from datetime import timedelta

import numpy as np
import pytest
from pyhdf.SD import SD, SDC
from satpy import Scene

from streamproc.algorithms.swath import ROLE_OF_MODIS_BAND, ROLES, SOLAR_ROLES, THERMAL_ROLES
from streamproc.errors import InputError
from streamproc.instruments.modis.granule import open_granule
from streamproc.simulate.modis import simulate_modis
from tests.instruments.modis.samples import (
    RADIANCE_OFFSET,
    RADIANCE_SCALE,
    REFLECTANCE_SCALE,
    START,
    Sample,
    declare_hdf,
    tiled,
)

SECANT = 2  # the samples' sun is 60 degrees from the zenith


def assert_same_rows(part, whole, rows=slice(None)):
    for field in fields(part)[1:-1]:  # MODIS trims no pixels
        np.testing.assert_array_equal(getattr(part, field.name), getattr(whole, field.name)[..., rows, :], field.name)


def test_satpy_agrees_on_a_simulated_terra_granule(tmp_path):
    files = simulate_modis(tmp_path, scans=2, columns=80, platform="Terra").files
    scene = Scene([str(path) for path in files.values()], reader="modis_l1b")
    scene.load(list(ROLE_OF_MODIS_BAND), resolution=1000)
    with open_granule(files, "Terra", START) as granule:
        swath = granule.read(0, granule.rows)
    for band, role in ROLE_OF_MODIS_BAND.items():
        theirs, ours = scene[band].values, swath.band(role)
        valid = np.isfinite(theirs)
        assert valid.mean() > 0.5, band
        if role in SOLAR_ROLES:
            ours = 100 * ours * np.cos(np.radians(swath.solar_zenith))
        np.testing.assert_allclose(
            ours[valid], theirs[valid], atol=0.001 if role in SOLAR_ROLES else 0.05, err_msg=band
        )


def test_real_temperatures_come_back(real_data):
    folder = real_data / "modis"
    paths = {"l1b": next(folder.glob("thermal/MOD021KM*")), "geo": next(folder.glob("thermal/MOD03*"))}
    with open_granule(paths, "Terra", START) as granule:
        swath = granule.read(0, granule.rows)
    expected = np.load(folder / "sat_temps.npz")
    np.testing.assert_allclose(swath.band("bt11"), expected["chan31"], atol=0.05)
    np.testing.assert_allclose(swath.band("bt12"), expected["chan32"], atol=0.05)
    assert np.isnan(swath.band("bt39")).all()


@pytest.mark.parametrize(
    ("platform", "band", "wavenumber", "slope", "intercept"),
    [
        ("Terra", "31", 908.1998, 0.999588, 0.117666),
        ("Aqua", "31", 907.6808, 0.9995483, 0.1290129),
        ("Terra", "20", 2641.767, 0.9993487, 0.474453),
        ("Aqua", "20", 2647.418, 0.9993438, 0.4792821),
        ("Aqua", "24", 2248.296, 0.9998738, 0.07854801),
    ],
)
def test_each_platforms_temperatures_radiate_what_was_measured(tmp_path, platform, band, wavenumber, slope, intercept):
    sample = Sample(platform=platform)
    effective = sample.read(tmp_path).band(ROLE_OF_MODIS_BAND[band]).astype(float) * slope + intercept
    micrometres = 1e4 / wavenumber
    planck = 1.191042722e8 / micrometres**5 / np.expm1(14387.752 / micrometres / effective)
    np.testing.assert_allclose(planck, RADIANCE_SCALE * (sample.counts["l1b"][band] - RADIANCE_OFFSET), rtol=1e-5)


def test_reflectance_is_divided_by_the_suns_cosine_and_absent_by_night(tmp_path):
    sample = Sample()
    sample.geo["SolarZenith"][:, 20:] = 8501
    swath = sample.read(tmp_path)
    for band, role in ROLE_OF_MODIS_BAND.items():
        if role in SOLAR_ROLES:
            expected = sample.counts["l1b"][band] * REFLECTANCE_SCALE * SECANT
            np.testing.assert_allclose(swath.band(role)[:, :20], expected[:, :20], rtol=1e-5)
        assert np.isnan(swath.band(role)[:, 20:]).all() == (role in SOLAR_ROLES)


def test_special_values_and_radiances_below_zero_are_missing(tmp_path):
    special = [32768, 50000, *range(65500, 65531), *range(65532, 65536)]
    sample = Sample()
    for band in ("1", "26", "31"):
        sample.counts["l1b"][band][3, : len(special)] = special
    sample.counts["l1b"]["32"][3, :2] = 0, RADIANCE_OFFSET
    swath = sample.read(tmp_path)
    for role, count in {"r066": len(special), "r138": len(special), "bt11": len(special), "bt12": 2}.items():
        assert np.argwhere(np.isnan(swath.band(role))).tolist() == [[3, column] for column in range(count)]


def test_saturated_band_2_follows_a_bright_band_1(tmp_path):
    sample = Sample()
    sample.counts["l1b"]["1"][0, :6] = 11000, 11000, 11000, 11000, 1000, 65535
    sample.counts["l1b"]["2"][0, :6] = 65533, 65528, 65529, 65535, 65528, 65533
    with sample.open(tmp_path) as granule:
        reflectance = granule.read(0, 10).band("r086")[0, :6]
        radiance = granule.read_radiances(["r086"], 0, 10)[0, 0, :6]
    restored = np.array([11000, 11000, 11000, np.nan, np.nan, np.nan])
    np.testing.assert_allclose(reflectance, restored * REFLECTANCE_SCALE * SECANT, rtol=1e-5)
    np.testing.assert_allclose(radiance, restored * RADIANCE_SCALE, rtol=1e-5)


def test_a_dead_detector_is_bridged_from_its_own_scan(tmp_path):
    sample = Sample()
    whole = sample.read(tmp_path).band("bt67")
    sample.counts["l1b"]["27"][[2, 10, 24, 25]] = 65531
    bridged = sample.read(tmp_path).band("bt67")
    expected = [(whole[1] + whole[3]) / 2, whole[11], (2 * whole[23] + whole[26]) / 3]
    np.testing.assert_allclose(bridged[[2, 10, 24]], expected, rtol=1e-5)


def test_aquas_band_6_is_not_used_beside_band_7(tmp_path):
    with Sample(platform="Aqua").open(tmp_path) as granule:
        assert granule.roles == set(ROLES) - {"r164"}
        assert np.isnan(granule.read(0, 10).band("r164")).all()


@pytest.mark.parametrize("flag", [65531, 65528])
def test_aquas_band_6_is_bridged_in_a_file_without_band_7(tmp_path, flag):
    sample = Sample(platform="Aqua")
    sample.layouts["l1b"]["EV_500_Aggr1km_RefSB"] = "5,6"
    counts = np.tile(1000 + np.arange(44), (30, 1))
    sample.counts["l1b"]["6"][:] = np.where(np.isin(np.arange(30) % 10, (2, 6, 7, 9))[:, None], flag, counts)
    np.testing.assert_allclose(sample.read(tmp_path).band("r164"), counts * REFLECTANCE_SCALE * SECANT, rtol=1e-5)


def test_bands_are_found_by_name_in_a_thinned_file(tmp_path):
    sample = Sample()
    whole = sample.read(tmp_path)
    sample.layouts["l1b"] = {"EV_1KM_Emissive": "32, 20, 31", "EV_250_Aggr1km_RefSB": "2", "EV_Band26": "26"}
    thinned = sample.read(tmp_path)
    for role in ROLES:
        kept = role in ("bt12", "bt37", "bt11", "r086", "r138")
        np.testing.assert_array_equal(thinned.band(role), whole.band(role) if kept else np.nan)


@pytest.mark.parametrize("without", [(), ("geo",)])
@pytest.mark.parametrize(
    "compression", [None, (SDC.COMP_DEFLATE, 1), tiled(4, 8, 16)], ids=["plain", "deflated", "tiled"]
)
def test_neither_storage_nor_chunking_changes_a_value(tmp_path, without, compression):
    sample = Sample()
    sample.counts["l1b"]["27"][2::10] = 65531
    sample.geo["Latitude"][10:20, :9] = -999
    whole = sample.read(tmp_path, without)
    with sample.open(tmp_path, without, compression) as granule:
        for start, stop in ((19, 30), (0, 3), (2, 13), (9, 21), (29, 30)):
            assert_same_rows(granule.read(start, stop), whole, slice(start, stop))


@pytest.mark.parametrize("compression", [None, (SDC.COMP_DEFLATE, 1)], ids=["plain", "deflated"])
def test_a_pass_ten_times_as_long_is_read_in_the_same_memory(tmp_path, compression):
    def peak(rows):
        sample = Sample(rows, 600)
        sample.layouts["l1b"] = {"EV_1KM_Emissive": "22,31,32"}
        opening = sample.open(tmp_path, compression=compression)
        gc.collect()
        tracemalloc.start()
        try:
            with opening as granule:
                for start in range(0, rows, 100):
                    granule.read(start, start + 100)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    Sample().read(tmp_path)  # loads the kernels
    assert peak(2000) < 1.1 * peak(200)


def test_the_end_time_follows_from_the_scans_where_no_metadata_give_it(tmp_path):
    with Sample(rows=100).open(tmp_path) as granule:
        assert granule.end_time - START == timedelta(seconds=14.771)


def test_files_of_different_lengths_are_refused_with_both_shapes(tmp_path):
    (tmp_path / "long").mkdir()
    paths, longer = Sample(30).write(tmp_path), Sample(160, fine=True).write(tmp_path / "long")
    for kind, shape in {"geo": "160 x 44", "hkm": "320 x 88", "qkm": "640 x 176"}.items():
        opening = open_granule(paths | {kind: longer[kind]}, "Terra", START)
        with pytest.raises(InputError, match=f"{shape}.*30 x 44") as refusal, opening:
            pass
        assert refusal.value.file == str(longer[kind])


@pytest.mark.parametrize(
    ("attribute", "value", "cause"),
    [
        ("band_names", "31,32", "holds 16 bands but names 2"),
        ("band_names", 31, "has no band_names"),
        ("radiance_scales", [1e-3, 1e-3], "holds 16 bands but 2 radiance scales"),
        ("radiance_scales", [0.0] * 16, "no usable scale"),
        ("radiance_offsets", [float("nan")] * 16, "no usable scale"),
        ("radiance_offsets", "none", "no usable scale"),
    ],
)
def test_calibration_that_makes_no_sense_is_refused(tmp_path, attribute, value, cause):
    paths = Sample().write(tmp_path)
    sd = SD(str(paths["l1b"]), SDC.WRITE)
    setattr(sd.select("EV_1KM_Emissive"), attribute, value)
    sd.end()
    with pytest.raises(InputError, match=f"MOD021KM.*{cause}"), open_granule(paths, "Terra", START):
        pass


@pytest.mark.parametrize(
    "shape", [(16, 2_000_000_000, 1354), (16, 2030, 1_000_000), (30_000, 10, 10), (16, 40_000, 1354), (2, 2, 2, 2)]
)
def test_absurd_dimensions_are_refused_before_anything_is_read(tmp_path, shape):
    path = declare_hdf(tmp_path / "a.hdf", {"EV_1KM_Emissive": shape})
    with pytest.raises(InputError, match=" x ".join(map(str, shape))), open_granule({"l1b": path}, "Terra", START):
        pass


def test_radiances_are_given_for_the_roles_asked_for(tmp_path):
    sample = Sample(platform="Aqua")
    with sample.open(tmp_path) as granule:
        thermal, absent = granule.read_radiances([THERMAL_ROLES[0], "r164"], 5, 15)
    expected = RADIANCE_SCALE * (sample.counts["l1b"]["20"][5:15] - RADIANCE_OFFSET)
    np.testing.assert_allclose(thermal, expected, rtol=1e-6)
    assert np.isnan(absent).all()
