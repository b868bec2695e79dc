"""The files of tiny simulated scenes. A few contents are simulated, and then copied under many times."""

import functools
import re
import tempfile
from datetime import timedelta
from pathlib import Path

import h5py
import netCDF4
import numpy as np

from streamproc.simulate.misr import simulate_misr
from streamproc.simulate.viirs import simulate_viirs
from tests.granules import FIRST_START, PLACES, Granule, table_with_no_dip

# The imagers pass over the same places, so that several writers share each tile of the background.
GROUNDS = 3
_MISR_PATH, _MISR_ORBIT = 26, 13490
_POSITIONS = "latitude longitude"


def start_of(number):
    return FIRST_START + timedelta(minutes=5 * number)


def write_sites(path):
    rows = [f"Site {number},{latitude},{longitude}" for number, (latitude, longitude) in enumerate(PLACES[:GROUNDS])]
    path.write_text("\n".join(["name,latitude,longitude", *rows]))
    return path


# Each of these gives the scene's files: first the one that it cannot do without, and last one that it can.


def modis(folder, number, ground):
    return list(Granule(folder, number, ground).files)


def viirs(folder, number, ground):
    start, paths = start_of(number), []
    day, minute = f"{start:%Y%m%d}", f"{start:%H%M}"
    for name, content in _viirs_files(ground):
        paths.append(folder / re.sub(r"_d\d{8}_t\d{4}(\d+)_e\d{4}", rf"_d{day}_t{minute}\g<1>_e{minute}", name))
        dated = content.replace(f"{FIRST_START:%Y%m%d}".encode(), day.encode())
        paths[-1].write_bytes(re.sub(rb"0000(?=\d\d\.\d{6}Z)", minute.encode(), dated))
    return paths


def cf(folder, number, ground):
    path = folder / f"Metop-B-avhrr-3-{start_of(number):%Y%m%d%H%M%S}.nc"
    path.write_bytes(_cf_file(ground))
    with h5py.File(path, "r+") as file:
        for band in ("4", "5"):
            for edge, time in (("start", start_of(number)), ("end", start_of(number) + timedelta(seconds=4))):
                file[f"CHANNEL_{band}"].attrs[f"{edge}_time"] = np.bytes_(f"{time:%Y-%m-%d %H:%M:%S}")
    return [path]


def misr(folder, number, ground):
    paths = []
    for name, content in _misr_files():
        paths.append(folder / name.replace(f"O{_MISR_ORBIT:06}", f"O{_MISR_ORBIT + number:06}"))
        paths[-1].write_bytes(content)
    return paths


def misr_table(folder, number, ground):
    first = 23 + 3 * ground
    path = folder / f"MISR_P{_MISR_PATH:03}_O{_MISR_ORBIT + number:06}_B{first:03}-{first + 2:03}.csv"
    path.write_bytes(_misr_table())
    return [path]


def _contents(write):
    """Makes a function that writes files into one that gives their names and contents, and remembers them."""

    @functools.cache
    def contents(*arguments):
        with tempfile.TemporaryDirectory() as scratch:
            return [(path.name, path.read_bytes()) for path in write(Path(scratch), *arguments)]

    return contents


@_contents
def _viirs_files(folder, ground):
    world = {"centre": PLACES[ground], "surface_seed": ground, "start_time": FIRST_START, "cloud_cover": 0.3}
    (granule,) = simulate_viirs(folder, scans=2, columns=60, **world)
    files = {key: path for key, path in granule.files.items() if key not in ("M1", "M6")}
    return sorted(files.values(), key=lambda path: (path != files["M15"], path != files["geo"], path.name))


@_contents
def _misr_files(folder):
    return simulate_misr(folder, path=_MISR_PATH, orbit=_MISR_ORBIT, blocks=(20, 20), columns=32).files.values()


@functools.cache
def _misr_table():
    with tempfile.TemporaryDirectory() as scratch:
        return table_with_no_dip(Path(scratch), _MISR_PATH, _MISR_ORBIT).read_bytes()


@functools.cache
def _cf_file(ground):
    """Laid out as satpy's `cf` writer does it: warm ground, with a cold cloud over a quarter."""
    down, across = np.mgrid[-12:12, -16:16]
    kelvin = np.where(across > 8, 235, 292) + np.random.default_rng(ground).normal(0, 0.1, down.shape)
    file = netCDF4.Dataset("scene.nc", "w", memory=1 << 16)
    file.Conventions = "CF-1.7"
    file.createDimension("y", len(down))
    file.createDimension("x", len(down[0]))

    def put(name, values, **attributes):
        variable = file.createVariable(name, "f4", ("y", "x"))
        variable.setncatts(attributes)
        variable[:] = values

    put("latitude", PLACES[ground][0] - 0.01 * down, standard_name="latitude", units="degrees_north")
    put("longitude", PLACES[ground][1] + 0.01 * across, standard_name="longitude", units="degrees_east")
    # Always night: under a low sun, thermal bands alone teach the background nothing.
    put("solar_zenith_angle", 120, standard_name="solar_zenith_angle", units="degrees", coordinates=_POSITIONS)
    shared = {"sensor": "avhrr-3", "platform_name": "Metop-B", "coordinates": _POSITIONS, "units": "K"}
    shared |= {"standard_name": "toa_brightness_temperature", "calibration": "brightness_temperature"}
    put("CHANNEL_4", kelvin, wavelength=[10.3, 10.8, 11.3], **shared)
    put("CHANNEL_5", kelvin - 0.5, wavelength=[11.5, 12.0, 12.5], **shared)
    return bytes(file.close())


SHARES = {modis: 40, cf: 30, viirs: 15, misr: 5, misr_table: 10}


def simulate_contents(folder):
    """Before the first fault, so that none of them waits for the simulator."""
    with tempfile.TemporaryDirectory(dir=folder) as scratch:
        for write in SHARES:
            for ground in range(GROUNDS):
                write(Path(scratch), 0, ground)
