"""The physics of the simulated world, seen without files or noise."""

from datetime import datetime
from types import SimpleNamespace

import numpy as np
import pytest

from streamproc.algorithms.ml.classes import SceneType
from streamproc.readers.surface.land_sea import land_sea_codes
from streamproc.simulate.modis_bands import MODELLED_BANDS, THERMAL_BANDS, Instrument
from streamproc.simulate.modis_orbit import Orbit
from streamproc.simulate.modis_radiance import Optics
from streamproc.simulate.world.overpass import Conditions, Overpass
from streamproc.simulate.world.terrain import SNOW, VEGETATION, WATER, Terrain
from streamproc.simulate.world.truth import truth_of
from streamproc.simulate.world.weather import LOW, Weather

TERRA = Instrument("Terra")
KELVINS = np.arange(180, 345, 0.25, dtype=np.float32)
PLANCK = TERRA.planck(KELVINS[None, None])[:, 0]


def look(scans=12, columns=120, morning=True, **conditions):
    overpass = Overpass(Conditions(**{"cloud_cover": 0} | conditions), Orbit, scans, columns, morning=morning)
    view, ground, sky = overpass.look(0, 10 * scans)
    seen = Optics(overpass.climate, TERRA).observe(view, ground, sky)

    def kelvin(band):
        return np.interp(seen.thermal[THERMAL_BANDS.index(band)], PLANCK[THERMAL_BANDS.index(band)], KELVINS)

    def reflectance(band):
        return seen.reflectance[MODELLED_BANDS.index(band)] / view.sun_cosine

    return SimpleNamespace(
        view=view, ground=ground, sky=sky, kelvin=kelvin, reflectance=reflectance, **truth_of(view, ground, sky)
    )


def skin(scene, surface):
    chosen = scene.shares[surface] > 0.95
    assert chosen.sum() > 100
    return np.median(scene.skin_temperature[chosen])


def test_a_place_keeps_its_ground_whatever_the_pass(monkeypatch):
    built = []
    monkeypatch.setattr(
        "streamproc.simulate.world.overpass.Terrain", lambda *given: built.append(Terrain(*given)) or built[-1]
    )
    same = {"surface_seed": 3, "climate": "polar", "home": (70, 105), "snow": 0.5}
    first = Overpass(Conditions(**same), Orbit, 12, 120, morning=True)
    other = {"seed": 9, "lighting": "night", "centre": (71, 101), "slant": 40, "pass_number": 4, "cloud_cover": 1}
    later = Overpass(Conditions(start_time="2024-03-02T04:00", **same, **other), Orbit, 3, 900, morning=False)
    view, ground, _ = first.look(0, 120)
    again = built[1].ground(view, Weather(later.climate, 9, 1, later.sample, (70, 105), 4))
    assert ground.sea_ice.max() > 0.9 and 0.1 < ground.shares[SNOW].mean() < 0.9
    for name in ("shares", "land_sea", "height_km", "brightness", "variety", "bareness"):
        np.testing.assert_array_equal(getattr(ground, name), getattr(again, name))


@pytest.mark.parametrize("latitude", [43, -43])
def test_land_follows_the_season_of_its_hemisphere_and_the_sea_lags_behind(latitude):
    january, july = (look(centre=(latitude, 66), start_time=datetime(2024, month, 20)) for month in (1, 7))
    winter, summer = (january, july) if latitude > 0 else (july, january)
    assert 15 < skin(summer, VEGETATION) - skin(winter, VEGETATION) < 30
    assert 2 < skin(summer, WATER) - skin(winter, WATER) < 8
    assert SNOW in winter.surface and SNOW not in summer.surface


def test_land_is_warmest_after_noon_and_coldest_at_dawn_while_the_sea_stays():
    hours = (1, 5, 10, 14, 20)
    day = {h: look(centre=(43, 0), lighting="clock", start_time=datetime(2024, 4, 10, h), snow=0) for h in hours}
    assert sorted(hours, key=lambda hour: skin(day[hour], VEGETATION)) == [5, 1, 20, 10, 14]
    assert 6 < skin(day[14], VEGETATION) - skin(day[5], VEGETATION) < 20
    assert np.ptp([skin(scene, WATER) for scene in day.values()]) < 0.5
    assert [bool(scene.day.all()) for scene in day.values()] == [False, False, True, True, False]


def test_mountains_are_cold_and_fields_differ_as_in_real_scenes():
    by_day, by_night = (look(30, 300, climate="tropical", seed=1, lighting=light) for light in ("day", "night"))
    for scene, (least, most) in ((by_day, (0.4, 1.0)), (by_night, (0.1, 0.4))):
        land, kelvin = scene.shares[VEGETATION] > 0.95, scene.skin_temperature
        assert scene.ground.height_km.max() > 2
        assert -8 < np.polyfit(scene.ground.height_km[land], kelvin[land], 1)[0] < -4
        boxes = np.lib.stride_tricks.sliding_window_view(kelvin, (3, 3)).std(axis=(2, 3))
        assert least < np.median(boxes[land[1:-1, 1:-1]]) < most


def test_a_cold_front_cools_land_and_snow_but_hardly_the_sea():
    before, after = (look(climate="winter", lighting="night", temperature_offset=kelvin) for kelvin in (0, -12))
    np.testing.assert_array_equal(before.shares, after.shares)
    for surface in (VEGETATION, SNOW):
        assert skin(after, surface) - skin(before, surface) == pytest.approx(-12, abs=1.5)
    assert -2 < skin(after, WATER) - skin(before, WATER) < 0


def test_new_snow_lies_on_top_of_the_old():
    before, after = (look(climate="winter", new_snow=share) for share in (0, 0.4))
    assert (after.shares[SNOW] >= before.shares[SNOW]).all()
    land = before.surface != WATER
    assert np.mean((after.surface != before.surface)[land]) == pytest.approx(0.4, abs=0.1)


def test_total_overcast_is_thick_everywhere_over_the_same_ground():
    overcast, clear = look(cloud_cover=1, seed=2, surface_seed=0), look()
    assert overcast.optical_depth.min() > 3
    np.testing.assert_array_equal(overcast.shares, clear.shares)


def test_sea_ice_is_bright_and_cold_on_what_the_files_call_sea():
    scene = look(30, 300, climate="polar", seed=5)
    sea, ice = np.isin(scene.ground.land_sea, (0, 6, 7)), scene.ground.sea_ice > 0.95
    assert np.mean(scene.sea_ice[sea]) == pytest.approx(0.7, abs=0.15)
    assert sea[ice].mean() > 0.99 and np.mean(scene.scene_type[ice] == SceneType.SNOW) > 0.99
    assert np.median(scene.reflectance("1")[ice]) > 0.4 > 0.15 > np.median(scene.reflectance("6")[ice])
    assert np.median(scene.kelvin("31")[ice]) < 265 and 271 < skin(scene, WATER) < 275
    assert not look(climate="polar", seed=5, sea_ice=0).sea_ice.any()


def test_by_night_fog_is_as_warm_as_the_ground_and_shows_only_at_37_um():
    foggy, clear = (look(20, 200, lighting="night", snow=0, fog=1, cloud_cover=cover) for cover in (0.6, 0))
    alone = foggy.fog & (foggy.sky.depth[LOW] > 4) & (foggy.sky.depth[LOW + 1 :].sum(axis=0) < 0.01)
    assert alone.sum() > 500 and foggy.sky.top_km[LOW].max() < 0.3
    assert abs(np.median((foggy.kelvin("31") - clear.kelvin("31"))[alone])) < 2.5
    assert -6 < np.median((foggy.kelvin("20") - foggy.kelvin("31"))[alone]) < -2
    assert not look(fog=0, cloud_cover=0.6).fog.any()


def test_a_slant_view_is_bluer_and_colder():
    nadir, slant = (look(4, 21, climate="ocean", lighting="clock", slant=angle) for angle in (0, -60))
    middle = (slice(19, 21), 10)
    assert slant.view.sensor_zenith[middle].mean() == pytest.approx(60, abs=0.1)
    assert (slant.view.latitude[middle].mean(), slant.view.longitude[middle].mean()) == pytest.approx(
        (-30, -100), abs=0.01
    )
    # Real clear sea, seen by ABI at a slant, is 0.19 in the blue.
    assert np.median(nadir.reflectance("3")) < 0.14 and 0.16 < np.median(slant.reflectance("3")) < 0.25
    cooling = {band: np.median(nadir.kelvin(band)) - np.median(slant.kelvin(band)) for band in ("31", "32", "35")}
    assert 1 < cooling["31"] < cooling["32"] < cooling["35"] < 12


def test_the_37_um_band_grows_noisy_in_the_cold():
    band = THERMAL_BANDS.index("20")
    noise = TERRA.thermal_noise[band, 0] / np.gradient(PLANCK[band], KELVINS)
    at_220, at_250, at_290 = np.interp([220, 250, 290], KELVINS, noise)
    assert 1.2 < at_220 < 4.5 and 0.3 < at_250 < 0.85 and at_290 < 0.12  # real ABI and VIIRS bracket the first two


def test_real_coasts_are_those_of_the_shipped_mask():
    scene = look(20, 200, centre=(67, 180), real_coasts=True)
    codes = land_sea_codes(scene.view.latitude, scene.view.longitude)
    np.testing.assert_array_equal(scene.ground.land_sea, codes)
    assert (scene.shares[WATER][codes == 1] == 0).all() and (scene.shares[WATER][codes == 7] == 1).all()
    assert 0.01 < np.mean(codes == 7) < 0.9 and not scene.ground.height_km[codes == 7].any()
    assert np.percentile(np.abs(np.diff(scene.ground.height_km)), 99) < 0.3
