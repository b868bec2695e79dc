"""Writes VIIRS scans as SDR files, in the forms that CSPP and NOAA's archive give them."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from streamproc.instruments.viirs.facts import (
    GRANULE_SCANS,
    LARGEST_COUNT,
    SCAN_ROWS,
    SPELLINGS,
    TRIMMED_ON_BOARD,
)
from streamproc.instruments.viirs.geolocation import QUANTITIES
from streamproc.simulate.viirs_scans import SOLAR_BANDS, Scans, to_counts

# Scale and offset. M13 has none: it is stored as floating-point numbers.
_FACTORS: dict[str, tuple[float, float]] = dict.fromkeys(SOLAR_BANDS, (2.4417415e-05, 0.0)) | {
    "M12": (0.002518046, 203.0), "M14": (0.0037389167, 120.0), "M15": (0.004120439, 111.0), "M16": (0.004257787, 103.0),
}  # fmt: skip
_MISSING, _ABSENT = 65534, 65529
_AS_FLOAT = {TRIMMED_ON_BOARD: -999.7, _MISSING: -999.8, _ABSENT: -999.3}
_UNCALIBRATED = 2
_GEOLOCATION = {"GMTCO": "VIIRS-MOD-GEO-TC", "GMODO": "VIIRS-MOD-GEO"}
_USER_BLOCK = 1024


@dataclass(frozen=True)
class Storage:
    deflate: bool = False
    packed: bool = False
    """All products in one file."""
    archive: bool = False
    """As in NOAA's archive: big-endian, behind a user block, and with a chunk for each granule."""
    geolocation: str = "GMTCO"


def write_sdr(folder: Path, granules: Sequence[Scans], storage: Storage) -> dict[str, Path]:
    """Write one granule, or several as an aggregate. The keys are `geo` and the bands' names, such as M15."""
    first = granules[0]
    # A granule of 47 scans still takes the rows of 48.
    rows = SCAN_ROWS * max(GRANULE_SCANS if scans.count == GRANULE_SCANS - 1 else scans.count for scans in granules)
    codes = {"geo": storage.geolocation} | {band: f"SVM{int(band[1:]):02}" for band in first.bands}
    groups = [list(codes)] if storage.packed else [[key] for key in codes]
    paths = {}
    for number, keys in enumerate(groups):
        path = folder / _file_name("-".join(codes[key] for key in keys), granules, number, storage.archive)
        with (
            path.open("w+b") as stored,
            h5py.File(stored, "w", userblock_size=_USER_BLOCK if storage.archive else None) as file,
        ):
            _describe(file, Platform_Short_Name=SPELLINGS[first.platform][0].upper(), Distributor="simulated")
            for key in keys:
                product = _GEOLOCATION[storage.geolocation] if key == "geo" else f"VIIRS-{key}-SDR"
                arrays = [_positions(scans, rows) if key == "geo" else _band(scans, key, rows) for scans in granules]
                _put_product(file, product, arrays, granules, storage)
                paths[key] = path
        if storage.archive:
            with path.open("r+b") as stored:
                stored.write(b"<HDF_UserBlock><Mission_Name>simulated</Mission_Name></HDF_UserBlock>")
    return paths


def _file_name(products: str, granules: Sequence[Scans], number: int, archive: bool) -> str:
    first, start, end = granules[0], granules[0].start_time, granules[-1].end_time
    made = end + timedelta(minutes=10, milliseconds=137 * number)
    span = f"d{start:%Y%m%d}_t{start:%H%M%S}{start.microsecond // 100_000}_e{end:%H%M%S}{end.microsecond // 100_000}"
    origin = "noaa_ops" if archive else "cspp_dev"
    return f"{products}_{SPELLINGS[first.platform][0]}_{span}_b{first.orbit:05}_c{made:%Y%m%d%H%M%S%f}_{origin}.h5"


def _padded(values: NDArray[Any], rows: int, fill: float) -> NDArray[Any]:
    return np.pad(values, ((0, rows - len(values)), (0, 0)), constant_values=fill)


def _positions(scans: Scans, rows: int) -> dict[str, NDArray[Any]]:
    return {
        QUANTITIES[key].sdr_name: _padded(np.nan_to_num(values, nan=_AS_FLOAT[_MISSING]), rows, _AS_FLOAT[_ABSENT])
        for key, values in scans.geometry.items()
    }


def _band(scans: Scans, band: str, rows: int) -> dict[str, NDArray[Any]]:
    values, name = scans.bands[band], "Reflectance" if band in SOLAR_BANDS else "BrightnessTemperature"
    arrays = {"QF1_VIIRSMBANDSDR": _padded(scans.trimmed * np.uint8(_UNCALIBRATED), rows, _UNCALIBRATED)}
    if band not in _FACTORS:
        kelvin = np.where(scans.trimmed, _AS_FLOAT[TRIMMED_ON_BOARD], np.nan_to_num(values, nan=_AS_FLOAT[_MISSING]))
        return arrays | {name: _padded(kelvin.astype(np.float32), rows, _AS_FLOAT[_ABSENT])}
    factors = _FACTORS[band]
    if band in SOLAR_BANDS:
        sun = np.cos(np.radians(scans.geometry["solar_zenith"]))
        values = np.where(sun <= 0, 0, values / np.maximum(sun, 1e-3))
    counts = to_counts(values, factors[0], factors[1], LARGEST_COUNT, _MISSING)
    counts[scans.trimmed] = TRIMMED_ON_BOARD
    if band in SOLAR_BANDS and scans.light == "Night":
        counts[:], factors = _ABSENT, (_AS_FLOAT[_ABSENT], _AS_FLOAT[_ABSENT])
    return arrays | {name: _padded(counts, rows, _ABSENT), f"{name}Factors": np.array(factors, np.float32)}


def _put_product(
    file: h5py.File, product: str, arrays: list[dict[str, NDArray[Any]]], granules: Sequence[Scans], storage: Storage
) -> None:
    group = file.create_group(f"All_Data/{product}_All")
    for name, one in arrays[0].items():
        chunked = one.ndim == 2 and (storage.archive or storage.deflate)
        deflate = {"compression": "gzip", "compression_opts": 1, "shuffle": True} if chunked and storage.deflate else {}
        kind = one.dtype.newbyteorder(">" if storage.archive else "<")
        values = np.concatenate([granule[name] for granule in arrays]).astype(kind)
        group.create_dataset(name, data=values, chunks=one.shape if chunked else None, **deflate)
    group["NumberOfScans"] = np.array([scans.count for scans in granules], np.int32)

    description = file.create_group(f"Data_Products/{product}")
    _describe(description, Instrument_Short_Name="VIIRS", N_Collection_Short_Name=product)
    references = np.array([dataset.ref for dataset in group.values()], h5py.ref_dtype)
    summary = description.create_dataset(f"{product}_Aggr", data=references)
    _describe(summary, AggregateNumberGranules=np.uint64(len(granules)))
    for edge, time in (("Beginning", granules[0].start_time), ("Ending", granules[-1].end_time)):
        _describe(summary, **_stamp(f"Aggregate{edge}", time))
        _describe(summary, **{f"Aggregate{edge}OrbitNumber": np.uint64(granules[0].orbit)})
    for index, scans in enumerate(granules):
        granule = description.create_dataset(f"{product}_Gran_{index}", data=references)
        _describe(granule, N_Number_Of_Scans=np.int32(scans.count), N_Day_Night_Flag=scans.light)
        _describe(granule, **_stamp("Beginning_", scans.start_time), **_stamp("Ending_", scans.end_time))


def _stamp(prefix: str, time: datetime) -> dict[str, str]:
    return {f"{prefix}Date": f"{time:%Y%m%d}", f"{prefix}Time": f"{time:%H%M%S.%f}Z"}


def _describe(owner: h5py.HLObject, **attributes: Any) -> None:
    """Each attribute of an SDR is a 1 x 1 array."""
    for key, value in attributes.items():
        owner.attrs[key] = np.array([[value.encode() if isinstance(value, str) else value]])
