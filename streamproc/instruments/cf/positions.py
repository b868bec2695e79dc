"""Where a CF scene's pixels are: from latitudes and longitudes, or from a grid mapping and its axes."""

from collections.abc import Callable
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from streamproc.errors import InputError
from streamproc.instruments.cf.images import Field, Image, fits
from streamproc.readers.geometry.regions import region_at
from streamproc.readers.geometry.sphere import is_position, to_degrees, to_vectors
from streamproc.readers.hdf5 import datasets, number, text

_Source = Callable[[int, int], tuple[NDArray[Any], NDArray[Any]]]
_SAMPLES = 17
_EASTWARD = ("x", "lon", "longitude", "projection_x_coordinate", "grid_longitude")
_NORTHWARD = ("y", "lat", "latitude", "projection_y_coordinate", "grid_latitude")


class Positions:
    """Those of the variable at the path `image`. Raises InputError if the file gives none."""

    def __init__(self, name: str, file: h5py.File, image: str) -> None:
        self.shape: tuple[int, ...] = file[image].shape[-2:]
        stored = [_coordinate(name, file[image], called) for called in (("latitude", "lat"), ("longitude", "lon"))]
        if all(stored):
            latitude, longitude = (Image(name, file, path, self.shape) for path in stored)
            self._source: _Source = lambda start, stop: (latitude.read(start, stop), longitude.read(start, stop))
        else:
            self._source = _from_axes(name, file[image])

    def read(self, start: int, stop: int) -> tuple[Field, Field]:
        """Latitude and longitude in degrees, (stop - start, columns). Both are NaN off the Earth's disc."""
        latitude, longitude = (np.array(values, np.float32, order="C") for values in self._source(start, stop))
        longitude[(longitude > 180) & (longitude <= 360)] -= 360
        void = ~is_position(latitude, longitude)
        latitude[void] = longitude[void] = np.nan
        return latitude, longitude

    def sample(self) -> Field:
        """Latitude and longitude along a few rows from the first to the last, (2, few, columns)."""
        rows = np.unique(np.linspace(0, self.shape[0] - 1, _SAMPLES).astype(int))
        return np.concatenate([self.read(row, row + 1) for row in rows], axis=1)


def same_ground(first: Positions, second: Positions) -> bool:
    """Whether two grids, one a whole number of times finer than the other, lie within two pixels of each other."""
    coarse, fine = sorted((first, second), key=lambda positions: positions.shape)
    ratio, row = fine.shape[0] // coarse.shape[0], coarse.shape[0] // 2
    ours = to_vectors(*coarse.read(row, row + 1))[:, 0]
    theirs = to_vectors(*fine.read(row * ratio, row * ratio + 1))[:, 0, ::ratio]
    apart, pixel = np.linalg.norm(ours - theirs, axis=0)[1:], np.linalg.norm(np.diff(ours), axis=0)
    return bool(np.count_nonzero(apart > 2 * pixel) <= np.count_nonzero(apart <= 2 * pixel))


def region_of(sample: Field) -> str:
    """The region of the middle of a `Positions.sample`; `unknown` if it holds no position."""
    vectors = to_vectors(*sample).reshape(3, -1)
    return region_at(*map(float, to_degrees(np.nanmean(vectors, axis=1)))) if np.isfinite(vectors).any() else "unknown"


def grid_mapping(band: h5py.Dataset) -> h5py.Dataset | None:
    """The variable that describes a band's projection. A swath has none."""
    name = text(band, "grid_mapping")
    return next((group[name] for group in (band.parent, band.file) if name and name in list(group)), None)


def _coordinate(name: str, image: h5py.Dataset, called: tuple[str, str]) -> str:
    """The path of the latitudes or longitudes beside an image, or else at the file's root. Empty if there are none."""
    declared = text(image, "coordinates").split()
    found = []
    for path, variable in datasets(name, image.file).items():
        own = path.rpartition("/")[2]
        if variable.shape[-2:] == image.shape[-2:] and fits(variable, image.shape[-2:]):
            beside = variable.parent == image.parent
            if (beside or own == path) and (own.lower() in called or text(variable, "standard_name") == called[0]):
                found.append((not beside, own not in declared, path))
    return min(found)[-1] if found else ""


def _from_axes(name: str, band: h5py.Dataset) -> _Source:
    axes = [dimension[0] for dimension in list(band.dims)[-2:] if len(dimension)]
    # A dimension without values is stored as an empty variable with this note.
    axes = [axis for axis in axes if not text(axis, "NAME").startswith("This is a netCDF dimension but not")]
    mapping = grid_mapping(band)
    if [axis.shape for axis in axes] == [(size,) for size in band.shape[-2:]]:
        called = [{axis.name.rpartition("/")[2], text(axis, "standard_name")} for axis in axes]
        turned = bool(called[0] & set(_EASTWARD) and called[1] & set(_NORTHWARD))
        x = axes[0 if turned else 1]
        if mapping is not None or text(x, "units").startswith("degree"):
            unproject, unit = _projection(name, mapping, text(x, "units"))
            across, down = (
                (axis[:].astype(float) * number(axis, "scale_factor", 1) + number(axis, "add_offset", 0)) * unit
                for axis in axes[::-1]
            )

            def source(start: int, stop: int) -> tuple[NDArray[Any], NDArray[Any]]:
                grids = np.meshgrid(across, down[start:stop])
                longitude, latitude = unproject(*(grids[::-1] if turned else grids))
                return latitude, longitude

            return source
    cause = "has no positions: neither a latitude and longitude for each pixel, nor a grid mapping with x and y"
    raise InputError(name, f"{cause}; save it with include_lonlats=True")


def _projection(name: str, mapping: h5py.Dataset | None, units: str) -> tuple[Callable[..., Any], float]:
    """What turns x and y into longitude and latitude, and the factor that brings the axes to its units."""
    if mapping is None:
        return lambda x, y: (x, y), 1.0
    import pyproj

    attributes = {key: _plain(mapping, key) for key in mapping.attrs}
    try:
        crs = pyproj.CRS.from_cf(attributes)
        transformer = pyproj.Transformer.from_crs(crs, "EPSG:4326", always_xy=True)
    except (pyproj.exceptions.ProjError, KeyError, ValueError, TypeError) as error:
        raise InputError(name, f"its grid mapping cannot be used ({' '.join(str(error).split())[:120]})") from None
    # satpy calls every projection's axes metres, though it leaves them in the projection's own units.
    metres = {"km": 1000.0, "rad": number(mapping, "perspective_point_height", 1)}.get(units.removesuffix("ian"))
    return transformer.transform, metres / crs.axis_info[0].unit_conversion_factor if metres else 1.0


def _plain(owner: h5py.Dataset, key: str) -> Any:
    values = np.ravel(owner.attrs[key])
    if values.dtype.kind not in "iuf":
        return text(owner, key)
    return values.item() if values.size == 1 else values.tolist()
