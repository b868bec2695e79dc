"""Small MODIS files whose every count a test can set. The simulator makes weather; these make edge cases."""

import ctypes
import struct
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path

import netCDF4
import numpy as np
from pyhdf import _hdfext
from pyhdf.SD import SD, SDC

from streamproc.instruments.modis.granule import open_granule
from streamproc.readers.hdf4.odl import odl_value

START = datetime(2017, 10, 26, 19, 10, tzinfo=UTC)
REFLECTANCE_SCALE, RADIANCE_SCALE, RADIANCE_OFFSET = 4e-5, 5e-4, 1500.0
TYPES = {"u1": SDC.UINT8, "i1": SDC.INT8, "u2": SDC.UINT16, "i2": SDC.INT16, "f4": SDC.FLOAT32, "f8": SDC.FLOAT64}
LAYOUTS = {
    "l1b": {
        "EV_250_Aggr1km_RefSB": "1,2",
        "EV_500_Aggr1km_RefSB": "3,4,5,6,7",
        "EV_1KM_RefSB": "8,9,10,11,12,13lo,13hi,14lo,14hi,15,16,17,18,19,26",
        "EV_1KM_Emissive": "20,21,22,23,24,25,27,28,29,30,31,32,33,34,35,36",
    },
    "hkm": {"EV_250_Aggr500_RefSB": "1,2", "EV_500_RefSB": "3,4,5,6,7"},
    "qkm": {"EV_250_RefSB": "1,2"},
}
PRODUCTS = {"l1b": "021KM", "geo": "03", "hkm": "02HKM", "qkm": "02QKM"}
AWKWARD_FOLDER = "Tromsø 数据/a+b%20"
# The 1 km and geolocation files of one Aqua granule, as each producer names them.
STATION_NAMES = [
    ("a1.17299.1910.1000m.hdf", "a1.17299.1910.geo.hdf"),
    ("MYD021KM.A2017299.1910.061.2017300153000.hdf", "MYD03.A2017299.1910.061.2017300101500.hdf"),
    ("MYD021KM.A2017299.1910.061.NRT.hdf", "MYD03.A2017299.1910.061.NRT.hdf"),
    ("MYD021KM_A2017299_1910_061_NRT.hdf", "MYD03_A2017299_1910_061_NRT.hdf"),
    ("MYD021KM.17299191000.hdf", "MYD03.17299191000.hdf"),
    ("A2017299191000.L1B_LAC", "A2017299191000.GEO"),
    ("MYD021km_A17299_191000_2017299192500.hdf", "MYD03_A17299_191000_2017299192400.hdf"),
]


def write_hdf(path, data_sets, attributes=None, compression=None):
    """`data_sets` maps a name to an array, or to an array and its attributes.

    `compression` is what pyhdf's `setcompress` takes, or a function that prepares each data set.
    """
    sd = SD(str(path), SDC.WRITE | SDC.CREATE | SDC.TRUNC)
    for name, content in data_sets.items():
        array, own = content if isinstance(content, tuple) else (content, {})
        data_set = sd.create(name, TYPES[array.dtype.str[1:]], array.shape)
        if callable(compression):
            compression(data_set)
        elif compression:
            data_set.setcompress(*compression)
        data_set[:] = array
        for key, value in own.items():
            setattr(data_set, key, value)
        data_set.endaccess()
    for key, value in (attributes or {}).items():
        setattr(sd, key, value)
    sd.end()
    return path


def tiled(*lengths):
    """Deflated tiles, as `hrepack -c` makes them. pyhdf cannot, so this calls the library beneath it."""

    class ChunkDefinition(ctypes.Structure):
        _fields_ = (("lengths", ctypes.c_int32 * 32), ("coding", ctypes.c_int32 * 32))

    def prepare(data_set):
        shape = data_set.info()[2]
        definition = ChunkDefinition(tuple(map(min, shape, lengths[-len(shape) :])), (SDC.COMP_DEFLATE, 0, 1))
        chunked_and_compressed = 3
        assert ctypes.CDLL(_hdfext.__file__).SDsetchunk(data_set._id, definition, chunked_and_compressed) == 0

    return prepare


def with_overlong_version(content):
    """A whole file whose version record overruns the library's buffer for it."""
    entry = content.index(struct.pack(">HH", 30, 1), 10)
    return content[: entry + 4] + struct.pack(">ii", 4, len(content) - 4) + content[entry + 12 :]


@contextmanager
def editing(path, name):
    """Change a plain data set in place."""
    sd = SD(str(path), SDC.WRITE)
    data_set = sd.select(name)
    array = data_set.get()
    yield array
    data_set[:] = array
    data_set.endaccess()
    sd.end()


def declare_hdf(path, shapes):
    """A file of data sets that were never written."""
    sd = SD(str(path), SDC.WRITE | SDC.CREATE | SDC.TRUNC)
    for name, shape in shapes.items():
        sd.create(name, SDC.UINT16, shape).endaccess()
    sd.end()
    return path


def open_descriptors():
    return len(list(Path("/dev/fd").iterdir()))


def core_metadata(**values):
    blocks = (f'OBJECT = {k}\n  NUM_VAL = 1\n  VALUE = "{v}"\nEND_OBJECT = {k}\n' for k, v in values.items())
    return {"CoreMetadata.0": f"GROUP = INVENTORYMETADATA\n{''.join(blocks)}END_GROUP = INVENTORYMETADATA\nEND\n"}


def swath_positions(rows, columns, centre):
    """A northbound swath on a sphere, with the growing pixels and overlapping scans of the real instrument."""
    radius, orbit = 6371.0, 7076.0
    scan_angle = (np.arange(columns) - (columns - 1) / 2) / 705
    zenith = np.arcsin(orbit / radius * np.sin(scan_angle))
    across = zenith - scan_angle
    stretch = (orbit * np.cos(scan_angle) - radius * np.cos(zenith)) / 705
    row = np.arange(rows)[:, None]
    along = (row // 10 * 10 + 5 - rows / 2 + (row % 10 - 4.5) * stretch / np.cos(across)) / radius
    phi, lam = np.radians(centre)
    up = np.array([np.cos(phi) * np.cos(lam), np.cos(phi) * np.sin(lam), np.sin(phi)])
    east = np.array([-np.sin(lam), np.cos(lam), 0])
    track = np.cos(along)[..., None] * up + np.sin(along)[..., None] * np.cross(up, east)
    x, y, z = np.moveaxis(np.cos(across)[:, None] * track + np.sin(across)[:, None] * east, -1, 0)
    latitude, longitude = np.degrees([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)]).astype(np.float32)
    return latitude, longitude, np.broadcast_to(np.degrees(zenith), (rows, columns))


def distance_km(latitude, longitude, other_latitude, other_longitude):
    a, b, c, d = (np.radians(np.float64(angle)) for angle in (latitude, longitude, other_latitude, other_longitude))
    return 2 * 6371 * np.arcsin(np.sqrt(np.sin((a - c) / 2) ** 2 + np.cos(a) * np.cos(c) * np.sin((b - d) / 2) ** 2))


class Sample:
    """Random counts and real scan geometry. Change `counts`, `geo` or `layouts`, then `write` or `open`."""

    def __init__(self, rows=30, columns=44, platform="Terra", centre=(45.0, 10.0), fine=False, seed=0):
        random = np.random.default_rng(seed)
        self.platform = platform
        self.start = START
        self.layouts = {kind: dict(layout) for kind, layout in LAYOUTS.items() if fine or kind == "l1b"}
        self.counts = {
            kind: {
                band: random.integers(3000, 20000, (rows * side, columns * side), np.uint16)
                for band in ",".join(self.layouts[kind].values()).split(",")
            }
            for kind, side in (("l1b", 1), ("hkm", 2), ("qkm", 4))
            if kind in self.layouts
        }
        latitude, longitude, zenith = swath_positions(rows, columns, centre)
        self.geo = {
            "Latitude": latitude,
            "Longitude": longitude,
            "SolarZenith": np.full((rows, columns), 6000, np.int16),
            "SolarAzimuth": np.full((rows, columns), 15000, np.int16),
            "SensorZenith": np.round(np.abs(zenith) * 100).astype(np.int16),
            "SensorAzimuth": np.where(zenith < 0, 9000, -9000).astype(np.int16),
            "Height": np.full((rows, columns), 120, np.int16),
            "Land/SeaMask": np.ones((rows, columns), np.uint8),
        }

    def write(self, folder, compression=None):
        prefix = "MOD" if self.platform == "Terra" else "MYD"
        paths = {}
        for kind in ("geo", *self.layouts):
            metadata = core_metadata(
                SHORTNAME=prefix + PRODUCTS[kind],
                ASSOCIATEDPLATFORMSHORTNAME=self.platform,
                RANGEBEGINNINGDATE=f"{self.start:%Y-%m-%d}",
                RANGEBEGINNINGTIME=f"{self.start:%H:%M:%S.%f}",
            )
            path = folder / f"{prefix}{PRODUCTS[kind]}.A2017299.1910.061.2017300153000.hdf"
            paths[kind] = write_hdf(path, self._data_sets(kind), metadata, compression)
        return paths

    def open(self, folder, without=(), compression=None):
        paths = {kind: path for kind, path in self.write(folder, compression).items() if kind not in without}
        return open_granule(paths, self.platform, START)

    def read(self, folder, without=()):
        with self.open(folder, without) as granule:
            return granule.read(0, granule.rows)

    def _data_sets(self, kind):
        step = {"geo": slice(None), "l1b": slice(2, None, 5)}.get(kind)
        data_sets = {
            name: (array[step, step].copy(), {"scale_factor": 0.01} if name.startswith("S") else {})
            for name, array in self.geo.items()
            if kind == "geo" or (kind == "l1b" and name != "Land/SeaMask")
        }
        for name, bands in self.layouts.get(kind, {}).items():
            planes = [self.counts[kind][band.strip()] for band in bands.split(",")]
            solar = "Emissive" not in name
            scaling = {"radiance_scales": RADIANCE_SCALE, "radiance_offsets": 0.0 if solar else RADIANCE_OFFSET}
            if solar:
                scaling |= {"reflectance_scales": REFLECTANCE_SCALE, "reflectance_offsets": 0.0}
            attributes = {key: [value] * len(planes) for key, value in scaling.items()}
            data_sets[name] = (
                planes[0] if name == "EV_Band26" else np.stack(planes),
                {"band_names": bands, **attributes},
            )
        return data_sets


def to_collection_7(source, folder, land_sea="Land_SeaMask", chunks=None, groups=True):
    """The same counts as netCDF-4, laid out as third-party readers of real Collection 7 files expect."""
    sd = SD(str(source))
    inventory = sd.attributes()["CoreMetadata.0"]
    swath = "MODIS_Swath_Type_GEO" if "D03." in source.name else "MODIS_SWATH_Type_L1B"
    path = folder / source.name.replace(".061.", ".007.").replace(".hdf", ".nc")
    with netCDF4.Dataset(path, "w") as file:
        for key in ("ShortName", "RangeBeginningDate", "RangeBeginningTime", "RangeEndingDate", "RangeEndingTime"):
            if value := odl_value(inventory, key):
                file.setncattr(key, value)
        root = file.createGroup(f"HDFEOS/SWATHS/{swath}") if groups else file
        for name in sd.datasets():
            data_set = sd.select(name)
            values, attributes = data_set.get(), data_set.attributes()
            for size in {*values.shape} - {len(dimension) for dimension in root.dimensions.values()}:
                root.createDimension(f"n{size}", size)
            group = "Geolocation Fields/" if name in ("Latitude", "Longitude") else "Data Fields/"
            variable = root.createVariable(
                group * groups + (land_sea if name == "Land/SeaMask" else name),
                values.dtype,
                [f"n{size}" for size in values.shape],
                compression="zlib",
                complevel=1,
                shuffle=False,
                chunksizes=tuple(map(min, values.shape, (chunks or values.shape)[-values.ndim :])),
                fill_value=attributes.pop("_FillValue", None),
            )
            variable.set_auto_maskandscale(False)
            variable.setncatts(attributes)
            variable[:] = values
    sd.end()
    return path
