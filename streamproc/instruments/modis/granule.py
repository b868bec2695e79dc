"""A MODIS granule: calibrated rows on demand, from any thread."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from streamproc.algorithms.swath import DAY_ZENITH_LIMIT, ROLE_INDEX, ROLES, SOLAR_ROLES, Swath
from streamproc.errors import InputError
from streamproc.instruments.granule import Granule
from streamproc.instruments.modis.bands import (
    ABOVE_RANGE,
    AGGREGATION_FAILED,
    DEAD_DETECTOR,
    LARGEST_COUNT,
    SATURATED,
    Band,
    find_bands,
    unpack_together,
)
from streamproc.instruments.modis.contents import PROFILE, SCAN_ROWS, SCAN_SECONDS, Metadata
from streamproc.instruments.modis.files import open_modis
from streamproc.instruments.modis.fill import void_shared_counts, void_stuck_rows
from streamproc.instruments.modis.geolocation import Geolocation
from streamproc.instruments.modis.kernels import look_up
from streamproc.instruments.modis.mod35 import read_mod35
from streamproc.instruments.modis.partners import Examined, misfit
from streamproc.instruments.modis.texture import FineTexture

# Reflectances: the least at which band 1 shows a bright target, and the most that the cloud tests accept.
_BRIGHT, _BRIGHTEST = 0.3, 1.3


@contextmanager
def open_granule(paths: dict[str, Path], platform: str, start_time: datetime) -> Iterator["ModisGranule"]:
    """Needs `l1b`, and uses `geo`, `hkm`, `qkm` and `mod35` if they are given."""
    with ExitStack() as stack:
        files = {kind: Examined.of(stack.enter_context(open_modis(path)), kind) for kind, path in paths.items()}
        for kind, partner in files.items():
            if kind != "l1b" and (cause := misfit(files["l1b"], partner)):
                raise InputError(partner.file.name, cause)
        granule = ModisGranule(files, platform, start_time)
        if "mod35" in paths:
            granule.companion_mask = read_mod35(paths["mod35"])
        yield granule


class ModisGranule(Granule):
    profile = PROFILE

    def __init__(self, files: dict[str, Examined], platform: str, start_time: datetime) -> None:
        l1b, contents = files["l1b"].file, files["l1b"].contents
        self.name = l1b.name
        self.platform = platform
        self.start_time = start_time
        self.rows, self.columns = contents.shape
        self.end_time = start_time + _duration(files["l1b"].metadata, self.rows)

        self._bands = find_bands(l1b, "l1b", contents.shapes, platform)
        if not self._bands:
            raise InputError(self.name, "holds none of the bands that the cloud tests use")
        self.roles = frozenset(self._bands)
        self._tables = {role: band.value_table(platform) for role, band in self._bands.items()}

        located = files.get("geo", files["l1b"])
        self._geolocation = Geolocation(located.file, located.contents.shapes, contents.shape, start_time)
        self._texture = FineTexture(files, platform, contents.shape)
        self.has_fine_texture = bool(self._texture.bands)

    def read(self, start: int, stop: int) -> Swath:
        geometry = self._geolocation.read(start, stop)
        day = geometry.solar_zenith <= DAY_ZENITH_LIMIT
        lit = bool(day.any())
        needed = {role: band for role, band in self._bands.items() if lit or role not in SOLAR_ROLES}
        unpack_together(needed.values())
        secant = np.where(day, 1 / np.cos(geometry.solar_zenith * np.float32(np.pi / 180)), np.float32(np.nan))
        bands = np.empty((len(ROLES), stop - start, self.columns), np.float32)
        counts = {}
        for role, out in zip(ROLES, bands, strict=True):
            if role not in needed:
                out[:] = np.nan
                continue
            counts[role] = self._calibrate(needed[role], self._tables[role], start, stop, out)
            if role in SOLAR_ROLES:
                out *= secant
            if role == "r086":
                self._restore_saturated(counts[role].view(">u2"), bands[ROLE_INDEX["r066"]], secant, out)
        void_shared_counts(counts, bands)
        return Swath(self.platform, bands, **vars(geometry))

    def read_fine_texture(self, start: int, stop: int) -> NDArray[np.float32]:
        """The deviation of each of FINE_ROLES inside each pixel, not divided by the sun's cosine; NaN if unknown."""
        return self._texture.read(start, stop)

    def read_radiances(self, roles: Sequence[str], start: int, stop: int) -> NDArray[np.float32]:
        """W/m2/um/sr, (len(roles), rows, columns). Saturated band 2 follows band 1, as in `read`."""
        radiances = np.full((len(roles), stop - start, self.columns), np.nan, np.float32)
        for role, out in zip(roles, radiances, strict=True):
            if band := self._bands.get(role):
                self._calibrate(band, band.radiance_table(), start, stop, out)
                if role == "r086" and (np.isnan(out).any() and band.radiance and band.reflectance):
                    swath = self.read(start, stop)
                    stored = swath.band(role) * np.cos(np.radians(swath.solar_zenith))
                    np.copyto(out, stored * np.float32(band.radiance[0] / band.reflectance[0]), where=np.isnan(out))
        return radiances

    def tie_points(self) -> dict[str, NDArray[np.float32]]:
        """Solar and sensor zenith and azimuth at rows and columns 2, 7, 12..."""
        return self._geolocation.tie_points()

    def _calibrate(
        self, band: Band, table: NDArray[np.float32], start: int, stop: int, out: NDArray[np.float32]
    ) -> NDArray[np.uint16]:
        counts = band.counts(start, stop)
        # A 1 km row whose 500 m detectors are dead may be flagged only as a failed aggregation.
        mostly_dead = (band.role, self.platform) == ("r164", "Aqua")
        if look_up(counts, table, out) or mostly_dead:
            # Whole scans, so that the result does not depend on where a chunk ends.
            first, last = start // SCAN_ROWS * SCAN_ROWS, min(-(-stop // SCAN_ROWS) * SCAN_ROWS, self.rows)
            scans = band.counts(first, last).view(">u2")
            values = table[scans]
            void_stuck_rows(values)
            _bridge_dead_detectors(values, (scans == DEAD_DETECTOR) | (mostly_dead & (scans == AGGREGATION_FAILED)))
            out[:] = values[start - first : stop - first]
        else:
            void_stuck_rows(out)
        return counts

    def _restore_saturated(
        self,
        counts: NDArray[np.uint16],
        red: NDArray[np.float32],
        secant: NDArray[np.float32],
        out: NDArray[np.float32],
    ) -> None:
        """Band 2 saturates over bright cloud. Cloud is white, so band 1 is the best guess at what it would show."""
        flagged = np.nonzero(np.isnan(out) & ~np.isnan(red))
        codes, red = counts[flagged], red[flagged]
        saturated = (codes == SATURATED) | (codes == ABOVE_RANGE)
        guess = np.where(saturated, self._tables["r086"][LARGEST_COUNT] * secant[flagged], np.nan)
        guess = np.where((saturated | (codes == AGGREGATION_FAILED)) & (red >= _BRIGHT), red, guess)
        out[flagged] = np.minimum(guess, _BRIGHTEST)


def _bridge_dead_detectors(values: NDArray[np.float32], dead: NDArray[np.bool_]) -> None:
    """Fill a dead detector's row from the nearest live ones of its scan. Left empty, it would stripe the mask."""
    live = ~np.isnan(values)
    for row in np.flatnonzero(dead.any(axis=1)).tolist():
        first = row // SCAN_ROWS * SCAN_ROWS
        sides = []
        for others in (range(first, row), range(min(first + SCAN_ROWS, len(values)) - 1, row, -1)):
            value, weight = np.zeros((2, values.shape[1]), np.float32)
            for other in others:  # the nearest comes last
                value[live[other]] = values[other, live[other]]
                weight[live[other]] = 1 / abs(other - row)
            sides.append((value * weight, weight))
        total, weights = np.sum(sides, axis=0)
        np.divide(total, weights, out=values[row], where=dead[row] & (weights > 0))


def _duration(metadata: Metadata, rows: int) -> timedelta:
    if metadata.start_time and metadata.end_time:
        stated = metadata.end_time - metadata.start_time
        if timedelta(0) < stated < timedelta(hours=2):
            return stated
    return timedelta(seconds=rows / SCAN_ROWS * SCAN_SECONDS)
