"""The CF netCDF-4 product.

The netCDF library deflates on one thread, with zlib, and would take longer than the classification. So the file is
written through h5py, with chunks that ISA-L has deflated on every core. Any netCDF-4 reader opens the result.
"""

import io
import os
from collections import deque
from collections.abc import Iterator, Mapping
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from itertools import islice
from typing import IO, Any

import h5py
import numpy as np
from isal import isal_zlib
from numpy.typing import NDArray

from streamproc import __version__
from streamproc.chunks import cloud_fraction
from streamproc.codes import UNDETERMINED
from streamproc.products.formats.axes import AXES
from streamproc.products.formats.variables import GRID, VARIABLES, Variable
from streamproc.products.product import Product

FORMAT_VERSION = 1

_CHUNK_PIXELS = 1 << 17  # a shuffled chunk stays in the processor's cache
_CHUNKS_AHEAD = 24
_DEFLATE_LEVEL = 1
_ENOUGH_THREADS = 4
_POSITIONS = ("latitude", "longitude")
_FILLS = {"float32": np.float32("nan"), "float64": np.float64("nan")}
_TIME = {
    "standard_name": "time",
    "long_name": "start of the scene",
    "units": "seconds since 1970-01-01 00:00:00",
    "units_metadata": "leap_seconds: none",
    "calendar": "standard",
}
# How netCDF-4 tells a dimension without a coordinate variable.
_BARE_DIMENSION = "This is a netCDF dimension but not a netCDF variable.{:10d}"


def write_netcdf(product: Product, file: IO[bytes], mark: str, threads: int = 0) -> None:
    """Write to an open, empty, unbuffered file."""
    shield = _Shield(file)
    try:
        _write(product, shield, mark, threads or min(os.cpu_count() or 1, _ENOUGH_THREADS))
    finally:
        if shield.error:  # whatever HDF5 then says of the bytes that it misses, this is the cause
            raise shield.error


def _write(product: Product, shield: "_Shield", mark: str, threads: int) -> None:
    with (
        ThreadPoolExecutor(threads) as pool,
        h5py.File(shield, "w", track_order=True, libver=("v108", "v108")) as root,
    ):
        # Enough to keep the pool busy while the header is made, and so few that memory does not grow with the pass.
        chunks = _deflate_images(product, pool)
        ahead = deque(islice(chunks, _CHUNKS_AHEAD))
        _describe(root, {"product_file": mark} | _global_attributes(product))
        _define_time(root, product)
        datasets = {name: _define_variable(root, product, name) for name in _in_order(product)}
        while ahead and not shield.error:
            name, offset, deflated = ahead.popleft()
            ahead.extend(islice(chunks, 1))
            datasets[name].id.write_direct_chunk(offset, deflated.result())


class _Shield(io.RawIOBase):
    """Keeps write errors from HDF5, which after one can neither close the file nor let the process end in peace.

    What cannot be written is kept in memory, since HDF5 reads some of it back and crashes if it is not there.
    """

    def __init__(self, file: IO[bytes]) -> None:
        self.error: OSError | None = None
        self._file = file
        self._unwritten: list[tuple[int, bytes]] = []

    def write(self, data: Any) -> int:
        start = self._file.tell()
        rest = whole = memoryview(data).cast("B")
        try:
            while rest and not self.error:
                rest = rest[self._file.write(rest) :]
        except OSError as error:
            self.error = error
        if self.error:
            self._unwritten.append((start, bytes(whole)))
            self._file.seek(start + len(whole))
        return len(whole)

    def truncate(self, size: int | None = None) -> int:
        try:
            return self._file.truncate(size)
        except OSError as error:
            self.error = self.error or error
            return 0

    def readinto(self, buffer: Any) -> int:
        start, size = self._file.tell(), len(buffer)
        data = self._file.read(size)
        if self._unwritten:
            patched = bytearray(data.ljust(size, b"\0"))
            for offset, kept in self._unwritten:
                if (low := max(offset, start)) < (high := min(offset + len(kept), start + size)):
                    patched[low - start : high - start] = kept[low - offset : high - offset]
            data = bytes(patched)
        buffer[: len(data)] = data
        return len(data)

    def seek(self, offset: int, whence: int = 0) -> int:
        return self._file.seek(offset, whence)


def _global_attributes(product: Product) -> dict[str, Any]:
    fraction = cloud_fraction(product.arrays["cloudy"])
    return {
        "Conventions": "CF-1.11",
        "title": f"{product.platform} {product.instrument.upper()} cloud mask",
        "source": f"streamproc {__version__}",
        "history": f"Classified by streamproc {__version__}",
        "streamproc_version": __version__,
        "product_format_version": FORMAT_VERSION,
        "scene_id": product.scene_id,
        "platform_name": product.platform,
        "sensor": product.instrument,
        "time_coverage_start": f"{product.start_time:%Y-%m-%dT%H:%M:%SZ}",
        "time_coverage_end": f"{product.end_time:%Y-%m-%dT%H:%M:%SZ}",
        "input_files": ", ".join(product.input_names),
        "lighting": product.lighting,
        **({"warnings": "\n".join(product.warnings)} if product.warnings else {}),
        **({} if fraction is None else {"cloud_fraction": fraction}),
        **product.attributes,
    }


def _describe(owner: h5py.HLObject, attributes: Mapping[str, Any]) -> None:
    """Through h5py's low level, which is quicker than `attrs`."""
    for name, value in attributes.items():
        if isinstance(value, str):  # fixed-length text is netCDF's plain character attribute
            data = np.array(value.encode(errors="backslashreplace") or b" ")
        else:
            data = np.atleast_1d(np.int32(value) if isinstance(value, int) and value < 2**31 else value)
        kind, space = h5py.h5t.py_create(data.dtype), h5py.h5s.create_simple(data.shape)
        h5py.h5a.create(owner.id, name.encode(), kind, space).write(np.ascontiguousarray(data), kind)


def _define_dimension(root: h5py.File, name: str, size: int) -> None:
    label, long_name, labels = AXES.get(name, ("", "", ()))
    if label == name:
        root.create_dataset(name, data=np.array(labels, np.int32), track_order=True).make_scale(name)
    else:
        root.create_dataset(name, (size,), ">f4", track_order=True).make_scale(_BARE_DIMENSION.format(size))
        if label:
            text = root.create_dataset(label, data=list(labels), dtype=h5py.string_dtype(), track_order=True)
            text.dims[0].attach_scale(root[name])
    if label:
        _describe(root[label], {"long_name": long_name})


def _define_time(root: h5py.File, product: Product) -> None:
    """A scalar coordinate: images stay two-dimensional, and xarray can stack products along it."""
    time = root.create_dataset("time", data=np.float64(product.start_time.timestamp()), track_order=True)
    _describe(time, _TIME | {"sensor": product.instrument})


def _rows_per_scan(product: Product) -> int:
    """For satpy's EWA resampler, to which 0 means that the image is all of one piece."""
    whole_scans = product.scan_rows > 1 and len(product.arrays["cloudy"]) % product.scan_rows == 0
    return product.scan_rows if whole_scans else 0


def _variable_attributes(product: Product, name: str, variable: Variable) -> dict[str, Any]:
    attributes = variable.cf_attributes()
    coordinates = [AXES[axis][0] for axis in variable.dimensions if axis in AXES and AXES[axis][0] != axis]
    if variable.dimensions[-2:] == GRID:
        attributes["rows_per_scan"] = _rows_per_scan(product)
        if name not in _POSITIONS:
            coordinates += [*_POSITIONS, "time"]
    if coordinates:
        attributes["coordinates"] = " ".join(coordinates)
    return attributes | {"sensor": product.instrument} | product.variable_attributes.get(name, {})


def _in_order(product: Product) -> list[str]:
    return sorted(product.arrays, key=list(VARIABLES).index)


def _chunk_rows(image: NDArray[Any]) -> int:
    rows, columns = image.shape[-2:]
    pieces = -(-rows // max(1, _CHUNK_PIXELS // columns))
    return -(-rows // pieces)


def _define_variable(root: h5py.File, product: Product, name: str) -> h5py.Dataset:
    """A table is filled at once. An image is left to be written chunk by chunk."""
    variable, values = VARIABLES[name], product.arrays[name]
    for axis, size in zip(variable.dimensions, values.shape, strict=True):
        if axis not in root:
            _define_dimension(root, axis, size)
    fill = np.uint8(UNDETERMINED) if variable.classes else _FILLS.get(values.dtype.name)
    storage: dict[str, Any] = {"data": values}
    if variable.dimensions[-2:] == GRID:
        chunks = (*[1] * (values.ndim - 2), _chunk_rows(values), values.shape[-1])
        storage = {"chunks": chunks, "shuffle": True, "compression": "gzip", "compression_opts": _DEFLATE_LEVEL}
    dataset = root.create_dataset(name, values.shape, values.dtype, fillvalue=fill, track_order=True, **storage)
    for dimension, axis in zip(dataset.dims, variable.dimensions, strict=True):
        dimension.attach_scale(root[axis])
    _describe(dataset, ({} if fill is None else {"_FillValue": fill}) | _variable_attributes(product, name, variable))
    return dataset


def _deflate(variable: Variable, rows: NDArray[Any], chunk_rows: int) -> bytes:
    """HDF5's shuffle filter, then its deflate filter. The last chunk is padded, as HDF5 stores only whole ones."""
    planes = np.zeros((rows.itemsize, chunk_rows * rows.shape[1]), np.uint8)
    planes[:, : rows.size] = np.ascontiguousarray(variable.stored(rows)).view(np.uint8).reshape(rows.size, -1).T
    return isal_zlib.compress(planes.data, _DEFLATE_LEVEL)


def _deflate_images(product: Product, pool: Executor) -> Iterator[tuple[str, tuple[int, ...], Future[bytes]]]:
    """Each chunk's variable, place and bytes. It is handed to the pool only when it is asked for."""
    for name in _in_order(product):
        if (variable := VARIABLES[name]).dimensions[-2:] == GRID:
            values = product.arrays[name]
            step = _chunk_rows(values)
            for plane in np.ndindex(values.shape[:-2]):
                for row in range(0, values.shape[-2], step):
                    yield name, (*plane, row, 0), pool.submit(_deflate, variable, values[plane][row : row + step], step)
