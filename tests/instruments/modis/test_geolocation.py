from datetime import UTC, datetime

import h5py
import numpy as np
import pytest
from pyorbital.astronomy import sun_zenith_angle

from streamproc.errors import InputError
from streamproc.instruments.modis.files import open_modis
from streamproc.instruments.modis.granule import open_granule
from streamproc.instruments.modis.partners import Examined
from streamproc.instruments.modis.region import region_of
from streamproc.readers.geometry.regions import region_at
from streamproc.readers.geometry.stray_rows import stray_rows
from streamproc.readers.hdf4.file import open_sd
from tests.instruments.modis.samples import START, Sample, distance_km, swath_positions

PLACES = {"north-008e": (45, 10), "tropics-172w": (0, 180), "arctic": (90, 0), "antarctic": (-89.9, -120)}


def read_region(path, kind):
    with open_modis(path) as file:
        return region_of(Examined.of(file, kind))


def thermal_sample(rows, columns, **more):
    sample = Sample(rows, columns, **more)
    sample.layouts["l1b"] = {"EV_1KM_Emissive": "31"}
    return sample


def test_real_tie_points_give_the_real_positions(real_data, tmp_path):
    def positions(name):
        with h5py.File(real_data / "modis" / f"test_5_to_1_geoloc_{name}.h5") as file:
            return file["latitude"][:] / 1000, file["longitude"][:] / 1000

    sample = thermal_sample(50, 1354)
    sample.geo["Latitude"][2::5, 2::5], sample.geo["Longitude"][2::5, 2::5] = positions("5km")
    swath = sample.read(tmp_path, without=["geo"])
    error = distance_km(swath.latitude, swath.longitude, *positions("full"))
    assert error.mean() < 0.2
    assert error.max() < 2


def test_no_row_of_a_whole_real_granule_is_taken_for_a_stray(real_data):
    for time in ("0645", "1910"):
        with open_sd(next((real_data / "modis").glob(f"MYD35_L2.A2002185.{time}.*"))) as sd:
            latitude, longitude = (sd.select(name).get()[:, 54:217:40] for name in ("Latitude", "Longitude"))
        assert not stray_rows(latitude, longitude, scan_rows=2).any()


def test_fill_in_real_geolocation_is_masked(real_data, tmp_path):
    sample, geo = thermal_sample(20, 1354), real_data / "modis" / "mod03_trim.hdf"
    with open_sd(geo) as sd:
        sample.geo |= {name: sd.select(name).get() for name in ("Latitude", "Longitude")}
    sample.start = datetime(2002, 10, 26, 7, 10, tzinfo=UTC)
    paths, stored = sample.write(tmp_path) | {"geo": geo}, sample.geo["Latitude"]
    with open_granule(paths, "Terra", sample.start) as granule:
        swath = granule.read(0, 20)
    fill = stored == -999
    assert fill.any()
    np.testing.assert_array_equal(swath.latitude[~fill], stored[~fill])
    for field in (swath.latitude, swath.longitude, swath.solar_zenith):
        np.testing.assert_array_equal(np.isnan(field), fill)


@pytest.mark.parametrize(("region", "centre"), PLACES.items())
def test_positions_and_region_are_right_anywhere_on_earth(tmp_path, region, centre):
    sample = thermal_sample(40, 1354, centre=centre)
    exact, interpolated = sample.read(tmp_path), sample.read(tmp_path, without=["geo"])
    np.testing.assert_array_equal(exact.longitude, sample.geo["Longitude"])
    assert distance_km(interpolated.latitude, interpolated.longitude, exact.latitude, exact.longitude).max() < 0.1
    np.testing.assert_allclose(interpolated.sensor_zenith, exact.sensor_zenith, atol=0.2)
    np.testing.assert_allclose(interpolated.relative_azimuth, exact.relative_azimuth, atol=0.2)
    assert {read_region(path, kind) for kind, path in sample.write(tmp_path).items()} == {region}


def test_both_sides_of_180_degrees_are_one_region():
    assert region_at(-30, 179.9) == region_at(-30, -179.9) == region_at(-30, -180) != region_at(-30, 0)


@pytest.mark.parametrize("without", [(), ("geo",)])
@pytest.mark.parametrize("scans", [[0], [2, 3], [5], [0, 2, 3, 5], [0, 1, 2, 3, 4]])
@pytest.mark.parametrize("fill", [-999, -999.9, np.nan])
def test_scans_of_fill_have_no_position_and_the_others_keep_theirs(tmp_path, without, scans, fill):
    sample = thermal_sample(60, 44)
    void = np.isin(np.arange(60) // 10, scans)
    sample.geo["Latitude"][void] = sample.geo["Longitude"][void] = fill
    swath = sample.read(tmp_path, without)
    for field in (swath.latitude, swath.longitude, swath.solar_zenith):
        assert np.isnan(field[void]).all()
        assert np.isfinite(field[~void]).all()
    assert read_region(sample.write(tmp_path)["geo"], "geo") == "north-008e"


def test_a_granule_without_any_position_has_no_region(tmp_path):
    sample = thermal_sample(20, 44)
    sample.geo["Latitude"][:] = -999
    assert np.isnan(sample.read(tmp_path).solar_zenith).all()
    assert read_region(sample.write(tmp_path)["geo"], "geo") == "unknown"


@pytest.mark.parametrize("without", [(), ("geo",)])
@pytest.mark.parametrize("centre", [(45, 10), (-75, 160)])
@pytest.mark.parametrize(("drifting", "step"), [(10, 1), (30, 1), (30, 10), (10, 10)])
def test_rows_that_drift_to_the_south_pole_have_no_position(tmp_path, without, centre, drifting, step):
    sample = thermal_sample(100, 44, centre=centre)
    share = ((np.arange(drifting) // step + 1) * step / drifting)[:, None]
    for name, end in (("Latitude", -90), ("Longitude", 0)):
        sample.geo[name][-drifting:] = sample.geo[name][-drifting:] * (1 - share) + end * share
    latitude = sample.read(tmp_path, without).latitude
    assert np.isnan(latitude[-drifting:]).all()
    assert np.isfinite(latitude[:-drifting]).all()


def test_a_pass_that_lacks_some_scans_keeps_both_parts(tmp_path):
    sample = thermal_sample(60, 1354)
    latitude, longitude, _ = swath_positions(560, 1354, (45, 10))
    sample.geo |= {"Latitude": latitude[np.r_[:40, 540:560]], "Longitude": longitude[np.r_[:40, 540:560]]}
    np.testing.assert_array_equal(sample.read(tmp_path).latitude, sample.geo["Latitude"])


def test_the_sun_is_worked_out_where_the_file_lacks_it(tmp_path):
    sample = thermal_sample(10, 1354, centre=(40, -100))
    del sample.geo["SolarZenith"], sample.geo["SolarAzimuth"]
    swath = sample.read(tmp_path)
    expected = sun_zenith_angle(START.replace(tzinfo=None), swath.longitude, swath.latitude)
    np.testing.assert_allclose(swath.solar_zenith, expected, atol=0.05)


def test_angles_height_and_coast_are_decoded_with_their_fill(tmp_path):
    sample = thermal_sample(10, 44)
    sample.geo["SensorAzimuth"][0, :4] = -3000, 15000, -17000, -32767
    sample.geo["Height"][0, :2] = -400, -32767
    sample.geo["Land/SeaMask"][0, :2] = 7, 221
    swath = sample.read(tmp_path)
    np.testing.assert_allclose(swath.relative_azimuth[0, :4], [0, 180, 140, np.nan], atol=1e-3)
    np.testing.assert_array_equal(swath.height[0, :2], [-400, np.nan])
    assert swath.land_sea[0, :2].tolist() == [7, 255]


@pytest.mark.parametrize("without", [(), ("geo",)])
def test_tie_points_are_the_angles_at_every_fifth_pixel(tmp_path, without):
    sample = thermal_sample(230, 44)
    sample.geo["SolarZenith"] += np.arange(230, dtype=np.int16)[:, None]
    with sample.open(tmp_path, without) as granule:
        ties = granule.tie_points()
    np.testing.assert_allclose(ties["solar_zenith"], sample.geo["SolarZenith"][2::5, 2::5] / 100, rtol=1e-6)
    np.testing.assert_allclose(ties["sensor_azimuth"], sample.geo["SensorAzimuth"][2::5, 2::5] / 100, rtol=1e-6)


def test_radiances_with_no_positions_at_all_are_refused(tmp_path):
    sample = thermal_sample(10, 44)
    del sample.geo["Latitude"]
    with pytest.raises(InputError, match=r"MOD021KM.*holds no positions"):
        sample.read(tmp_path, without=["geo"])
