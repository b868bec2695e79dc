"""Good inputs for each parser, from the simulators where they make one."""

import base64
import json

import numpy as np
from pyhdf.SD import SD

from streamproc.simulate.misr import simulate_feature_table
from streamproc.simulate.misr_files import file_name
from streamproc.simulate.modis import simulate_modis
from tests.fuzz.edits import spoilt_bytes, spoilt_text
from tests.instruments.misr.samples import write_camera
from tests.instruments.modis.samples import STATION_NAMES, to_collection_7

_NAMES = [
    *(name for pair in STATION_NAMES for name in pair),
    "file:///in/MOD021KM.A2025301.1445.007.2025301204859.nc.gz",
    "s3://passes/" + file_name("terrain", 26, 13490, "AN"),
    "MISR_AM1_GRP_ELLIPSOID_GM_T20020701165530_P026_O013490_BF_F03_0024_b74-78.hdf",
    "MISR_P026_O013490_B020-022_wide.csv.gz",
    "GMTCO-SVM15_j01_d20240601_t1200001_e1201246_b33333_c20240601121500123456_cspp_dev.h5",
    "SVM15_npp_d20240601_t1200001_e1201246_b33333_c20240601121500123456_cspp_dev.h5",
    "VJ102MOD_NRT.A2024153.1200.021.2024153140000.nc",
    "VL1BM_snpp_d20240601_t120000_c20240601121500.nc",
    "GOES-17-abi-20191027200030-20191027200100.nc",
]
_ARRIVAL = {"uri": "/in/a.hdf", "uris": ["/in/b.hdf"], "announced_at": "2024-06-01T12:00:00Z", "reprocess": False}
_OBJECT = {"bucket": {"name": "passes"}, "object": {"key": "in/a1.17299.1910.geo.hdf"}}
_NOTICE = {"Records": [{"eventName": "s3:ObjectCreated:Put", "s3": _OBJECT}]}
_EVENTS = [
    _ARRIVAL,
    _ARRIVAL | {"schema_version": 1},
    _NOTICE,
    {"Type": "Notification", "Message": json.dumps(_NOTICE)},
    [{"specversion": "1.0", "subject": "/in/a.hdf", "data": _NOTICE}],
    {"specversion": "1.0", "data_base64": base64.b64encode(json.dumps(_ARRIVAL).encode()).decode()},
]
_SAMPLES = [
    "label,r086,r124,r164,r213\nclear,0.03,0.02,0.015,0.01\nice,0.79,0.63,0.26,0.14\nwater,0.60,0.56,0.45,0.29\n",
    "# streamproc LROI set, version 1, radius 0.1\nlabel,r086,log_ratio\nclear,0.03,0.1\nice,0.79,0.4\n",
    'Samples\n"label";Band 1;bt11\n;fraction;K\ncloud;0,52;250,4\nland;0,05;294,6\n',
]
_GEOMETRIES = [
    {"type": "Point", "coordinates": [18.9, 69.6]},
    {"type": "Polygon", "coordinates": [[[179, 10], [-179, 10], [-179, 12], [179, 10]]]},
    {"type": "MultiPolygon", "coordinates": [[[[1, 1], [2, 1], [2, 2], [1, 1]]]]},
]
_FEATURES = [
    {"type": "Feature", "properties": {"name": f"site {number}", "radius_km": 3}, "geometry": geometry}
    for number, geometry in enumerate(_GEOMETRIES)
]
_SITES = [
    'name,latitude,longitude,radius_km\nTromsø,69.65,18.96,5\n"Quito, north",-0.18,-78.47,\n',
    "Name;Lat;Lon\nPerth;31°57'S;115,86 E\n",
    json.dumps({"type": "FeatureCollection", "features": _FEATURES}, indent=1),
    *map(json.dumps, _FEATURES),
]
_SETTINGS = ['out = "masks"\nmisr_min_latitude = 62.5\nformats = ["png", "netcdf"] # both\nthreads = 2\nport = 8080\n']


def seeds(folder):
    """By parser: how its inputs are spoilt, and the good inputs."""
    plain, deflated = (
        simulate_modis(folder / str(deflate), scans=1, columns=5, deflate=deflate).files["l1b"]
        for deflate in (False, True)
    )
    hdf4 = [plain.read_bytes(), deflated.read_bytes()]
    sd = SD(str(plain))
    inventory = sd.attributes()["CoreMetadata.0"]
    sd.end()
    table = simulate_feature_table(folder, columns=8).files["table"].read_text().splitlines(keepends=True)
    smooth = np.full((512, 2048), 4 * 4500, np.uint16)  # it packs small, so most edits land in the structure
    texts = {
        "odl": [inventory],
        "names": _NAMES,
        "events": list(map(json.dumps, _EVENTS)),
        "tables": ["".join(table[:8]), *_SAMPLES],
        "sites": _SITES,
        "settings": _SETTINGS,
    }
    return {
        "hdf4_layout": (spoilt_bytes, hdf4),
        "modis_file": (spoilt_bytes, [*hdf4, to_collection_7(plain, folder).read_bytes()]),
        "misr_file": (spoilt_bytes, [write_camera(folder, {20: smooth}).read_bytes()]),
        **{parser: (spoilt_text, [text.encode() for text in good]) for parser, good in texts.items()},
    }
