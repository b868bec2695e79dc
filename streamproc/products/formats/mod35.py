"""The mask in the layout of NASA's MOD35_L2 files."""

import errno
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray
from pyhdf.error import HDF4Error

from streamproc import __version__
from streamproc.codes import UNDETERMINED
from streamproc.instruments.modis.contents import SCAN_SECONDS
from streamproc.products.destinations import scratch_folder
from streamproc.products.formats.hdfeos import (
    SwathField,
    SwathLayout,
    SwathWriter,
    ecs_text,
    inventory,
    swath_file,
    tai_seconds,
)
from streamproc.products.formats.netcdf import FORMAT_VERSION
from streamproc.products.maps.footprint import bounding_box
from streamproc.products.naming import mod35_short_name
from streamproc.products.product import Product
from streamproc.readers.staging import write_all

_FINE = ("Cell_Along_Swath_1km", "Cell_Across_Swath_1km")
_COARSE = ("Cell_Along_Swath_5km", "Cell_Across_Swath_5km")
_ANGLES = {
    "Solar_Zenith": "Solar Zenith Angle, Cell to Sun",
    "Solar_Azimuth": "Solar Azimuth Angle, Cell to Sun",
    "Sensor_Zenith": "Sensor Zenith Angle, Cell to Sensor",
    "Sensor_Azimuth": "Sensor Azimuth Angle, Cell to Sensor",
}
_NO_ANGLE, _NO_POSITION = -32767, -999.99
_ROWS_AT_ONCE = 500
# HDF4 must hold all that it deflates. A pass longer than any station can receive is therefore stored plain.
_MOST_DEFLATED = 6000 * 1354
_DESCRIPTION = (
    "Bit 0: determined. 1-2: 0 cloudy, 1 uncertain, 2 probably clear, 3 confident clear. 3: day. 4: no glint. "
    "5: no snow. 6-7: 0 water, 1 coast, 2 desert, 3 land. 8-31: tests, 0 if cloud was found or the test was not run "
    "(see Quality_Assurance); bit 10 is shadow. 32-47: no 250 m test is run, so these repeat the 1 km result."
)


def write_mod35(product: Product, file: IO[bytes], name: str, mark: str, follow_cloudy: bool = False) -> None:
    with scratch_folder() as folder:
        path = folder / "mod35.hdf"
        try:
            _write(product, path, name, mark, follow_cloudy)
        except (HDF4Error, ValueError) as error:
            if isinstance(error, ValueError) and "SDwritedata" not in str(error):
                raise
            raise OSError(
                errno.EIO, f"the HDF4 library could not write its scratch file (see TMPDIR): {error}"
            ) from None
        with path.open("rb") as finished:
            while block := finished.read(1 << 20):
                write_all(file, block)


def _layout(rows: int, columns: int) -> SwathLayout:
    # The last 5 km cell must be whole: 270 of them, where Level 1B has 271.
    sizes = dict(zip(_FINE + _COARSE, (rows, columns, max(rows // 5, 1), max(columns // 5, 1)), strict=True))

    def field(name: str, dtype: Any, dimensions: tuple[str, ...], limits: tuple[float, ...], **more: Any) -> SwathField:
        fine = _FINE[0] in dimensions
        along, across = (
            np.array([1, sizes[axis], 1] if fine else [3, 5 * sizes[axis] - 2, 5], np.int32)
            for axis in (_FINE if fine else _COARSE)
        )
        attributes = {
            "valid_range": np.array(limits[:2], dtype),
            "_FillValue": np.array(limits[2], dtype),
            "units": "none",
            "scale_factor": np.float64(1),
            "add_offset": np.float64(0),
            "Parameter_Type": "Output" if fine else "MODIS Input",
            "Cell_Along_Swath_Sampling": along,
            "Cell_Across_Swath_Sampling": across,
            "Geolocation_Pointer": "External MODIS geolocation product" if fine else "Internal geolocation arrays",
        }
        return SwathField(name, dtype, dimensions, attributes | more)

    def angle(name: str, long_name: str) -> SwathField:
        limits = (-18000 if "Azimuth" in name else 0, 18000, _NO_ANGLE)
        return field(
            name, np.int16, _COARSE, limits, long_name=long_name, units="degrees", scale_factor=np.float64(0.01)
        )

    def position(name: str, limit: int, units: str) -> SwathField:
        return field(
            name, np.float32, _COARSE, (-limit, limit, _NO_POSITION), long_name=f"Geodetic {name}", units=units
        )

    time = {"long_name": "TAI time at start of scan", "units": "seconds since 1993-1-1 00:00:00.0 0"}
    mask = {"long_name": "MODIS Cloud Mask and Spectral Test Results", "description": _DESCRIPTION}
    quality = {"long_name": "Quality Assurance for Cloud Mask", "description": "Bit 0: useful. 8-31: the test was run."}
    fields = [
        position("Latitude", 90, "degrees_north"),
        position("Longitude", 180, "degrees_east"),
        field("Scan_Start_Time", np.float64, _COARSE, (0, 3155800064, -999.9), **time),
        *(angle(name, long_name) for name, long_name in _ANGLES.items()),
        field("Cloud_Mask", np.int8, ("Byte_Segment", *_FINE), (0, -1, 0), **mask),
        field("Quality_Assurance", np.int8, (*_FINE, "QA_Dimension"), (0, -1, 0), **quality),
    ]
    maps = [(_COARSE[axis], _FINE[axis], 2, 5) for axis in (1, 0)]
    return SwathLayout("mod35", sizes | {"Byte_Segment": 6, "QA_Dimension": 10}, fields, maps)


def _bytes(words: NDArray[np.uint32], count: int) -> NDArray[np.int8]:
    """(rows, columns, count): the words' bytes, lowest first, then zeros."""
    spread = np.zeros((*words.shape, count), np.int8)
    spread[..., :4] = np.ascontiguousarray(words, "<u4")[..., None].view(np.int8)
    return spread


def _put_coarse(writer: SwathWriter, product: Product, shape: tuple[int, int]) -> None:
    def cells(samples: NDArray[np.float32], fill: float) -> NDArray[np.float32]:
        held = np.full(shape, fill, np.float32)
        samples = samples[: shape[0], : shape[1]]
        held[: samples.shape[0], : samples.shape[1]] = np.nan_to_num(samples, nan=fill)
        return held

    for name in ("Latitude", "Longitude"):
        writer.put(name, cells(product.arrays[name.lower()][2::5, 2::5], _NO_POSITION))
    for name in _ANGLES:
        writer.put(name, cells(np.rint(100 * product.tie_points[name.lower()]), _NO_ANGLE))
    seconds = tai_seconds(product.start_time) + SCAN_SECONDS * (np.arange(shape[0]) // 2)
    writer.put("Scan_Start_Time", np.broadcast_to(seconds[:, None], shape))


def _levels(product: Product, rows: slice, follow_cloudy: bool) -> NDArray[np.uint8]:
    """Where `cloudy` overrules the tests, the level is the least sure one on its side."""
    levels = product.arrays["threshold_mask"][rows]
    if not follow_cloudy:
        return levels
    cloudy = product.arrays["cloudy"][rows]
    agreed = (levels != UNDETERMINED) & ((levels < 2) == cloudy)
    return np.where(cloudy == UNDETERMINED, cloudy, np.where(agreed, levels, 2 - cloudy))


def _write(product: Product, path: Path, name: str, mark: str, follow_cloudy: bool) -> None:
    rows, columns = product.arrays["threshold_mask"].shape
    layout = _layout(rows, columns)
    day_pixels = determined = 0
    with swath_file(path, layout, deflate=rows * columns <= _MOST_DEFLATED) as writer:
        _put_coarse(writer, product, (layout.sizes[_COARSE[0]], layout.sizes[_COARSE[1]]))
        for row in range(0, rows, _ROWS_AT_ONCE):
            part = slice(row, row + _ROWS_AT_ONCE)
            levels = _levels(product, part, follow_cloudy)
            known = levels != UNDETERMINED
            bits = (product.arrays["test_bits"][part] & ~np.uint32(0b111) | levels << 1 | 1) * known
            mask = _bytes(bits, 6)
            mask[..., 4:] = -(known & (levels >= 2)).astype(np.int8)[..., None]
            writer.put("Cloud_Mask", np.moveaxis(mask, 2, 0), row)
            writer.put("Quality_Assurance", _bytes((product.arrays["test_applied"][part] | 1) * known, 10), row, axis=0)
            determined += int(np.count_nonzero(known))
            day_pixels += int(np.count_nonzero(bits & 0b1000))

        day_night = "Night" if not day_pixels else "Day" if day_pixels == determined else "Both"
        core = inventory(
            mod35_short_name(product), name, product.platform, product.start_time, product.end_time, day_night
        )
        core["INPUTGRANULE"] = {"INPUTPOINTER": tuple(_odl_safe(text) for text in product.input_names or ["unknown"])}
        if outline := product.footprint:
            sides = (f"{side}BOUNDINGCOORDINATE" for side in ("WEST", "SOUTH", "EAST", "NORTH"))
            box = {"BOUNDINGRECTANGLE": dict(zip(sides, bounding_box(outline), strict=True))}
            core["SPATIALDOMAINCONTAINER"] = {"HORIZONTALSPATIALDOMAINCONTAINER": box}
        writer.describe(
            {
                "Number_of_Instrument_Scans": np.int32(rows),  # rows, as in NASA's files
                "Maximum_Number_of_1km_Frames": np.int32(columns),
                "title": "Cloud mask in the MOD35 layout; not made by NASA's algorithm",
                "history": f"streamproc {__version__}",
                "product_format_version": np.int32(FORMAT_VERSION),
                "CoreMetadata.0": ecs_text("INVENTORYMETADATA", core),
                "ArchiveMetadata.0": ecs_text(
                    "ARCHIVEDMETADATA", {"ALGORITHMPACKAGE": {"ALGORITHMPACKAGENAME": "streamproc"}}
                ),
                "product_file": mark,
            }
        )


def _odl_safe(text: str) -> str:
    """ODL has no way to escape a character."""
    return "".join(c if c.isascii() and (c.isalnum() or c in "._-+ ") else "_" for c in text)
