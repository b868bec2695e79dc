"""MODIS input that has broken other tools, through `streamproc classify`. One call makes every granule's product."""

import bz2
import gzip
import shutil
from datetime import timedelta
from itertools import count

import numpy as np
import pytest
from pyhdf.SD import SD

from streamproc.algorithms.ml.classes import SceneType
from streamproc.products.maps.footprint import bounding_box
from streamproc.readers.geometry.sphere import sun_angles
from streamproc.readers.hdf4.file import open_sd
from streamproc.simulate.modis import simulate_modis
from tests.instruments.batch import classify, variable
from tests.instruments.modis.samples import (
    AWKWARD_FOLDER,
    LAYOUTS,
    START,
    STATION_NAMES,
    declare_hdf,
    distance_km,
    editing,
    with_overlong_version,
    write_hdf,
)

SIZES = {
    "10-rows": (1, 1354),
    "2030-rows": (203, 12),
    "2040-rows": (204, 11),
    "4580-rows": (458, 10),
    "wide": (1, 1400),
}
PLACES = {"date-line": (5.0, 180.0), "north-pole": (90.0, 0.0), "south-pole": (-89.9, 40.0)}
FILLED_ROWS = {"fill-first": slice(0, 20), "fill-middle": slice(20, 40), "fill-last": slice(40, 60)}
DEAD_ROWS = np.isin(np.arange(60) % 10, (0, 2, 4, 5, 6, 7, 8, 9))
SNOW = 4
THINNED = {
    "thinned": ("1 2 5 6 8 9 10 12 15 20 23 26 27 28 29 31 32 33", ["SolarZenith", "SensorZenith"]),
    "no-shortwave": ("1 2 20 22 27 29 31 32", ["SolarZenith", "SensorZenith"]),
    "bare": ("1 2 20 22 27 29 31 32", []),
}
BAD_FILES = {
    "missing": (None, "no such file"),
    "empty": (lambda good: b"", "the file is empty"),
    "cut": (lambda good: good[: len(good) // 2], "the file is cut short"),
    "html": (lambda good: b"<!DOCTYPE html><p>Log in", "HTML"),
    "text": (lambda good: b"radiances", "not an HDF4 file"),
    "cut-gzip": (lambda good: gzip.compress(good, 1)[:-2000], "the archive is cut short"),
    "cut-bzip2": (lambda good: bz2.compress(good, 1)[:-2000], "the archive is cut short"),
    "bomb": (lambda good: gzip.compress(good, 1) + gzip.compress(bytes(10**6)) * 5000, "more than the limit of 20 MB"),
    "crash": (with_overlong_version, "crashed"),
}


class Cases:
    """Each case is a folder with a granule of its own starting time."""

    def __init__(self, root):
        self.root = root
        self.truth = {}
        self.uris = []
        self._times = (START + timedelta(hours=hour) for hour in count(1))
        self._plain = self.simulate("plain", scans=6, columns=80, platform="Aqua", fine=True, announce=["l1b", "geo"])

    def simulate(self, name, announce=None, **choices):
        simulated = simulate_modis(self.root / name, naming="imapp", **{"start_time": next(self._times)} | choices)
        self.truth[name] = simulated.truth
        self.uris += [simulated.files[kind] for kind in announce or simulated.files]
        return simulated.files

    def copy(self, name, kinds=("l1b", "geo"), source=None):
        (self.root / name).mkdir()
        stamp = f"{next(self._times):%y%j.%H%M}"
        files = {}
        for kind in kinds:
            original = (source or self._plain)[kind]
            files[kind] = shutil.copy(original, self.root / name / f"{original.name[:3]}{stamp}{original.name[13:]}")
        self.uris += files.values()
        return files

    def rename(self, path, name):
        self.uris[self.uris.index(path)] = path.replace(path.with_name(name))
        return path.with_name(name)

    def run(self):
        (self.root / "scratch").mkdir()
        options = "--out", self.root / "out", "--max-unpacked-mb", 20
        self.batch = classify(*reversed(self.uris), *options, TMPDIR=str(self.root / "scratch"))

    def notice(self, name):
        notices = self.batch.notices_of(f"{self.root / name}/")
        assert len(notices) == 1, self.batch.complaints
        return notices[0]

    def mask(self, name, which="cloudy"):
        return variable(self.notice(name), which)

    def complaint(self, name, file):
        [line] = [line for line in self.batch.complaints if line.startswith(f"streamproc: {self.root / name}/")]
        assert file in line.split(": ")[1]
        return line


def add_radiance_cases(cases):
    bright = cases.simulate("bright", scans=4, columns=60, cloud_cover=0.8)
    for code in (65533, 65528):
        l1b = cases.copy(f"saturated-{code}", source=bright)["l1b"]
        with editing(l1b, "EV_250_Aggr1km_RefSB") as counts, editing(l1b, "EV_250_Aggr1km_RefSB_Uncert_Indexes") as ui:
            counts[1, thick_cloud(cases)], ui[1, thick_cloud(cases)] = code, 15

    snow = cases.simulate("snow", scans=6, columns=80, platform="Aqua", climate="winter", snow=1, cloud_cover=0)
    for name, value in {"band-6-dead": 65531, "band-6-interpolated": 16000}.items():
        with editing(cases.copy(name, source=snow)["l1b"], "EV_500_Aggr1km_RefSB") as counts:
            counts[3, DEAD_ROWS] = value

    for name, (scans, columns) in SIZES.items():
        cases.simulate(name, scans=scans, columns=columns)
    cases.simulate("night", scans=4, columns=60, lighting="night", fine=True)
    cases.simulate("terminator", scans=2, columns=300, lighting="terminator")
    for kinds in (["hkm"], ["qkm"], ["hkm", "qkm"]):
        cases.copy("-".join(kinds), ["l1b", "geo", *kinds])

    for name, (bands, angles) in THINNED.items():
        l1b = cases.copy(name, ["l1b"])["l1b"]
        stamp = l1b.name[3:13] if angles else f"{time_of_same_sun(l1b):%y%j.%H%M}"
        thin(l1b, bands.split(), ["Latitude", "Longitude", *angles])
        cases.rename(l1b, f"thin_MYD021KM.A20{stamp}.061.2017299201813.NRT.hdf")


def time_of_same_sun(l1b):
    """The latest hour before START when the real sun stood as high as the simulated one, which ignores the clock."""
    with open_sd(l1b) as sd:
        latitude, longitude, zenith = (
            sd.select(name).get().mean() for name in ("Latitude", "Longitude", "SolarZenith")
        )
    hours = -np.arange(24.0, 24 * 180)
    real = sun_angles(latitude, longitude, START, 3600 * hours)[0]
    return START + timedelta(hours=hours[np.abs(real - zenith / 100) < 1][0])


def thick_cloud(cases):
    return cases.truth["bright"]["optical_depth"] > 10


def thin(path, bands, positions):
    sd = SD(str(path))
    data_sets = {name: sd.select(name).get() for name in positions}
    for name, held in LAYOUTS["l1b"].items():
        if planes := {plane: band for plane, band in enumerate(held.split(",")) if band in bands}:
            stored = sd.select(name).attributes()
            scaling = {key: [stored[key][p] for p in planes] for key in stored if key.endswith(("_scales", "_offsets"))}
            data_sets[name] = sd.select(name).get()[list(planes)], scaling | {"band_names": ",".join(planes.values())}
    sd.end()
    write_hdf(path, data_sets)


def add_geolocation_cases(cases):
    for name, rows in FILLED_ROWS.items():
        geo = cases.copy(name)["geo"]
        for field, fill in {"Latitude": -999, "Longitude": -999, "SolarZenith": -32767, "SensorZenith": -32767}.items():
            with editing(geo, field) as values:
                values[rows] = fill
    geo = cases.copy("drift")["geo"]
    for field, end in {"Latitude": -90, "Longitude": 0}.items():
        with editing(geo, field) as values:
            values[45:] += np.linspace(0.1, 1, 15, dtype=np.float32)[:, None] * (end - values[45:])
    for name, centre in PLACES.items():
        cases.copy(f"{name}-alone", ["l1b"], cases.simulate(name, scans=6, columns=80, centre=centre))
    longer = simulate_modis(cases.root / "longer", scans=19, columns=80).files["geo"]
    shutil.copy(longer, cases.copy("long-geolocation")["geo"])


def add_file_cases(cases):
    for day, names in enumerate(STATION_NAMES, 100):
        for path, name, case in zip(cases.copy(f"name-{day}").values(), names, (str.upper, str.lower), strict=True):
            cases.rename(path, case(name.replace("17299", f"17{day}")))
    unknown = cases.simulate(
        "unknown-name", scans=6, columns=80, platform="Aqua", start_time=START + timedelta(minutes=30)
    )
    cases.rename(unknown["l1b"], "..$(pass) <b>%s.dat")

    for suffix, pack in {".gz": gzip.compress, ".bz2": bz2.compress}.items():
        for path in cases.copy(f"packed{suffix}").values():
            path.write_bytes(pack(path.read_bytes(), 1))
            cases.rename(path, path.name + suffix)
    for name, (spoil, _) in BAD_FILES.items():
        l1b = cases.copy(name, ["l1b"])["l1b"]
        l1b.write_bytes(spoil(l1b.read_bytes())) if spoil else l1b.unlink()
    cases.copy("empty-geolocation")["geo"].write_bytes(b"")
    declare_hdf(cases.copy("absurd", ["l1b"])["l1b"], {"EV_1KM_Emissive": (16, 2_000_000_000, 1354)})


@pytest.fixture(scope="module")
def cases(tmp_path_factory):
    cases = Cases(tmp_path_factory.mktemp("cases"))
    add_radiance_cases(cases)
    add_geolocation_cases(cases)
    add_file_cases(cases)
    cases.run()
    return cases


def assert_sensible(mask, truth):
    """Every pixel is decided, and the plain ones rightly. Thin cloud is a matter for the methods' own tests."""
    depth = truth["optical_depth"]
    assert mask.shape == depth.shape
    assert mask.max() <= 1
    assert (mask[depth > 3] == 1).mean() > 0.9
    assert (mask[depth < 0.01] == 0).mean() > 0.8


@pytest.mark.parametrize("code", [65533, 65528])
def test_bright_cloud_that_saturates_band_2_is_cloudy(cases, code):
    assert thick_cloud(cases).sum() > 100
    assert (cases.mask(f"saturated-{code}")[thick_cloud(cases)] == 1).all()
    assert (cases.mask(f"saturated-{code}", "threshold_mask")[thick_cloud(cases)] == 0).all()


@pytest.mark.parametrize("name", ["band-6-dead", "band-6-interpolated"])
def test_aqua_snow_is_snow_without_stripes(cases, name):
    snow = cases.truth["snow"]["surface"] == SNOW
    assert snow.sum() > 1000
    assert (cases.mask(name, "scene_type")[snow] == SceneType.SNOW).mean() > 0.9
    for which in ("cloudy", "scene_type", "threshold_mask"):
        np.testing.assert_array_equal(cases.mask(name, which), cases.mask("snow", which))


@pytest.mark.parametrize("name", [*SIZES, *PLACES, "night", "terminator"])
def test_any_size_place_and_lighting_gets_a_mask(cases, name):
    assert_sensible(cases.mask(name), cases.truth[name])


def test_the_terminator_is_decided_pixel_by_pixel(cases):
    mask, truth = cases.mask("terminator"), cases.truth["terminator"]
    for day in (0, 1):
        side = truth["day"] == day
        assert 0.2 < side.mean() < 0.8
        assert_sensible(mask[side], {"optical_depth": truth["optical_depth"][side]})


@pytest.mark.parametrize("name", ["thinned", "bare", "hkm", "qkm", "hkm-qkm"])
def test_a_mask_is_made_from_what_there_is(cases, name):
    assert_sensible(cases.mask(name), cases.truth["plain"])


def test_without_bands_6_and_7_the_mask_holds_away_from_snow(cases):
    truth = cases.truth["plain"]
    bare = truth["surface"] != SNOW
    assert_sensible(cases.mask("no-shortwave")[bare], {"optical_depth": truth["optical_depth"][bare]})


@pytest.mark.parametrize(("name", "rows"), [*FILLED_ROWS.items(), ("drift", slice(45, 60))])
def test_rows_without_a_true_position_are_undetermined_and_outside_the_footprint(cases, name, rows):
    void = np.zeros((60, 80), bool)
    void[rows] = True
    np.testing.assert_array_equal(cases.mask(name) == 255, void)
    latitude, longitude = (cases.mask("plain", which)[~void] for which in ("latitude", "longitude"))
    expected = longitude.min(), latitude.min(), longitude.max(), latitude.max()
    np.testing.assert_allclose(bounding_box(cases.notice(name)["footprint"]), expected, atol=0.05)


@pytest.mark.parametrize("alone", ["", "-alone"])
@pytest.mark.parametrize(("name", "region"), [*zip(PLACES, ("tropics-172w", "arctic", "antarctic"), strict=True)])
def test_the_date_line_and_the_poles(cases, name, region, alone):
    notice = cases.notice(name + alone)
    assert notice["state_key"] == f"modis/terra/{region}"
    positions = [cases.mask(case, which) for case in (name, name + alone) for which in ("latitude", "longitude")]
    assert distance_km(*positions).max() < 0.2
    west, south, east, north = bounding_box(notice["footprint"])
    assert north - south < 2
    if name == "date-line":
        assert west > 178
        assert east < -178
    else:
        assert (west, east, max(north, -south)) == (-180, 180, 90)


def test_longer_geolocation_is_refused_with_both_shapes(cases):
    line = cases.complaint("long-geolocation", "geo.hdf")
    assert "190 x 80" in line
    assert "60 x 80" in line


@pytest.mark.parametrize(
    "name", [*(f"name-{day}" for day, _ in enumerate(STATION_NAMES, 100)), "unknown-name", "packed.gz", "packed.bz2"]
)
def test_names_and_packing_change_nothing(cases, name):
    assert len(cases.notice(name)["inputs"]) == 2
    np.testing.assert_array_equal(cases.mask(name), cases.mask("plain"))


@pytest.mark.parametrize(("name", "cause"), [*((n, c) for n, (_, c) in BAD_FILES.items()), ("absurd", "absurd")])
def test_a_bad_file_gets_one_line_with_its_name_and_the_cause(cases, name, cause):
    assert cause in cases.complaint(name, "1000m.hdf").split(": ", 2)[2]
    assert cases.batch.status == 2


def test_a_scene_is_made_without_a_geolocation_file_that_was_refused(cases):
    assert "the file is empty" in cases.complaint("empty-geolocation", "geo.hdf")
    assert_sensible(cases.mask("empty-geolocation"), cases.truth["plain"])


def test_only_products_are_left_and_input_names_play_no_part_in_theirs(cases):
    assert not list((cases.root / "scratch").iterdir())
    products = {path.name for path in (cases.root / "out").glob("*.nc")}
    assert len(products) == len(cases.batch.notices)
    for notice in cases.batch.notices:
        start, end = ("".join(filter(str.isdigit, notice[time]))[:14] for time in ("start_time", "end_time"))
        assert notice["path"] == str(cases.root / "out" / f"{notice['platform']}-modis-{start}-{end}.nc")


def test_an_awkward_folder_as_a_path_and_as_a_uri_in_an_ascii_locale(tmp_path):
    locale = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    folder = tmp_path / AWKWARD_FOLDER
    folder.mkdir(parents=True)
    l1b, geo = (
        path.replace(folder / path.name) for path in simulate_modis(tmp_path, scans=1, columns=20).files.values()
    )
    batch = classify(l1b, geo.as_uri(), "--input-root", folder, "--out", folder / "out", **locale)
    assert (batch.status, batch.complaints) == (0, [])
    [notice] = batch.notices
    assert notice["inputs"] == [str(l1b), str(geo)]
    assert notice["path"].startswith(f"{folder}/out/")
    assert variable(notice).max() <= 1


def test_the_real_thermal_granule_is_masked_and_real_grids_are_refused(real_data, tmp_path):
    folder = real_data / "modis"
    batch = classify(*folder.glob("thermal/*"), *folder.glob("*psrpcs*"), "--out", tmp_path)
    assert ["is a reprojected grid, not a swath" in line for line in batch.complaints] == [True, True]
    mask, kelvin = variable(batch.notices[0]), np.load(folder / "sat_temps.npz")["chan31"]
    assert (mask[kelvin < 250] == 1).mean() >= 0.99
    assert (mask[:, 300:][kelvin[:, 300:] > 315] == 0).mean() >= 0.97
