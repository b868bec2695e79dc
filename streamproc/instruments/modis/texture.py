"""Texture inside each 1 km pixel, from the 250 m and 500 m files."""

import numpy as np
from numpy.typing import NDArray

from streamproc.algorithms.swath import FINE_ROLES
from streamproc.instruments.modis.bands import Band, find_bands, unpack_together
from streamproc.instruments.modis.contents import FINENESS
from streamproc.instruments.modis.kernels import sub_pixel_deviation
from streamproc.instruments.modis.partners import Examined

# Rows of 1 km pixels read at a time: few enough that their counts are still in the processor's cache when used.
_STRIP = 16


class FineTexture:
    def __init__(self, files: dict[str, Examined], platform: str, shape: tuple[int, int]) -> None:
        self._columns = shape[1]
        self.bands: dict[str, Band] = {}
        for kind in FINENESS:  # the finer file comes last, and wins
            if fine := files.get(kind):
                found = find_bands(fine.file, kind, fine.contents.shapes, platform)
                self.bands |= {role: band for role, band in found.items() if role in FINE_ROLES}

    def read(self, start: int, stop: int) -> NDArray[np.float32]:
        unpack_together(self.bands.values())
        texture = np.empty((len(FINE_ROLES), stop - start, self._columns), np.float32)
        saturated = np.empty(texture.shape[1:], np.bool_)
        for role, out in zip(FINE_ROLES, texture, strict=True):
            band = self.bands.get(role)
            if band is None or band.reflectance is None:
                out[:] = np.nan
                continue
            side = band.reader.columns // self._columns
            for first in range(start, stop, _STRIP):
                last = min(first + _STRIP, stop)
                strip = slice(first - start, last - start)
                counts = band.counts(first * side, last * side)
                sub_pixel_deviation(counts, side, band.reflectance[0], out[strip], saturated[strip])
            if role == "r086":
                # Band 2 saturates over bright cloud. Cloud is white, so band 1 shows the texture that was cut off.
                np.copyto(out, texture[FINE_ROLES.index("r066")], where=saturated)
        return texture
