"""Small VIIRS files, and the way from them to an open granule."""

import functools
from contextlib import contextmanager
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import h5py
import numpy as np

from streamproc.instruments.identify import identify
from streamproc.instruments.registry import instrument_of, plan, recognise
from streamproc.instruments.viirs.facts import ROLE_OF_BAND, SCAN_SECONDS
from streamproc.settings import Settings
from streamproc.simulate.viirs import observe_pass
from streamproc.simulate.viirs_orbit import chosen_columns
from streamproc.simulate.viirs_sdr import Storage, write_sdr
from streamproc.simulate.world.overpass import Conditions

START = datetime(2021, 12, 29, 13, 42, 52, 700_000, tzinfo=UTC)
SCENE_ID = "noaa-20-viirs-20211229T134252"
SETTINGS = Settings()


@functools.cache
def observed(granules=1, scans=3, columns=40, lighting="day", seed=0):
    """Each granule's `Scans`, from edge to edge of the swath."""
    picked = chosen_columns(columns, whole_swath=True)
    given = Conditions(lighting=lighting, seed=seed, start_time=START)
    return [scans for scans, _ in observe_pass(granules, scans, picked, scans * SCAN_SECONDS, "NOAA-20", given)]


def first_scans(scans, count):
    rows = slice(16 * count)
    bands, geometry = ({name: field[rows] for name, field in group.items()} for group in (scans.bands, scans.geometry))
    return replace(scans, bands=bands, geometry=geometry, land_sea=scans.land_sea[rows], trimmed=scans.trimmed[rows])


def sdr(folder, granules=None, **storage):
    folder.mkdir(exist_ok=True)
    return write_sdr(folder, granules or observed(), Storage(**storage))


def scenes_of(paths):
    wanted = [path for path in paths if not (named := recognise(str(path))) or named.kind != "by-product"]
    return plan([identify(str(path), SETTINGS) for path in wanted], SETTINGS)


@contextmanager
def opened(paths=None, scene=None):
    if scene is None:
        (scene,) = scenes_of(paths)
    with instrument_of(scene.files[0]).open(scene, {file.uri: Path(file.uri) for file in scene.files}) as granule:
        yield granule


def read(paths=None, scene=None):
    with opened(paths, scene) as granule:
        return granule.read(0, granule.rows)


@contextmanager
def edited(path):
    """The one group of data in an SDR file, open for writing."""
    with h5py.File(path, "r+") as file:
        yield next(iter(file["All_Data"].values()))


def assert_measures(swath, scans, rows=slice(None), kelvin=0.01):
    """The swath holds what was observed, to within the files' steps, wherever nothing was trimmed."""
    zenith, kept = scans.geometry["solar_zenith"], ~scans.trimmed
    sun = np.where(swath.solar_zenith[rows] <= 85, np.cos(np.radians(zenith)), np.nan)
    for band, role in ROLE_OF_BAND.items():
        solar = role.startswith("r")
        expected = np.clip(scans.bands[band] / sun, 0, None) if solar else scans.bands[band]
        sure = kept & ~(solar & ((expected > 1.3) | (expected < 1e-3)))
        tolerance = {"atol": 2e-4, "rtol": 2e-3} if solar else {"atol": kelvin}
        np.testing.assert_allclose(swath.band(role)[rows][sure], expected[sure], err_msg=band, **tolerance)
    for name in ("latitude", "longitude", "solar_zenith", "sensor_zenith"):
        np.testing.assert_allclose(getattr(swath, name)[rows], scans.geometry[name], atol=0.006)
    np.testing.assert_array_equal(swath.trimmed[rows], scans.trimmed)
