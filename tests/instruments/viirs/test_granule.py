import gzip
from concurrent.futures import ThreadPoolExecutor
from dataclasses import fields, replace

import h5py
import numpy as np
import pytest

from streamproc.algorithms.swath import NO_LAND_SEA, SOLAR_ROLES
from streamproc.instruments.viirs.facts import ROLE_OF_BAND
from streamproc.pipelines.run import run_scene
from streamproc.pipelines.state import StateRecord
from streamproc.settings import Settings
from streamproc.simulate.viirs_l1b import write_l1b
from tests.instruments.viirs.samples import (
    START,
    assert_measures,
    edited,
    first_scans,
    observed,
    opened,
    read,
    scenes_of,
    sdr,
)

THERMAL = {"bt37", "bt40", "bt86", "bt11", "bt12"}


@pytest.mark.parametrize(
    "storage",
    [{}, {"deflate": True}, {"archive": True}, {"archive": True, "deflate": True, "packed": True}],
    ids=lambda storage: "-".join(storage) or "plain",
)
def test_an_sdr_reads_as_it_was_observed(tmp_path, storage):
    (scans,) = observed(columns=200)  # wide enough for its chunks to be read directly
    with opened(set(sdr(tmp_path, [scans], **storage).values())) as granule:
        swath = granule.read(0, granule.rows)
        assert (granule.platform, granule.start_time, granule.end_time) == ("NOAA-20", START, scans.end_time)
        assert granule.roles == set(ROLE_OF_BAND.values())
    assert_measures(swath, scans)
    assert np.isnan(swath.band("bt39")).all()
    assert (swath.land_sea == NO_LAND_SEA).all()
    np.testing.assert_allclose(swath.height, scans.geometry["height"])
    towards_sun = np.cos(np.radians(scans.geometry["sensor_azimuth"] - scans.geometry["solar_azimuth"]))
    np.testing.assert_allclose(np.cos(np.radians(swath.relative_azimuth)), -towards_sun, atol=1e-4)


@pytest.mark.parametrize(
    ("platform", "lighting", "near_real_time"),
    [("Suomi-NPP", "day", False), ("NOAA-20", "terminator", True), ("NOAA-21", "night", False)],
)
def test_an_l1b_reads_as_it_was_observed(tmp_path, platform, lighting, near_real_time):
    scans = replace(observed(lighting=lighting)[0], platform=platform)
    with opened(write_l1b(tmp_path, scans, near_real_time).values()) as granule:
        swath = granule.read(0, granule.rows)
        assert granule.platform == platform
        assert granule.roles == (THERMAL if lighting == "night" else set(ROLE_OF_BAND.values()))
    assert_measures(swath, scans, kelvin=0.5)  # counts are of radiance, so they are far apart for cold cloud at 4 um
    np.testing.assert_allclose(swath.band("bt11")[~scans.trimmed], scans.bands["M15"][~scans.trimmed], atol=0.01)
    np.testing.assert_array_equal(swath.land_sea, scans.land_sea)


def test_m13_of_an_l1b_may_have_32_bits_and_a_longer_table(tmp_path):
    files = write_l1b(tmp_path, observed()[0])
    with h5py.File(files["l1b"], "r+") as file:
        group, shape = file["observation_data"], observed()[0].trimmed.shape
        del group["M13"], group["M13_brightness_temperature_lut"]
        group["M13"] = np.full(shape, 200_000, np.uint32)
        group["M13"][5, :3] = 65535, 327_671, 2**32 - 1
        group["M13"].attrs["valid_max"] = np.uint32(327_670)
        group["M13_brightness_temperature_lut"] = 200 + np.arange(327_681, dtype=np.float32) / 1000
    np.testing.assert_allclose(read(files.values()).band("bt40")[5, :4], [265.535, np.nan, np.nan, 400])


def test_trimmed_pixels_repeat_the_nearest_kept_row_of_their_scan(tmp_path):
    swath = read(sdr(tmp_path).values())
    assert 0.11 < swath.trimmed.mean() < 0.15
    for row, column in np.argwhere(swath.trimmed):
        kept = [other for other in range(row // 16 * 16, row // 16 * 16 + 16) if not swath.trimmed[other, column]]
        nearest = min(kept, key=lambda other, row=row: abs(other - row))
        np.testing.assert_array_equal(swath.bands[:, row, column], swath.bands[:, nearest, column])
    assert np.isfinite(swath.band("bt40")).all()


@pytest.mark.parametrize("deflate", [False, True])
def test_a_row_reads_the_same_in_any_range_and_from_any_thread(tmp_path, deflate):
    files = sdr(tmp_path, observed(2, columns=200, lighting="terminator"), deflate=deflate).values()
    whole = read(files)
    ranges = [(0, 1), (15, 17), (14, 15), (1, 2), (47, 49), (31, 96), (5, 9), (95, 96)]
    with opened(files) as granule, ThreadPoolExecutor(4) as pool:
        for (start, stop), part in zip(ranges, pool.map(lambda span: granule.read(*span), ranges), strict=True):
            for name in (field.name for field in fields(whole) if isinstance(getattr(whole, field.name), np.ndarray)):
                np.testing.assert_array_equal(getattr(part, name), getattr(whole, name)[..., start:stop, :])
                assert getattr(part, name).flags.c_contiguous


def test_a_47_scan_granule_in_an_aggregate_leaves_a_gap_and_each_granule_has_its_own_factors(tmp_path):
    first, second = observed(2, 48, 8)
    first = first_scans(first, 47)
    files = sdr(tmp_path, [first, second])
    with edited(files["M15"]) as group:
        counts, (scale, offset) = group["BrightnessTemperature"], group["BrightnessTemperatureFactors"][2:]
        counts[768:] = np.where(counts[768:] < 65528, counts[768:] // 2, counts[768:])
        group["BrightnessTemperatureFactors"][2:] = 2 * scale, offset
    swath = read(files.values())
    assert_measures(swath, first, slice(752))
    assert_measures(swath, second, slice(768, None))
    assert np.isnan(swath.bands[:, 752:768]).all()
    assert np.isnan(swath.latitude[752:768]).all()
    assert not swath.trimmed[752:768].any()


def test_an_aggregate_without_rows_of_fill_is_divided_by_its_scan_counts(tmp_path):
    files = sdr(tmp_path, observed(2))
    with edited(files["M15"]) as group:
        group["BrightnessTemperatureFactors"][3] += 10
        for index, scans in enumerate((2, 4)):
            group.file[f"Data_Products/VIIRS-M15-SDR/VIIRS-M15-SDR_Gran_{index}"].attrs["N_Number_Of_Scans"] = [[scans]]
    truth = np.concatenate([scans.bands["M15"] for scans in observed(2)])
    np.testing.assert_allclose((read(files.values()).band("bt11") - truth)[:, 20], [0] * 32 + [10] * 64, atol=0.01)


@pytest.mark.parametrize("solar_files", [True, False])
def test_a_night_sdr_has_only_its_thermal_bands(tmp_path, solar_files):
    files = sdr(tmp_path, observed(lighting="night"))
    paths = [path for key, path in files.items() if solar_files or ROLE_OF_BAND.get(key) not in SOLAR_ROLES]
    with opened(paths) as granule:
        assert granule.roles == THERMAL
        assert_measures(granule.read(0, granule.rows), observed(lighting="night")[0])


def test_a_night_granule_in_an_aggregate_does_not_spoil_the_sunlit_one(tmp_path):
    day, night = observed()[0], observed(lighting="night")[0]
    swath = read(sdr(tmp_path, [night, day]).values())
    assert_measures(swath, night, slice(48))
    assert_measures(swath, day, slice(48, None))


def test_every_fill_code_is_missing_and_a_saturated_pixel_is_not(tmp_path):
    files = sdr(tmp_path)
    for band, name in (("M12", "BrightnessTemperature"), ("M5", "Reflectance")):
        with edited(files[band]) as group:
            group[name][6, :9] = [0, *range(65528, 65536)]
            group[name][7, :3] = 0, 65528, 65527
            group["QF1_VIIRSMBANDSDR"][7, :3] = 0b1000
    with edited(files["M13"]) as group:
        group["BrightnessTemperature"][6, :9] = [0, *np.arange(-999.9, -999.15, 0.1)]
    swath = read(files.values())
    for role in ("bt37", "r066", "bt40"):
        assert np.isnan(swath.band(role)[6, :9]).all()
    np.testing.assert_allclose(swath.band("bt37")[7, :3], 368, atol=0.01)
    np.testing.assert_allclose(swath.band("r066")[7, :3], 1.6, atol=0.001)


def test_a_count_of_zero_is_black_sea_only_where_m15_has_a_measurement(tmp_path):
    files = sdr(tmp_path)
    with edited(files["M10"]) as dark, edited(files["M15"]) as window:
        dark["Reflectance"][6, :3] = 0, 0, 100
        window["BrightnessTemperature"][6, 1:3] = 0
    np.testing.assert_allclose(read(files.values()).band("r164")[6, :3], [0, np.nan, 0.00244], atol=1e-5)


def test_terrain_corrected_positions_are_preferred_and_the_geoid_is_no_terrain(tmp_path):
    corrected, plain = sdr(tmp_path)["geo"], sdr(tmp_path, geolocation="GMODO")
    assert np.isnan(read(plain.values()).height).all()
    assert np.isfinite(read([corrected, *plain.values()]).height).all()


def test_files_are_known_by_their_content_and_may_be_gzipped(tmp_path):
    files = sdr(tmp_path, archive=True)
    paths = [path.rename(tmp_path / f"{key}.h5") for key, path in files.items() if key in ("geo", "M15")]
    paths.append(tmp_path / f"{files['M16'].name}.gz")
    paths[-1].write_bytes(gzip.compress(files["M16"].read_bytes()))
    (scene,) = scenes_of(paths)
    notice, _ = run_scene(scene, StateRecord(key=""), Settings(out=str(tmp_path / "out"), formats="netcdf"))
    assert (notice.scene_id, len(notice.inputs)) == ("noaa-20-viirs-20211229T134252", 3)
    assert notice.cloud_fraction is not None


@pytest.mark.parametrize("empty", ["positions", "bands"])
def test_files_that_are_all_fill_give_no_determined_pixel(tmp_path, empty):
    (scans,) = observed()
    part = "geometry" if empty == "positions" else "bands"
    nothing = {name: np.full_like(values, np.nan) for name, values in getattr(scans, part).items()}
    (scene,) = scenes_of(sdr(tmp_path, [replace(scans, **{part: nothing})]).values())
    assert scene.state_key.endswith("/unknown") == (empty == "positions")
    notice, _ = run_scene(scene, StateRecord(key=""), Settings(out=str(tmp_path / "out"), formats="netcdf"))
    assert notice.cloud_fraction is None
