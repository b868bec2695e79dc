"""Writes VIIRS scans as NASA's level 1B files: one of radiances and one of geolocation."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
from numpy.typing import NDArray

from streamproc.algorithms.radiometry import FIRST_RADIATION_CONSTANT, SECOND_RADIATION_CONSTANT, planck
from streamproc.instruments.viirs.facts import (
    LARGEST_COUNT,
    PROFILE,
    ROLE_OF_BAND,
    SCAN_ROWS,
    SPELLINGS,
    TRIMMED_ON_BOARD,
)
from streamproc.readers.hdf4.file import fresh_alias
from streamproc.simulate.fields import Field
from streamproc.simulate.viirs_scans import SOLAR_BANDS, Scans, to_counts

_IMAGE = ("number_of_lines", "number_of_pixels")
_MISSING, _FILL, _NO_NUMBER = 65532, 65535, -999.9
_BOW_TIE_FLAG = 256
_REFLECTANCE_SCALE = 2e-5
_HOTTEST = {"M12": 368.0, "M13": 400.0, "M14": 365.0, "M15": 381.0, "M16": 382.0}


def write_l1b(folder: Path, scans: Scans, near_real_time: bool = False) -> dict[str, Path]:
    """The keys are `l1b` and `geo`. Like the real files, these are deflated, with a chunk for each scan."""
    made = scans.end_time + timedelta(hours=2)
    stamp = f"A{scans.start_time:%Y%j.%H%M}.021"
    ending = f"_NRT.{stamp}.nc" if near_real_time else f".{stamp}.{made:%Y%j%H%M%S}.nc"
    prefix = f"V{SPELLINGS[scans.platform][1].upper()}"
    paths = {"l1b": folder / f"{prefix}02MOD{ending}", "geo": folder / f"{prefix}03MOD{ending}"}
    with _new_file(paths["l1b"], scans) as file:
        file.createDimension("number_of_LUT_values", _FILL + 1)
        group = file.createGroup("observation_data")
        for band in scans.bands:
            if band not in SOLAR_BANDS or scans.light != "Night":
                _put_band(group, scans, band)
    with _new_file(paths["geo"], scans) as file:
        group = file.createGroup("geolocation_data")
        for name, values in scans.geometry.items():
            _put_geometry(group, name, values)
        _put(group, "land_water_mask", scans.land_sea, 255)
    return paths


@contextmanager
def _new_file(path: Path, scans: Scans) -> Iterator[netCDF4.Dataset]:
    # Through a descriptor, because the netCDF library cannot open every name that a folder may have.
    with path.open("wb") as stored, netCDF4.Dataset(fresh_alias(stored.fileno()), "w") as file:
        direction = "Descending" if scans.light == "Night" else "Ascending"
        file.setncatts(
            {
                "title": "Simulated by streamproc",
                "instrument": "VIIRS",
                "platform": SPELLINGS[scans.platform][2],
                "time_coverage_start": f"{scans.start_time:%Y-%m-%dT%H:%M:%S}.000Z",
                "time_coverage_end": f"{scans.end_time:%Y-%m-%dT%H:%M:%S}.000Z",
                "orbit_number": np.int32(scans.orbit),
                "DayNightFlag": scans.light,
                "startDirection": direction,
                "endDirection": direction,
            }
        )
        for name, size in zip(("number_of_scans", *_IMAGE), (scans.count, *scans.trimmed.shape), strict=True):
            file.createDimension(name, size)
        yield file


def _put(group: netCDF4.Group, name: str, values: NDArray[Any], fill: float | None, **attributes: Any) -> None:
    dimensions, chunk = (
        (_IMAGE, (SCAN_ROWS, values.shape[1])) if values.ndim == 2 else (("number_of_LUT_values",), None)
    )
    variable = group.createVariable(
        name, values.dtype, dimensions, compression="zlib", complevel=1, chunksizes=chunk, fill_value=fill
    )
    variable.set_auto_maskandscale(False)
    variable.setncatts(attributes)
    variable[:] = values


def _put_band(group: netCDF4.Group, scans: Scans, band: str) -> None:
    name, values = f"M{int(band[1:]):02}", scans.bands[band]
    if band in SOLAR_BANDS:
        scale, units = _REFLECTANCE_SCALE, "1"
    else:
        wavelength = PROFILE.bands[ROLE_OF_BAND[band]][1]
        scale, units = float(planck(wavelength, _HOTTEST[band])) / LARGEST_COUNT, "Watts/meter^2/steradian/micrometer"
        values = planck(wavelength, values)
        radiances = scale * np.arange(1, LARGEST_COUNT + 1)
        kelvin = np.full(_FILL + 1, _NO_NUMBER, np.float32)
        kelvin[1 : LARGEST_COUNT + 1] = (
            SECOND_RADIATION_CONSTANT / wavelength / np.log1p(FIRST_RADIATION_CONSTANT / wavelength**5 / radiances)
        )
        limits = {"valid_min": kelvin[1], "valid_max": kelvin[LARGEST_COUNT]}
        _put(group, f"{name}_brightness_temperature_lut", kelvin, _NO_NUMBER, units="Kelvin", **limits)
    counts = to_counts(values, scale, 0, LARGEST_COUNT, _MISSING)
    counts[scans.trimmed] = TRIMMED_ON_BOARD
    packing = {"scale_factor": np.float32(scale), "add_offset": np.float32(0), "units": units}
    _put(group, name, counts, _FILL, valid_min=np.uint16(0), valid_max=np.uint16(LARGEST_COUNT), **packing)
    _put(group, f"{name}_quality_flags", scans.trimmed * np.uint16(_BOW_TIE_FLAG), None)


def _put_geometry(group: netCDF4.Group, name: str, values: Field) -> None:
    if name in ("latitude", "longitude"):
        most, units = (90, "degrees_north") if name == "latitude" else (180, "degrees_east")
        limits = {"valid_min": np.float32(-most), "valid_max": np.float32(most)}
        _put(group, name, np.nan_to_num(values, nan=_NO_NUMBER), _NO_NUMBER, units=units, **limits)
        return
    scale, units = (1.0, "meters") if name == "height" else (0.01, "degrees")
    counts = np.nan_to_num(np.rint(values / scale), nan=-32768).astype(np.int16)
    packing = {"scale_factor": np.float32(scale), "add_offset": np.float32(0), "units": units}
    _put(group, name, counts, -32768, valid_min=np.int16(-18000), valid_max=np.int16(18000), **packing)
