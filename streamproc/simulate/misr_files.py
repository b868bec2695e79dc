"""Writing the red band of a MISR L1B2 file."""

import ctypes
import tempfile
from collections.abc import Collection, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Literal

import numpy as np
import pyhdf.V
import pyhdf.VS  # noqa: F401  (HDF.vgstart and HDF.vstart need these loaded)
from numpy.typing import NDArray
from pyhdf import _hdfext
from pyhdf.error import HDF4Error
from pyhdf.HDF import HC, HDF
from pyhdf.SD import SD, SDC, SDS

from streamproc.algorithms.misr.features import FINE
from streamproc.instruments.misr.grid import ORIGIN_X, ORIGIN_Y, PIXEL_METRES, block_offset
from streamproc.instruments.misr.l1b2 import HIGHEST_NUMBER, LINES, OUTSIDE, RED, SAMPLES
from streamproc.instruments.misr.names import ALL_CAMERAS, BLOCKS, Projection

Storage = Literal["tiled", "deflated", "plain"]

_OTHER_SCALES = {"BlueBand": 0.0472, "GreenBand": 0.0465, "NIRBand": 0.0247}
_DEFLATE_LEVEL = 1
_TILED_AND_COMPRESSED = 3


def file_name(projection: Projection, path: int, orbit: int, camera: str) -> str:
    return f"MISR_AM1_GRP_{projection.upper()}_GM_P{path:03d}_O{orbit:06d}_{camera}_F03_0024.hdf"


def encode(radiance: NDArray[np.float32], scale: float) -> NDArray[np.uint16]:
    """Words with an RDQI of 0."""
    return np.clip(np.rint(radiance / np.float32(scale)), 0, HIGHEST_NUMBER).astype(np.uint16) << 2


def write_l1b2(
    file: Path,
    blocks: Mapping[int, NDArray[np.uint16]],
    *,
    path: int,
    orbit: int,
    camera: str,
    scale: float,
    ocean_blocks: Collection[int] = (),
    storage: Storage = "tiled",
) -> None:
    """Create or replace a file of 180 blocks, of which those not given are fill."""
    file.unlink(missing_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        link = Path(scratch, "l1b2.hdf")  # the library takes only short names that are valid UTF-8
        link.symlink_to(file.absolute())
        with ExitStack() as cleanup:
            sd = SD(str(link), SDC.WRITE | SDC.CREATE)
            cleanup.callback(sd.end)
            _describe(sd, blocks, path, orbit, camera, sorted(ocean_blocks))
            data_set = sd.create(RED, SDC.UINT16, (BLOCKS, LINES, SAMPLES))
            cleanup.callback(data_set.endaccess)
            _store(data_set, blocks, storage)
            reference = data_set.ref()
        _add_grids(str(link), reference, scale)


def _describe(sd: SD, blocks: Collection[int], path: int, orbit: int, camera: str, ocean: list[int]) -> None:
    numbers = {
        "Path_number": path,
        "Number_blocks": BLOCKS,
        "Ocean_blocks_size": BLOCKS,
        "Ocean_blocks.count": len(ocean),
        "Ocean_blocks.numbers": ocean + [0] * (BLOCKS - len(ocean)),
        "Start_block": min(blocks),
        "End block": max(blocks),
        "Camera": ALL_CAMERAS.index(camera) + 1,
    }
    texts = {
        "HDFEOSVersion": "HDFEOS_V2.13",
        "StructMetadata.0": _structure(),
        "coremetadata": f"OBJECT = ORBITNUMBER\n  NUM_VAL = 1\n  VALUE = {orbit}\nEND_OBJECT = ORBITNUMBER\nEND\n",
        "Simulated": "Written by streamproc; not a measurement.",
    }
    for name, value in (texts | numbers).items():
        sd.attr(name).set(SDC.CHAR8 if isinstance(value, str) else SDC.INT32, value)


def _structure() -> str:
    metres = PIXEL_METRES // FINE
    return f"""GROUP=SwathStructure
END_GROUP=SwathStructure
GROUP=GridStructure
\tGROUP=GRID_1
\t\tGridName="RedBand"
\t\tXDim={LINES}
\t\tYDim={SAMPLES}
\t\tUpperLeftPointMtrs=({ORIGIN_X:f},{ORIGIN_Y + SAMPLES * metres:f})
\t\tLowerRightMtrs=({ORIGIN_X + LINES * metres:f},{ORIGIN_Y:f})
\t\tProjection=GCTP_SOM
\t\tGROUP=Dimension
\t\t\tOBJECT=Dimension_1
\t\t\t\tDimensionName="SOMBlockDim"
\t\t\t\tSize={BLOCKS}
\t\t\tEND_OBJECT=Dimension_1
\t\tEND_GROUP=Dimension
\t\tGROUP=DataField
\t\t\tOBJECT=DataField_1
\t\t\t\tDataFieldName="{RED}"
\t\t\t\tDataType=DFNT_UINT16
\t\t\t\tDimList=("SOMBlockDim","XDim","YDim")
\t\t\tEND_OBJECT=DataField_1
\t\tEND_GROUP=DataField
\tEND_GROUP=GRID_1
END_GROUP=GridStructure
GROUP=PointStructure
END_GROUP=PointStructure
END
"""


def _store(data_set: SDS, blocks: Mapping[int, NDArray[np.uint16]], storage: Storage) -> None:
    for axis, name in enumerate(("SOMBlockDim", "XDim", "YDim")):
        data_set.dim(axis).setname(f"{name}:RedBand")
    data_set.setfillvalue(OUTSIDE)
    if storage == "deflated":  # HDF4 deflates an untiled data set only in one piece
        data_set.setcompress(SDC.COMP_DEFLATE, _DEFLATE_LEVEL)
        whole = np.full((BLOCKS, LINES, SAMPLES), OUTSIDE, np.uint16)
        whole[[number - 1 for number in blocks]] = list(blocks.values())
        data_set.set(whole)
        return
    if storage == "tiled":
        tile(data_set, (1, LINES, SAMPLES))
    for number, words in blocks.items():
        data_set.set(words[None], (number - 1, 0, 0), (1, LINES, SAMPLES))


class _TileDefinition(ctypes.Structure):
    """The library's HDF_CHUNK_DEF, with room to spare for its largest member."""

    _fields_ = (("sides", ctypes.c_int32 * 32), ("coder", ctypes.c_int32), ("parameters", ctypes.c_int32 * 31))


def tile(data_set: SDS, sides: tuple[int, ...]) -> None:
    """Have a new data set stored as deflated tiles. pyhdf does not wrap this call of its own library."""
    definition = _TileDefinition(sides, SDC.COMP_DEFLATE, (0, _DEFLATE_LEVEL))
    if ctypes.PyDLL(_hdfext.__file__).SDsetchunk(data_set._id, definition, _TILED_AND_COMPRESSED):
        raise HDF4Error("SDsetchunk failed")


def _add_grids(name: str, reference: int, scale: float) -> None:
    """The Vgroups of HDF-EOS. The other bands come with their attributes only."""
    shifts = [float(FINE * (block_offset(block + 1) - block_offset(block))) for block in range(1, BLOCKS)]
    with ExitStack() as cleanup:
        file = HDF(name, HC.WRITE)
        cleanup.callback(file.close)
        groups, tables = file.vgstart(), file.vstart()
        cleanup.callback(groups.end)
        cleanup.callback(tables.end)
        for band, factor in sorted((_OTHER_SCALES | {"RedBand": scale}).items()):
            grid, fields, attributes = (groups.create(part) for part in (band, "Data Fields", "Grid Attributes"))
            for group in (grid, fields, attributes):
                cleanup.callback(group.detach)
                group._class = "GRID" if group is grid else "GRID Vgroup"
            grid.insert(fields)
            grid.insert(attributes)
            values = {"Scale factor": (HC.FLOAT64, [factor])}
            if band == "RedBand":
                fields.add(HC.DFTAG_NDG, reference)
                values["_BLKSOM:RedBand"] = HC.FLOAT32, shifts
            for title, (number_type, numbers) in values.items():
                table = tables.create(title, [("AttrValues", number_type, len(numbers))])
                cleanup.callback(table.detach)
                table._class = "Attr0.0"
                table.write([[numbers if len(numbers) > 1 else numbers[0]]])
                attributes.insert(table)
