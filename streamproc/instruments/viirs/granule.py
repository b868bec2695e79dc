"""A VIIRS granule: calibrated rows on demand, from any thread."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from streamproc.algorithms.swath import DAY_ZENITH_LIMIT, ROLE_INDEX, ROLES, Swath
from streamproc.errors import InputError
from streamproc.instruments.granule import Granule
from streamproc.instruments.viirs.bands import Band
from streamproc.instruments.viirs.contents import Part, expect_parts
from streamproc.instruments.viirs.facts import (
    ELLIPSOID,
    NEEDED_BAND,
    PROFILE,
    ROLE_OF_BAND,
    SCAN_ROWS,
    SCAN_SECONDS,
    TERRAIN,
    TRIMMED_ON_BOARD,
    TRIMMED_ON_THE_GROUND,
)
from streamproc.instruments.viirs.file import open_file
from streamproc.instruments.viirs.geolocation import Geolocation
from streamproc.instruments.viirs.kernels import copy_runs, trimmed_runs
from streamproc.instruments.viirs.rows import prepare_together

_LONGEST = timedelta(hours=1)


@contextmanager
def open_granule(paths: Sequence[Path], platform: str, start_time: datetime) -> Iterator["ViirsGranule"]:
    """Open SDR or L1B files. Where two hold the same band, the later in `paths` is used."""
    with ExitStack() as stack:
        parts: dict[str, Part] = {}
        for path in paths:
            parts |= expect_parts(stack.enter_context(open_file(path)))
        yield ViirsGranule(parts, platform, start_time)


class ViirsGranule(Granule):
    profile = PROFILE

    def __init__(self, parts: dict[str, Part], platform: str, start_time: datetime) -> None:
        located, needed = parts.get(TERRAIN) or parts.get(ELLIPSOID), parts.get(NEEDED_BAND)
        if located is None or needed is None:
            lacking = f"band {NEEDED_BAND}" if located else "the geolocation"
            name = (needed or next(iter(parts.values()))).file.name
            raise InputError(name, f"cannot be used without {lacking} of the same granule and reception")
        held = [needed, *(part for name, part in parts.items() if name in ROLE_OF_BAND and part is not needed)]
        for part in held:
            if cause := part.misfit(located):
                raise InputError(part.file.name, cause)

        self.name = needed.file.name
        self.platform = platform
        self.rows, self.columns = located.shape
        self.start_time = needed.start_time or start_time
        self.end_time = self.start_time + timedelta(seconds=self.rows / SCAN_ROWS * SCAN_SECONDS)
        if needed.end_time and timedelta(0) < needed.end_time - self.start_time < _LONGEST:
            self.end_time = needed.end_time

        self._geolocation = Geolocation(located)
        self._divided = located.layout == "SDR"
        self._needed, *others = map(Band, held)
        self._bands = {band.role: band for band in (self._needed, *others) if band.is_processed or band.part is needed}
        self.roles = frozenset(self._bands)

    def read(self, start: int, stop: int) -> Swath:
        prepare_together(self._geolocation.readers.values(), start, stop)
        geometry = self._geolocation.read(start, stop)
        day = geometry["solar_zenith"] <= DAY_ZENITH_LIMIT
        lit = bool(day.any())
        needed = {role: band for role, band in self._bands.items() if lit or not band.is_solar}
        prepare_together((band.reader for band in needed.values()), start, stop)

        one = np.ones(day.shape, np.float32)
        sun = one if self._divided or not lit else 1 / np.cos(geometry["solar_zenith"] * np.float32(np.pi / 180))
        if lit and not day.all():
            sun = np.where(day, sun, np.float32(np.nan))
        trimmed, runs, first, last = self._bow_tie(start, stop)
        bands = np.empty((len(ROLES), stop - start, self.columns), np.float32)
        for role in set(ROLES) - needed.keys():
            bands[ROLE_INDEX[role]].fill(np.nan)
        unseen = None
        for role, band in needed.items():  # M15 comes first
            stored, out = band.reader.read(first, last), bands[ROLE_INDEX[role]]
            band.restore_saturated(stored, first)
            copy_runs(stored.view(np.uint8), stored.itemsize, runs)
            counts = stored[start - first : stop - first]
            band.calibrate(counts, start, sun if band.is_solar else one, out)
            if band is self._needed and (missing := np.isnan(out)).any():
                unseen = missing
            elif unseen is not None and band.may_be_black:
                # Where M15 saw nothing either, a count of zero is fill and not black sea.
                np.copyto(out, np.float32(np.nan), where=unseen & (counts == 0))
        return Swath(self.platform, bands, **geometry, trimmed=trimmed)

    def _bow_tie(self, start: int, stop: int) -> tuple[NDArray[np.bool_], NDArray[np.int32], int, int]:
        """The trimmed pixels of these rows, the runs that fill them, and the wider range of rows that the runs need."""
        top, bottom = start // SCAN_ROWS * SCAN_ROWS, min(-(-stop // SCAN_ROWS) * SCAN_ROWS, self.rows)
        counts = self._needed.reader.read(top, bottom)
        trimmed = counts == TRIMMED_ON_BOARD
        if self._needed.part.layout == "SDR":  # in L1B files this count means missing
            trimmed |= counts == TRIMMED_ON_THE_GROUND
        runs = trimmed_runs(trimmed, SCAN_ROWS)
        runs = runs[(runs[:, 0] >= start - top) & (runs[:, 0] < stop - top)]
        first = top + int(runs[:, 1].min(initial=start - top))
        last = top + int(runs[:, 1].max(initial=stop - top - 1)) + 1
        runs[:, :2] -= first - top
        return trimmed[start - top : stop - top], runs, first, last
