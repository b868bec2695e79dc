import gzip
from datetime import UTC, timedelta
from importlib import resources

import h5py
import netCDF4
import numpy as np
import pytest
import xarray as xr
import yaml
from pyorbital.astronomy import sun_zenith_angle
from pyorbital.orbital import get_observer_look
from pyresample import create_area_def
from satpy.cf.attrs import encode_attrs_to_cf
from satpy.dataset.dataid import WavelengthRange

from streamproc.algorithms.swath import NO_LAND_SEA
from streamproc.errors import InputError
from streamproc.instruments.cf.bands import WINDOWS
from streamproc.instruments.cf.granule import open_granule
from streamproc.instruments.identify import identify
from streamproc.instruments.registry import group_key, plan
from streamproc.settings import Settings
from tests.instruments.cf.samples import SHAPE, START, image, save, solar, swath, thermal
from tests.pages import DOCS

SETTINGS = Settings()
GEOSTATIONARY = {"proj": "geos", "lon_0": 9.5, "h": 35785831, "ellps": "WGS84"}
DISC = create_area_def("disc", GEOSTATIONARY, shape=(12, 14), area_extent=(-5.6e6, -5.6e6, 5.6e6, 5.6e6))
RAMP = 250 + np.arange(48, dtype=np.float32).reshape(SHAPE)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "scene.nc"


def read(path):
    """All the rows, once it is known that they read the same piece by piece."""
    with open_granule(path) as granule:
        whole, part = granule.read(0, granule.rows), granule.read(3, 6)
    np.testing.assert_array_equal(part.bands, whole.bands[:, 3:6])
    for field in ("latitude", "longitude", "solar_zenith", "sensor_zenith", "relative_azimuth", "height"):
        values = getattr(whole, field)
        assert values.dtype == np.float32 and values.flags.c_contiguous
        np.testing.assert_array_equal(getattr(part, field), values[3:6])
    return whole


@pytest.mark.parametrize(
    ("reader", "expected"),
    [
        ("avhrr_l1b_eps", "r066=1 r086=2 r164=3a bt37=3b bt11=4 bt12=5"),
        ("mersi2_l1b", "r047=1 r055=2 r066=3 r086=4 r138=5 bt37=20 bt40=21 bt86=23 bt11=24 bt12=25"),
        ("vii_l1b_nc", "r066=vii_668 bt37=vii_3740 bt39=vii_3959 bt40=vii_4050 bt11=vii_10690 bt12=vii_12020"),
        ("abi_l1b", "r047=C01 r066=C02 bt39=C07 bt67=C09 bt11=C14 bt12=C15 bt133=C16"),
        ("seviri_l1b_native", "r066=VIS006 r086=VIS008 bt39=IR_039 bt86=IR_087 bt11=IR_108 bt12=IR_120"),
        ("slstr_l1b", "r066=S2 r138=S4 bt37=S7 bt11=S8 bt12=S9"),
        ("oli_tirs_l1_tif", "r047=B2 r055=B3 r066=B4 r138=B9 bt11=B10 bt12=B11"),
        ("modis_l1b", "r066=1 r086=2 r047=3 r055=4 r0936=18 r094=19 bt37=20 bt39_fire=21 bt39=22 bt11=31"),
        ("viirs_sdr", "r047=M03 r138=M09 bt40=M13 bt11=M15 bt12=M16"),
    ],
)
def test_satpys_own_band_definitions_get_their_roles(path, reader, expected):
    definitions = resources.files("satpy").joinpath(f"etc/readers/{reader}.yaml").read_text("utf-8")
    bands = [band for band in yaml.load(definitions, yaml.CBaseLoader)["datasets"].values() if "wavelength" in band]
    wavelengths = {band["name"]: WavelengthRange(*map(float, band["wavelength"])) for band in bands}
    marks = {name: 200 + index for index, name in enumerate(wavelengths)}
    area = swath()
    images = {
        name: (thermal if span.central > 3 else solar)(
            marks[name], area, wavelength=span, modifiers=("sunz_corrected",)
        )
        for name, span in wavelengths.items()
    }
    rows = read(save(path, images))
    for role, name in (pair.split("=") for pair in expected.split()):
        assert rows.band(role)[0, 0] == pytest.approx(marks[name] / (1 if role.startswith("bt") else 100)), role


def test_the_docs_give_the_wavelengths_of_each_role():
    page = (DOCS / "cf-scenes.md").read_text("utf-8")
    assert [role for role, (low, high) in WINDOWS.items() if f"| `{role}` | {low}-{high} |" not in page] == []


@pytest.mark.parametrize(
    "written",
    [
        WavelengthRange(3.48, 3.92, 4.36),
        WavelengthRange(3480, 3920, 4360, "nm"),
        (3.48, 3.92, 4.36),
        [3.48, 3.92, 4.36, "µm"],
        np.float32([3.48, 3.92, 4.36]),
        "3.92 um (3.48-4.36 um)",
    ],
    ids=repr,
)
def test_every_form_of_wavelength_reaches_the_profile(path, written):
    save(path, {"4": thermal(), "3b": thermal()})
    with netCDF4.Dataset(path, "a") as file:
        value = encode_attrs_to_cf({"wavelength": written})["wavelength"]
        file["CHANNEL_3b"].wavelength = np.array(value).tolist() if isinstance(value, list) else value
    with open_granule(path) as granule:
        assert granule.profile.bands == {"bt39": (3.48, 3.92, 4.36), "bt11": (10.3, 10.8, 11.3)}
        assert granule.profile.wavelength_4um == 3.92


@pytest.mark.parametrize(
    ("value", "attributes"),
    [
        (20, {}),
        (20, {"modifiers": ()}),
        (0.2, {"units": "1"}),
        (40, {"modifiers": ("sunz_corrected",)}),
        (40, {"modifiers": ("sunz_corrected_iband", "rayleigh_corrected")}),
        (40, {"modifiers": ("effective_solar_pathlength_corrected",)}),
    ],
)
def test_reflectance_is_divided_by_the_suns_cosine_exactly_once(path, value, attributes):
    zenith = np.where(RAMP < 280, 60, 95)
    rows = read(save(path, {"4": thermal(), "1": solar(value, **attributes), "solar_zenith_angle": image(zenith)}))
    np.testing.assert_allclose(rows.band("r066"), np.where(zenith == 60, 0.4, np.nan), rtol=1e-5)


def test_packed_values_fill_and_celsius(path):
    values = np.where(RAMP == 260, np.nan, RAMP)
    packing = {"dtype": "int16", "scale_factor": 0.01, "add_offset": 10.0, "_FillValue": -1000, "zlib": True}
    band = thermal(values - 273.15, units="degC", valid_range=[0, 5])
    rows = read(save(path, {"ir": band}, encoding={"ir": packing}))
    np.testing.assert_allclose(rows.band("bt11"), values, atol=0.006)


@pytest.mark.parametrize(
    "area",
    [
        DISC,
        create_area_def("polar", "EPSG:3413", shape=SHAPE, area_extent=(-1e6, -2e6, 1e6, 1e6)),
        create_area_def("km", "+proj=laea +lat_0=50 +lon_0=9 +units=km", shape=SHAPE, area_extent=(-90, -90, 90, 90)),
        create_area_def("degrees", "EPSG:4326", shape=SHAPE, area_extent=(170, -10, 190, 10)),
    ],
    ids=lambda area: area.area_id,
)
@pytest.mark.parametrize("include_lonlats", [True, False])
def test_a_grids_positions_are_pyresamples(path, area, include_lonlats):
    rows = read(save(path, {"ir": thermal(area=area)}, include_lonlats=include_lonlats))
    longitude, latitude = (np.where(np.isfinite(values), values, np.nan) for values in area.get_lonlats())
    np.testing.assert_allclose(rows.latitude, latitude, atol=1e-4)
    np.testing.assert_allclose(rows.longitude, (longitude + 180) % 360 - 180, atol=1e-4)
    np.testing.assert_array_equal(np.isnan(rows.solar_zenith), np.isnan(latitude))


@pytest.mark.parametrize(
    ("parameters", "flatten", "longitude"),
    [({}, False, 9.5), *(({"longitude": 3.0, "latitude": 0.0, "altitude": 35785831.0}, f, 3.0) for f in (False, True))],
)
def test_sun_and_view_angles_of_a_geostationary_scene_are_pyorbitals(path, parameters, flatten, longitude):
    orbit = {"orbital_parameters": {f"satellite_actual_{key}": value for key, value in parameters.items()}}
    rows = read(save(path, {"ir": thermal(area=DISC, **orbit)}, flatten_attrs=flatten))
    seen = np.isfinite(rows.latitude)
    lons, lats, middle = rows.longitude[seen].astype(float), rows.latitude[seen].astype(float), START + timedelta(0, 30)
    _, elevation = get_observer_look(np.array([longitude]), np.zeros(1), np.array([35785.831]), middle, lons, lats, 0)
    np.testing.assert_allclose(rows.sensor_zenith[seen], 90 - elevation, atol=0.1)
    np.testing.assert_allclose(rows.solar_zenith[seen], sun_zenith_angle(middle, lons, lats), atol=0.05)


def test_glint_lies_between_the_sun_and_a_geostationary_satellite(path):
    """At the equinox the sun is over 30 E at about 10:07, so its reflection is on the equator east of the satellite."""
    time = START.replace(month=3, day=20, minute=7)
    equator = create_area_def("strip", GEOSTATIONARY, shape=(7, 3), area_extent=(-2e6, -1e3, 4.6e6, 1e3))
    rows = read(save(path, {"ir": thermal(area=equator, start_time=time, end_time=time)}))
    np.testing.assert_allclose(rows.relative_azimuth[3], [180, 0, 180], atol=2)


def test_each_row_of_a_long_pass_has_its_own_sun(path):
    rows = read(save(path, {"ir": thermal(end_time=START + timedelta(minutes=80))}))
    for row, minutes in ((0, 5), (7, 75)):
        expected = sun_zenith_angle(START + timedelta(minutes=minutes), rows.longitude[row], rows.latitude[row])
        np.testing.assert_allclose(rows.solar_zenith[row], expected, atol=0.05)


def test_optional_fields_are_read_or_left_unknown(tmp_path):
    bare = read(save(tmp_path / "bare.nc", {"ir": thermal()}))
    assert np.isnan([bare.sensor_zenith, bare.relative_azimuth, bare.height]).all()
    assert (bare.land_sea == NO_LAND_SEA).all()
    fields = {
        "vza": image(np.radians(30), standard_name="sensor_zenith_angle", units="rad"),
        "solar_azimuth_angle": image(350),
        "satellite_azimuth_angle": image(-160),
        "elevation": image(1.5, units="km"),
        "lsm": image(RAMP > 270, standard_name="land_binary_mask"),
    }
    full = read(save(tmp_path / "full.nc", {"ir": thermal(), **fields}))
    assert (full.sensor_zenith[0, 0], full.relative_azimuth[0, 0], full.height[0, 0]) == pytest.approx((30, 30, 1500))
    np.testing.assert_array_equal(full.land_sea, np.where(RAMP > 270, 1, 7))


def test_bands_of_other_resolutions_come_to_the_11_um_grid_unless_they_lie_elsewhere(path):
    fine, coarse = np.random.default_rng(0).uniform(0, 90, (16, 12)), RAMP[::2, ::2]
    images = {
        "ir": thermal(RAMP),
        "red": solar(fine, swath((16, 12)), modifiers=("sunz_corrected",)),
        "split": thermal(coarse, swath((4, 3)), wavelength=WavelengthRange(11.5, 12, 12.5)),
        "far": thermal(area=swath(west=40), wavelength=WavelengthRange(3.6, 3.7, 3.8)),
        "odd": thermal(area=swath((9, 7)), wavelength=WavelengthRange(8.4, 8.5, 8.7)),
    }
    rows = read(save(path, images, groups={f"g_{name}": [name] for name in images}))
    np.testing.assert_allclose(rows.band("r066"), fine.reshape(8, 2, 6, 2).mean(axis=(1, 3)) / 100, rtol=1e-5)
    np.testing.assert_array_equal(rows.band("bt12"), np.kron(coarse, np.ones((2, 2))))
    np.testing.assert_allclose(rows.longitude, swath().lons, atol=1e-5)
    assert np.isnan([rows.band("bt37"), rows.band("bt86")]).all()


@pytest.mark.parametrize("without", [[], ["start_time", "end_time"]])
def test_a_time_dimension_of_one_step(path, without):
    band = thermal(RAMP).assign_coords(time=np.datetime64(START, "ns"))
    save(path, {"ir": band}, pretty=True)
    with netCDF4.Dataset(path, "a") as file:
        assert file["ir"].ndim == 3
        for key in without:
            file["ir"].delncattr(key)
    np.testing.assert_array_equal(read(path).band("bt11"), RAMP)
    assert identify(str(path), SETTINGS).start_time == START.replace(tzinfo=UTC)


@pytest.mark.parametrize(
    ("sensor", "platform", "key"),
    [
        ("AVHRR-3", "Metop-B", "avhrr-3/metop-b/north-008e"),
        ({"OLI_TIRS"}, "Landsat 8", "oli_tirs/landsat-8/north-008e"),
        ("../../x\n{y}", "数据", "x-y/unknown/north-008e"),
        ("a" * 500, "/", f"{'a' * 32}/unknown/north-008e"),
    ],
    ids=["plain", "set", "awkward", "long"],
)
def test_sensor_and_platform_are_safe_in_paths_and_keys(path, sensor, platform, key):
    save(path, {"ir": thermal()})
    with netCDF4.Dataset(path, "a") as file:
        file["ir"].setncatts({"sensor": str(sensor), "platform_name": platform})
    [scene] = plan([identify(str(path), SETTINGS)], SETTINGS)
    assert (scene.state_key, scene.instrument, scene.files[0].reader) == (key, key.partition("/")[0], "cf")


def test_the_attributes_that_satpys_vgac_reader_leaves(path):
    names = {"platform_name": None, "sensor": None, "platform": "JPSS-1", "instrument": "VIIRS"}
    save(path, {"M15": thermal(RAMP, units="counts", calibration="brightness_temperature", **names)})
    file = identify(str(path), SETTINGS)
    assert (file.platform, file.instrument) == ("JPSS-1", "viirs")
    np.testing.assert_array_equal(read(path).band("bt11"), RAMP)


def test_tiles_and_band_sets_are_scenes_of_their_own_but_a_copy_is_not(tmp_path):
    paths = [
        save(tmp_path / "west.nc", {"ir": thermal()}),
        save(tmp_path / "east.nc", {"ir": thermal(area=swath(west=21))}),
        save(tmp_path / "more.nc", {"ir": thermal(), "red": solar()}),
        tmp_path / "copy.nc.gz",
    ]
    paths[3].write_bytes(gzip.compress(paths[0].read_bytes()))
    west, east, more, copy = (group_key(identify(str(path), SETTINGS)) for path in paths)
    assert len({west, east, more}) == 3 and copy == west


def declared(path, shape, **attributes):
    """A scene whose band is declared and never written."""
    with h5py.File(path, "w") as file:
        band = file.create_dataset("ir", shape, "f4", chunks=True)
        band.attrs.update({"wavelength": 11.0, "units": "K", "start_time": "2024-01-01 00:00:00"} | attributes)


def cut(path):
    path.write_bytes(save(path, {"ir": thermal()}).read_bytes()[:-100])


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (cut, "is cut short: it has"),
        (lambda path: save(path, {"1": solar()}), "no thermal band at 11 um .* are at 0.63 um"),
        (lambda path: save(path, {"4": thermal(units="mW m-2 sr-1 (cm-1)-1")}), "holds radiances or counts"),
        (lambda path: save(path, {"4": thermal(units="1", calibration="counts")}), "holds radiances or counts"),
        (lambda path: save(path, {"cloudy": image(1)}), "is a cloud mask, not an input"),
        (lambda path: save(path, {"sst": image(290)}), "no image in it has a wavelength"),
        (lambda path: xr.Dataset({"a": ("x", [1.0])}).to_netcdf(path, format="NETCDF3_64BIT"), "is a netCDF-3 file"),
        (lambda path: declared(path, (200_000, 200_000)), "has 200000 x 200000 pixels, and the limits are"),
        (lambda path: declared(path, (3, 4, 5)), "holds 3 images"),
        (lambda path: declared(path, (4, 5)), "has no positions"),
        (lambda path: declared(path, (4, 5), start_time=""), "gives no time"),
        (lambda path: declared(path, (4, 5), start_time="noon"), "its start_time 'noon' is not a time"),
    ],
)
def test_a_bad_scene_is_named_with_the_cause(path, make, cause):
    make(path)
    with pytest.raises(InputError, match=cause) as caught:
        identify(str(path), SETTINGS)
    assert caught.value.file == str(path) and "\n" not in str(caught.value)
