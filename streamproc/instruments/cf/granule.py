"""An opened CF scene."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import h5py
import numpy as np
from numpy.typing import NDArray

from streamproc.algorithms.profile import Profile, load_profile
from streamproc.algorithms.swath import DAY_ZENITH_LIMIT, NO_LAND_SEA, ROLE_INDEX, ROLES, SOLAR_ROLES, Swath
from streamproc.errors import InputError
from streamproc.instruments.cf.angles import Angles
from streamproc.instruments.cf.contents import Contents, read_contents
from streamproc.instruments.cf.images import Field, Image
from streamproc.instruments.cf.positions import Positions
from streamproc.instruments.granule import Granule
from streamproc.readers.hdf5 import library_call, open_hdf5
from streamproc.readers.staging import user_name

# Values outside these are fill that the file does not declare. Its `valid_range` is no guide: satpy often leaves
# that of the raw counts on a calibrated band.
_REFLECTANCES, _KELVINS, _METRES = (-0.1, 3.0), (100.0, 700.0), (-500.0, 9000.0)
_LAND, _DEEP_OCEAN = 1, 7


@contextmanager
def open_granule(path: Path) -> Iterator["CfGranule"]:
    """Open a CF scene for reading by rows."""
    name = user_name(path)
    with open_hdf5(path) as file:
        with library_call(name):
            contents = read_contents(name, file)
            if contents is None:
                raise InputError(name, "is no longer a CF scene: none of its variables has a wavelength")
            granule = CfGranule(name, file, contents)
        yield granule


class CfGranule(Granule):
    def __init__(self, name: str, file: h5py.File, contents: Contents) -> None:
        self.name, self.platform = name, contents.platform
        self.start_time, self.end_time = contents.start_time, contents.end_time
        self.rows, self.columns = contents.shape
        self.roles = frozenset(contents.bands)
        self.profile = _profile(contents)
        self._positions = Positions(name, file, contents.bands["bt11"].path)
        self._angles = Angles(name, file, contents)
        self._bands = {
            role: (band, Image(name, file, band.path, contents.shape)) for role, band in contents.bands.items()
        }
        self._ground = {
            extra: Image(name, file, path, contents.shape)
            for extra, path in contents.extras.items()
            if extra in ("height", "land_sea", "land", "sea")
        }

    def read(self, start: int, stop: int) -> Swath:
        latitude, longitude = self._positions.read(start, stop)
        solar_zenith, sensor_zenith, relative_azimuth = self._angles.read(start, stop, latitude, longitude)
        day = solar_zenith <= DAY_ZENITH_LIMIT
        sun = np.cos(np.radians(solar_zenith))
        bands = np.full((len(ROLES), *latitude.shape), np.nan, np.float32)
        for role, (band, image) in self._bands.items():
            solar = role in SOLAR_ROLES
            if solar and not day.any():
                continue
            assert band.conversion
            values = image.read(start, stop) * band.conversion[0] + band.conversion[1]
            if solar:
                values = _within(values, _REFLECTANCES)
                np.divide(values, 1 if band.divided_by_sun else sun, out=bands[ROLE_INDEX[role]], where=day)
            else:
                bands[ROLE_INDEX[role]] = _within(values, _KELVINS)
        return Swath(
            platform=self.platform,
            bands=bands,
            latitude=latitude,
            longitude=longitude,
            solar_zenith=solar_zenith,
            sensor_zenith=sensor_zenith,
            relative_azimuth=relative_azimuth,
            height=self._height(start, stop),
            land_sea=self._land_sea(start, stop),
        )

    def _height(self, start: int, stop: int) -> Field:
        if (image := self._ground.get("height")) is None:
            return np.full((stop - start, self.columns), np.nan, np.float32)
        return _within(image.read(start, stop) * (1000 if image.units == "km" else 1), _METRES)

    def _land_sea(self, start: int, stop: int) -> NDArray[np.uint8]:
        codes = np.full((stop - start, self.columns), NO_LAND_SEA, np.uint8)
        if image := self._ground.get("land_sea"):
            values = image.read(start, stop, average=False)
            np.copyto(codes, values, "unsafe", where=(values >= 0) & (values <= _DEEP_OCEAN))
        elif image := self._ground.get("land") or self._ground.get("sea"):
            share = image.read(start, stop) / (100 if image.units == "%" else 1)
            land = share if "land" in self._ground else 1 - share
            codes[land >= 0.5], codes[land < 0.5] = _LAND, _DEEP_OCEAN
        return codes


def _within(values: Field, limits: tuple[float, float]) -> Field:
    values[(values < limits[0]) | (values > limits[1])] = np.nan
    return values


def _profile(contents: Contents) -> Profile:
    wavelengths = {role: band.wavelength for role, band in contents.bands.items()}
    near_4um = [wavelengths[role][1] for role in ("bt37", "bt39", "bt39_fire", "bt40") if role in wavelengths]
    shortest = {"wavelength_4um": min(near_4um)} if near_4um else {}
    return load_profile(__package__).model_copy(
        update={"bands": wavelengths, "scan_rows": contents.scan_rows, **shortest}
    )
