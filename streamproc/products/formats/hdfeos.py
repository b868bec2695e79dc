"""Writing HDF-EOS2 swath files, with the metadata that NASA's MODIS files carry."""

import math
import os
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np
import pyhdf.V  # noqa: F401  (HDF.vgstart needs it loaded)
from numpy.typing import DTypeLike, NDArray
from pyhdf.HDF import HC, HDF
from pyhdf.SD import SD, SDC, SDS

from streamproc.products.room import demand_room, set_aside

_DEFLATE_LEVEL = 4
_SPOOL_BYTES = 32 << 20
_METADATA_BYTES = 1 << 18
_POSITIONS = ("Latitude", "Longitude")
_TAI_EPOCH = datetime(1993, 1, 1, tzinfo=UTC)
_LEAP_MONTHS = (
    (1993, 7), (1994, 7), (1996, 1), (1997, 7), (1999, 1), (2006, 1), (2009, 1), (2012, 7), (2015, 7), (2017, 1),
)  # fmt: skip

# A nested mapping is a GROUP, or an OBJECT if its name ends in CONTAINER. Anything else is an OBJECT with a VALUE.
Metadata = Mapping[str, Any]


@dataclass(frozen=True)
class SwathField:
    name: str
    dtype: DTypeLike
    dimensions: tuple[str, ...]
    attributes: Mapping[str, Any] = field(default_factory=dict)
    """Text, or NumPy values of the type to be stored."""


@dataclass(frozen=True)
class SwathLayout:
    name: str
    sizes: Mapping[str, int]
    fields: Sequence[SwathField]
    dimension_maps: Sequence[tuple[str, str, int, int]] = ()
    """Dimension of the positions, dimension of the data, offset, increment."""

    def field_bytes(self, item: SwathField) -> int:
        return math.prod(self.sizes[name] for name in item.dimensions) * np.dtype(item.dtype).itemsize


def tai_seconds(time: datetime) -> float:
    """Seconds since 1993, leap seconds included."""
    return (time - _TAI_EPOCH).total_seconds() + sum((time.year, time.month) >= month for month in _LEAP_MONTHS)


def inventory(
    short_name: str, file_name: str, platform: str, start: datetime, end: datetime, day_night: str
) -> dict[str, Any]:
    """The part of CoreMetadata.0 that every MODIS product has."""
    return {
        "ECSDATAGRANULE": {
            "LOCALGRANULEID": file_name,
            "PRODUCTIONDATETIME": f"{end:%Y-%m-%dT%H:%M:%S}.000Z",
            "DAYNIGHTFLAG": day_night,
        },
        "COLLECTIONDESCRIPTIONCLASS": {"SHORTNAME": short_name, "VERSIONID": 61},
        "RANGEDATETIME": {
            "RANGEBEGINNINGDATE": f"{start:%Y-%m-%d}",
            "RANGEBEGINNINGTIME": f"{start:%H:%M:%S.%f}",
            "RANGEENDINGDATE": f"{end:%Y-%m-%d}",
            "RANGEENDINGTIME": f"{end:%H:%M:%S.%f}",
        },
        "ASSOCIATEDPLATFORMINSTRUMENTSENSOR": {
            "ASSOCIATEDPLATFORMINSTRUMENTSENSORCONTAINER": {
                "ASSOCIATEDSENSORSHORTNAME": "MODIS",
                "ASSOCIATEDPLATFORMSHORTNAME": platform,
                "ASSOCIATEDINSTRUMENTSHORTNAME": "MODIS",
            }
        },
    }


def ecs_text(master_group: str, metadata: Metadata) -> str:
    """The ODL text of CoreMetadata.0 or ArchiveMetadata.0."""

    def line(depth: int, key: str, value: object) -> str:
        return f"{'  ' * depth}{key:<{23 if depth < 3 else 21}}= {value}"

    def literal(value: object) -> str:
        if isinstance(value, tuple):
            return f"({', '.join(map(literal, value))})"
        return f'"{value}"' if isinstance(value, str) else str(value)

    def lines(items: Metadata, depth: int) -> Iterator[str]:
        for name, value in items.items():
            nested = isinstance(value, Mapping)
            kind = "GROUP" if nested and not name.endswith("CONTAINER") else "OBJECT"
            yield line(depth, kind, name)
            if nested:
                yield from lines(value, depth + 1)
            else:
                yield line(depth + 1, "NUM_VAL", len(value) if isinstance(value, tuple) else 1)
                yield line(depth + 1, "VALUE", literal(value))
            yield line(depth, f"END_{kind}", name) + "\n"

    head = ["", line(0, "GROUP", master_group), line(1, "GROUPTYPE", "MASTERGROUP"), ""]
    return "\n".join([*head, *lines(metadata, 1), line(0, "END_GROUP", master_group), "", "END", ""])


def _structure_text(layout: SwathLayout) -> str:
    def group(name: str, objects: list[dict[str, object]]) -> Iterator[str]:
        yield f"\t\tGROUP={name}"
        for number, members in enumerate(objects, 1):
            yield f"\t\t\tOBJECT={name}_{number}"
            yield from (f"\t\t\t\t{key}={value}" for key, value in members.items())
            yield f"\t\t\tEND_OBJECT={name}_{number}"
        yield f"\t\tEND_GROUP={name}"

    def fields(kind: str, positions: bool) -> Iterator[str]:
        described: list[dict[str, object]] = [
            {
                f"{kind}Name": f'"{item.name}"',
                "DataType": f"DFNT_{np.dtype(item.dtype).name.upper()}",
                "DimList": "(" + ",".join(f'"{name}"' for name in item.dimensions) + ")",
            }
            for item in layout.fields
            if (item.name in _POSITIONS) == positions
        ]
        return group(kind, described)

    maps: list[dict[str, object]] = [
        {"GeoDimension": f'"{coarse}"', "DataDimension": f'"{fine}"', "Offset": offset, "Increment": step}
        for coarse, fine, offset, step in layout.dimension_maps
    ]
    return "\n".join(
        [
            f'GROUP=SwathStructure\n\tGROUP=SWATH_1\n\t\tSwathName="{layout.name}"',
            *group("Dimension", [{"DimensionName": f'"{name}"', "Size": n} for name, n in layout.sizes.items()]),
            *group("DimensionMap", maps),
            *group("IndexDimensionMap", []),
            *fields("GeoField", True),
            *fields("DataField", False),
            *group("MergedFields", []),
            "\tEND_GROUP=SWATH_1\nEND_GROUP=SwathStructure",
            "GROUP=GridStructure\nEND_GROUP=GridStructure\nGROUP=PointStructure\nEND_GROUP=PointStructure\nEND\n",
        ]
    )


def _set_attributes(target: SD | SDS, attributes: Mapping[str, Any]) -> None:
    for name, value in attributes.items():
        if isinstance(value, str):
            target.attr(name).set(SDC.CHAR8, value.encode("ascii", "backslashreplace").decode())
        else:
            target.attr(name).set(getattr(SDC, value.dtype.name.upper()), value.tolist())


class SwathWriter:
    """Takes each field in pieces, in any order. Every element must be given."""

    def __init__(self, sd: SD, layout: SwathLayout, deflate: bool, folder: Path, cleanup: ExitStack) -> None:
        self._sd = sd
        self._datasets: dict[str, SDS] = {}
        # HDF4 deflates a dataset only in one piece, so those are gathered first: the large ones on disk.
        self._gathered: dict[str, NDArray[Any]] = {}
        self._types = {item.name: np.dtype(item.dtype) for item in layout.fields}
        for item in layout.fields:
            dtype, shape = self._types[item.name], tuple(layout.sizes[name] for name in item.dimensions)
            dataset = self._datasets[item.name] = sd.create(item.name, getattr(SDC, dtype.name.upper()), shape)
            cleanup.callback(dataset.endaccess)
            for axis, name in enumerate(item.dimensions):
                dataset.dim(axis).setname(f"{name}:{layout.name}")
            _set_attributes(dataset, item.attributes)
            if deflate:
                dataset.setcompress(SDC.COMP_DEFLATE, _DEFLATE_LEVEL)
                if layout.field_bytes(item) < _SPOOL_BYTES:
                    self._gathered[item.name] = np.zeros(shape, dtype)
                else:
                    with tempfile.TemporaryFile(dir=folder) as spool:
                        set_aside(spool, layout.field_bytes(item))  # a mapped page without room is a bus error
                        self._gathered[item.name] = np.memmap(spool, dtype, "w+", shape=shape)

    def put(self, name: str, values: NDArray[Any], at: int = 0, axis: int = -2) -> None:
        """Store `values` from index `at` along `axis`. They span the other axes."""
        start = [0] * values.ndim
        start[axis if values.ndim > 1 else 0] = at
        if name in self._gathered:
            self._gathered[name][tuple(slice(s, s + n) for s, n in zip(start, values.shape, strict=True))] = values
        else:
            self._datasets[name].set(np.ascontiguousarray(values, self._types[name]), start, list(values.shape))

    def describe(self, attributes: Mapping[str, Any]) -> None:
        """Add global attributes."""
        _set_attributes(self._sd, attributes)

    def _finish(self) -> dict[str, int]:
        for name in list(self._gathered):
            self._datasets[name].set(self._gathered.pop(name))
        return {name: dataset.ref() for name, dataset in self._datasets.items()}


@contextmanager
def swath_file(path: Path, layout: SwathLayout, deflate: bool) -> Iterator[SwathWriter]:
    """Create or replace an HDF-EOS2 file that holds one swath."""
    path.unlink(missing_ok=True)
    sizes = [layout.field_bytes(item) for item in layout.fields]
    spooled = sum(size for size in sizes if deflate and size >= _SPOOL_BYTES)
    # A write that fails can crash the HDF4 library, so room for the uncompressed file is taken before the first.
    size = sum(sizes) + sum(sizes) // 100 + _METADATA_BYTES
    demand_room(path.parent, size + spooled)
    with ExitStack() as outer:
        name = str(path)
        if not name.isascii() and Path("/proc/self/fd").is_dir():  # the library cannot take every name in every locale
            folder = os.open(path.parent, os.O_RDONLY)
            outer.callback(os.close, folder)
            name = f"/proc/self/fd/{folder}/{path.name}"
        with ExitStack() as cleanup:
            sd = SD(name, SDC.WRITE | SDC.CREATE)
            cleanup.callback(sd.end)
            with path.open("r+b") as file:
                set_aside(file, size)
            sd.setfillmode(SDC.NOFILL)
            writer = SwathWriter(sd, layout, deflate, path.parent, cleanup)
            writer.describe({"HDFEOSVersion": "HDFEOS_V2.19", "StructMetadata.0": _structure_text(layout)})
            yield writer
            references = writer._finish()
        _add_swath_groups(name, layout.name, references)
    os.truncate(path, path.stat().st_size)  # gives back the room that was not needed


def _add_swath_groups(file_name: str, swath_name: str, references: dict[str, int]) -> None:
    """The Vgroups by which the HDF-EOS library, and so GDAL, finds a swath's fields."""
    members = {
        "Geolocation Fields": [ref for name, ref in references.items() if name in _POSITIONS],
        "Data Fields": [ref for name, ref in references.items() if name not in _POSITIONS],
        "Swath Attributes": [],
    }
    with ExitStack() as cleanup:
        file = HDF(file_name, HC.WRITE)
        cleanup.callback(file.close)
        groups = file.vgstart()
        cleanup.callback(groups.end)
        swath = groups.create(swath_name)
        cleanup.callback(swath.detach)
        swath._class = "SWATH"
        for name, held in members.items():
            group = groups.create(name)
            cleanup.callback(group.detach)
            group._class = "SWATH Vgroup"
            for reference in held:
                group.add(HC.DFTAG_NDG, reference)
            swath.insert(group)
