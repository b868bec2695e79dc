"""The layout of MODIS Level 1B and geolocation files, and how simulated radiances become their integers."""

from datetime import datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamproc.products.formats.hdfeos import SwathField, SwathLayout, SwathWriter
from streamproc.simulate.fields import Field
from streamproc.simulate.modis_bands import FINE_BANDS, SOLAR_BANDS, THERMAL_BANDS, Instrument
from streamproc.simulate.modis_orbit import DETECTORS
from streamproc.simulate.modis_radiance import Radiances
from streamproc.simulate.world.orbit import View
from streamproc.simulate.world.terrain import Ground

_NAMES = {
    "l1b": ("021KM", "1000m"),
    "geo": ("03", "geo"),
    "hkm": ("02HKM", "500m"),
    "qkm": ("02QKM", "250m"),
    "mod35": ("35_L2", "mod35"),
}
# Each file's pixels to the km, and its reflective datasets: the dimension of their bands, and which SOLAR_BANDS.
_REFLECTIVE = {
    "l1b": (
        1,
        {
            "EV_250_Aggr1km_RefSB": ("Band_250M", slice(0, 2)),
            "EV_500_Aggr1km_RefSB": ("Band_500M", slice(2, 7)),
            "EV_1KM_RefSB": ("Band_1KM_RefSB", slice(7, 22)),
        },
    ),
    "hkm": (2, {"EV_250_Aggr500_RefSB": ("Band_250M", slice(0, 2)), "EV_500_RefSB": ("Band_500M", slice(2, 7))}),
    "qkm": (4, {"EV_250_RefSB": ("Band_250M", slice(0, 2))}),
}
_ANGLES = ("SensorZenith", "SensorAzimuth", "SolarZenith", "SolarAzimuth")
_LARGEST, _FILL, _SATURATED, _NOT_AGGREGATED = 32767, 65535, 65533, 65528
_RADIANCE_UNITS = "Watts/m^2/micrometer/steradian"
_SOLAR_NOISE = 0.0003
# The reflective bands are switched off for a scan whose middle has the sun this far down.
_NIGHT_MODE_ZENITH = 95.0


def short_name(kind: str, platform: str) -> str:
    return ("MOD" if platform == "Terra" else "MYD") + _NAMES[kind][0]


def file_name(kind: str, platform: str, start: datetime, end: datetime, naming: str) -> str:
    if naming == "imapp":
        return f"{platform[0].lower()}1.{start:%y%j.%H%M}.{_NAMES[kind][1]}.hdf"
    return f"{short_name(kind, platform)}.A{start:%Y%j.%H%M}.061.{end:%Y%j%H%M%S}.hdf"


def _limits(dtype: type, low: float, high: float, fill: float, **more: Any) -> dict[str, Any]:
    return {**more, "valid_range": np.array([low, high], dtype), "_FillValue": np.array(fill, dtype)}


def _geolocation_fields(grid: tuple[str, str], fill: float) -> list[SwathField]:
    def angle(name: str) -> SwathField:
        low = -18000 if "Azimuth" in name else 0
        limits = _limits(np.int16, low, 18000, -32767, units="degrees", scale_factor=np.float64(0.01))
        return SwathField(name, np.int16, grid, limits)

    distance = _limits(np.uint16, 27000, 65535, 0, units="meters", scale_factor=np.float64(25))
    return [
        SwathField("Latitude", np.float32, grid, _limits(np.float32, -90, 90, fill, units="degrees")),
        SwathField("Longitude", np.float32, grid, _limits(np.float32, -180, 180, fill, units="degrees")),
        SwathField("Height", np.int16, grid, _limits(np.int16, -400, 10000, -32767, units="meters")),
        *map(angle, _ANGLES),
        SwathField("Range", np.uint16, grid, distance),
        SwathField("gflags", np.uint8, grid, {"_FillValue": np.uint8(255)}),
    ]


def _science_fields(name: str, dimensions: tuple[str, ...], **calibration: Any) -> list[SwathField]:
    for key, value in calibration.items():
        calibration[key] = value.ravel() if isinstance(value, np.ndarray) else value
    attributes = _limits(np.uint16, 0, _LARGEST, _FILL, units="none", radiance_units=_RADIANCE_UNITS, **calibration)
    return [
        SwathField(name, np.uint16, dimensions, attributes),
        SwathField(f"{name}_Uncert_Indexes", np.uint8, dimensions, _limits(np.uint8, 0, 15, 255, units="none")),
    ]


def layout(kind: str, scans: int, columns: int, instrument: Instrument) -> SwathLayout:
    if kind == "geo":
        grid = ("nscans*10", "mframes")
        fields = [
            *_geolocation_fields(grid, -999.0),
            SwathField("Land/SeaMask", np.uint8, grid, _limits(np.uint8, 0, 7, 221)),
            SwathField("EV start time", np.float64, ("nscans",), {"units": "seconds"}),
        ]
        return SwathLayout("MODIS_Swath_Type_GEO", {grid[0]: 10 * scans, grid[1]: columns, "nscans": scans}, fields)

    def reflective(name: str, dimensions: tuple[str, ...], bands: slice) -> list[SwathField]:
        return _science_fields(
            name,
            dimensions,
            band_names=",".join(SOLAR_BANDS[bands]),
            radiance_scales=instrument.radiance_scale[bands],
            radiance_offsets=instrument.solar_offset[bands],
            reflectance_scales=instrument.reflectance_scale[bands],
            reflectance_offsets=instrument.solar_offset[bands],
        )

    factor, datasets = _REFLECTIVE[kind]
    grid = (f"{10 * factor}*nscans", "Max_EV_frames" if factor == 1 else f"{factor}*Max_EV_frames")
    sizes = {grid[0]: 10 * factor * scans, grid[1]: factor * columns}
    fields = []
    for name, (dimension, bands) in datasets.items():
        sizes[dimension] = len(SOLAR_BANDS[bands])
        fields += reflective(name, (dimension, *grid), bands)
    if kind == "l1b":
        coarse, offset, step = ("2*nscans", "1KM_geo_dim"), 2, 5
        sizes |= {"Band_1KM_Emissive": len(THERMAL_BANDS), coarse[0]: 2 * scans, coarse[1]: len(range(2, columns, 5))}
        fields += _science_fields(
            "EV_1KM_Emissive",
            ("Band_1KM_Emissive", *grid),
            band_names=",".join(THERMAL_BANDS),
            radiance_scales=instrument.thermal_scale,
            radiance_offsets=instrument.thermal_offset,
        )
        fields += [*reflective("EV_Band26", grid, slice(21, 22)), *_geolocation_fields(coarse, -999.9)]
    else:
        coarse, offset, step = ("10*nscans", "Max_EV_frames"), 0, factor
        sizes |= {coarse[0]: 10 * scans, coarse[1]: columns}
        fields += _geolocation_fields(coarse, -999.9)[:2]
    maps = [(positions, data, offset, step) for positions, data in zip(coarse, grid, strict=True)]
    return SwathLayout("MODIS_SWATH_Type_L1B", sizes, fields, maps)


def day_mode(view: View) -> NDArray[np.bool_]:
    """For each scan, whether the reflective bands are on."""
    return view.solar_zenith[DETECTORS // 2 :: DETECTORS, view.solar_zenith.shape[1] // 2] < _NIGHT_MODE_ZENITH


def put_geolocation(writers: dict[str, SwathWriter], row: int, view: View, ground: Ground) -> None:
    angles = (view.sensor_zenith, view.sensor_azimuth, view.solar_zenith, view.solar_azimuth)
    fields: dict[str, NDArray[Any]] = {
        "Latitude": view.latitude,
        "Longitude": view.longitude,
        "Height": np.rint(ground.height_km * 1000),
        **{name: np.rint(degrees * 100) for name, degrees in zip(_ANGLES, angles, strict=True)},
        "Range": np.rint(view.range_km * 40),
        "gflags": np.zeros_like(ground.land_sea),
    }
    writers["geo"].put("Land/SeaMask", ground.land_sea, row)
    for name, values in fields.items():
        writers["geo"].put(name, values, row)
        writers["l1b"].put(name, values[2::5, 2::5], row // 5)
    for kind in writers.keys() - {"l1b", "geo"}:
        writers[kind].put("Latitude", view.latitude, row)
        writers[kind].put("Longitude", view.longitude, row)


def _noise(rng: np.random.Generator, shape: tuple[int, ...]) -> Field:
    return rng.standard_normal(shape, np.float32)


def _counts(values: Field, scale: Field, offset: Field) -> NDArray[np.uint16]:
    scaled = np.clip(values / scale + (offset + 0.5), 0, _LARGEST + 1).astype(np.uint16)
    scaled[scaled > _LARGEST] = _SATURATED
    return scaled


def _put_science(writer: SwathWriter, name: str, counts: NDArray[np.uint16], row: int) -> None:
    writer.put(name, counts, row)
    writer.put(f"{name}_Uncert_Indexes", (counts > _LARGEST) * np.uint8(13) + np.uint8(2), row)


def _subdivide(pixels: Field, texture: Field, pattern: Field) -> Field:
    """Finer pixels that average to the 1 km ones: the local slope, and `pattern` (rows, n, columns, n) as texture."""
    bands, rows, columns = pixels.shape
    factor = pattern.shape[1]
    offsets = (np.arange(factor, dtype=np.float32) + 0.5) / factor - 0.5
    along = np.gradient(pixels.reshape(bands, -1, DETECTORS, columns), axis=2).reshape(pixels.shape)
    across = np.gradient(pixels, axis=2)
    detail = np.empty((factor, factor, *pixels.shape), np.float32)
    for i, j in np.ndindex(factor, factor):
        detail[i, j] = texture * pattern[:, i, :, j] + along * offsets[i] + across * offsets[j]
    # Beside a bright cloud the detail is reined in, or a dark sub-pixel would turn negative.
    detail *= np.minimum(1, 0.7 * np.maximum(pixels, 0) / np.maximum(-detail.min(axis=(0, 1)), 1e-9))
    return (detail + pixels).transpose(2, 3, 0, 4, 1).reshape(bands, rows * factor, columns * factor)


def put_radiances(
    writers: dict[str, SwathWriter],
    row: int,
    radiances: Radiances,
    lit_scans: NDArray[np.bool_],
    instrument: Instrument,
    rng: np.random.Generator,
) -> None:
    thermal = radiances.thermal + instrument.thermal_noise * _noise(rng, radiances.thermal.shape)
    thermal_counts = _counts(thermal, instrument.thermal_scale, instrument.thermal_offset)
    _put_science(writers["l1b"], "EV_1KM_Emissive", thermal_counts, row)

    solar = np.einsum("bm,myx->byx", instrument.interpolation, radiances.reflectance)
    solar += _SOLAR_NOISE * _noise(rng, solar.shape)
    images = {"l1b": solar}
    if "qkm" in writers:
        _, rows, columns = solar.shape
        coarse = _noise(rng, (rows, 2, columns, 2))
        coarse -= coarse.mean(axis=(1, 3), keepdims=True)
        finest = _noise(rng, (rows, 2, 2, columns, 2, 2))
        finest -= finest.mean(axis=(2, 5), keepdims=True)
        pattern = (coarse[:, :, None, :, :, None] + 0.8 * finest).reshape(rows, 4, columns, 4)
        quarter = images["qkm"] = _subdivide(solar[:2], radiances.texture[:2], pattern)
        halved = (quarter[:, ::2, ::2] + quarter[:, 1::2, ::2] + quarter[:, ::2, 1::2] + quarter[:, 1::2, 1::2]) / 4
        images["hkm"] = np.concatenate([halved, _subdivide(solar[2:FINE_BANDS], radiances.texture[2:], coarse)])

    for kind, writer in writers.items():
        if kind == "geo":
            continue
        factor, datasets = _REFLECTIVE[kind]
        image = images[kind]
        counts = _counts(image, instrument.reflectance_scale[: len(image)], instrument.solar_offset[: len(image)])
        if kind == "l1b":
            _put_science(writer, "EV_Band26", counts[-1], row)
        counts[:, np.repeat(~lit_scans, DETECTORS * factor)] = _FILL
        for name, (_, bands) in datasets.items():
            held = counts[bands]
            if "Aggr" in name:
                held[held == _SATURATED] = _NOT_AGGREGATED
            _put_science(writer, name, held, factor * row)
