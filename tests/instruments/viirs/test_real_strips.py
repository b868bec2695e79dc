"""Real VIIRS pixels, averaged to 4 km by NOAA, written into both layouts. They check values, not the layouts."""

import netCDF4
import numpy as np
import pytest

from streamproc.algorithms.swath import NO_LAND_SEA
from streamproc.pipelines.run import run_scene
from streamproc.pipelines.state import StateRecord
from streamproc.settings import Settings
from streamproc.simulate.viirs_l1b import write_l1b
from streamproc.simulate.viirs_scans import SOLAR_BANDS, THERMAL_BANDS, Scans
from tests.instruments.viirs.samples import START, assert_measures, read, scenes_of, sdr

DAY, NIGHT = "VGAC_VJ102MOD_A2018305_1042_n004946_K005.nc", "VGAC_VNPP02MOD_A2012365_2304_n06095_K005.nc"
GEOMETRY = {
    "latitude": "lat", "longitude": "lon", "solar_zenith": "sza", "solar_azimuth": "azn", "sensor_zenith": "vza",
    "sensor_azimuth": "azi",
}  # fmt: skip


def strip(path):
    """As one scan: its ten or so rows are repeated to make 16."""
    with netCDF4.Dataset(path) as file:
        rows = np.linspace(0, len(file["lat"]) - 1, 16).round().astype(int)

        def field(name):
            return np.ma.filled(file[name][:].astype(np.float32), np.nan)[rows]

        geometry = {ours: field(theirs) for ours, theirs in GEOMETRY.items()}
        sun = np.cos(np.radians(geometry["solar_zenith"]))
        bands = {band: field(f"M{int(band[1:]):02}") * sun for band in SOLAR_BANDS}
        for band in THERMAL_BANDS:
            file[band].set_auto_maskandscale(False)
            counts = file[band][:][rows]
            bands[band] = np.where(counts > 0, file[f"{band}_LUT"][:].data[counts.clip(0)], np.float32(np.nan))
    geometry["height"] = np.zeros_like(sun)
    return Scans(
        "NOAA-20", START, bands, geometry, np.full(sun.shape, NO_LAND_SEA, np.uint8), np.zeros(sun.shape, bool)
    )


def cloudy(paths, out):
    (scene,) = scenes_of(paths)
    notice, _ = run_scene(scene, StateRecord(key=""), Settings(out=str(out), formats="netcdf"))
    with netCDF4.Dataset(notice.path) as product:
        return np.ma.filled(product["cloudy"][:], 255)


@pytest.mark.parametrize("name", [DAY, NIGHT])
def test_real_values_survive_both_layouts_and_give_one_sensible_mask(real_data, tmp_path, name):
    scans = strip(real_data / "viirs" / name)
    masks = []
    for files in (sdr(tmp_path, [scans]), write_l1b(tmp_path, scans)):
        assert_measures(read(files.values()), scans, kelvin=0.5)
        masks.append(cloudy(files.values(), tmp_path / "out"))
    assert np.mean(masks[0] == masks[1]) > 0.98
    # Past the swath's edge the strips hold counts of zero, even in the bands where zero can be a measurement.
    unmeasured = np.isnan(scans.bands["M15"])
    assert unmeasured.any()
    assert all((mask[unmeasured] == 255).all() for mask in masks)
    # Neither strip has ground that is anywhere near this cold.
    assert (masks[0][scans.bands["M15"] < 260] == 1).mean() > 0.99
    if name == DAY:
        dark_and_warm = (scans.bands["M7"] < 0.03) & (scans.bands["M15"] > 290)
        assert dark_and_warm.sum() > 1000
        assert (masks[0][dark_and_warm] == 0).mean() > 0.9
