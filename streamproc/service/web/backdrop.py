"""Land and coastlines for the part of the Earth that a map shows."""

import asyncio
import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np
from aiohttp import web
from numpy.typing import NDArray

from streamproc.products.pictures.plane import Plane
from streamproc.readers.surface.coastlines import Detail, coastlines
from streamproc.readers.surface.land_sea_runs import is_land
from streamproc.service.web.responses import HEADERS, LASTING, compressed, raster

_CELLS_A_SIDE, _CELLS_IF_SMALL = 1200, 500
_ROWS_AT_ONCE = 100
_SPECK_CELLS = 9
_SMALLEST_REACH, _WHOLE_EARTH = 0.001, 2


class Backdrop:
    """A request names a square of the equal-area plane: `latitude`, `longitude`, and `reach`, half its side."""

    def __init__(self) -> None:
        self._one_at_a_time = asyncio.Lock()  # the worker's cores are for the scenes

    def mount(self, app: web.Application) -> None:
        app.router.add_get("/map/land", self._land)
        app.router.add_get("/map/coastlines", self._coastlines)

    async def _land(self, request: web.Request) -> web.Response:
        return raster(await self._made(request, _land))

    async def _coastlines(self, request: web.Request) -> web.Response:
        return compressed(await self._made(request, _shores), "application/octet-stream", LASTING)

    async def _made(self, request: web.Request, make: Callable[[float, float, float, int], bytes]) -> bytes:
        try:
            latitude, longitude, reach = (float(request.query[name]) for name in ("latitude", "longitude", "reach"))
        except (KeyError, ValueError):
            latitude = longitude = reach = math.nan
        if not (abs(latitude) <= 90 and abs(longitude) <= 360 and _SMALLEST_REACH <= reach <= _WHOLE_EARTH):
            raise web.HTTPBadRequest(text="Give a latitude, a longitude, and a reach of up to 2.", headers=HEADERS)
        cells = _CELLS_IF_SMALL if "small" in request.query else _CELLS_A_SIDE
        async with self._one_at_a_time:
            return await asyncio.to_thread(make, latitude, longitude, reach, cells)


@lru_cache(64)
def _land(latitude: float, longitude: float, reach: float, cells: int) -> bytes:
    """A packed Plane: 1 for land, 0 for water."""
    plane = Plane(latitude, longitude, -reach, reach, 2 * reach / cells, cells, cells)
    strips = (
        plane._replace(top=reach - row * plane.cell, rows=_ROWS_AT_ONCE) for row in range(0, cells, _ROWS_AT_ONCE)
    )
    return plane.pack(np.vstack([is_land(*strip.positions()) for strip in strips])[:cells].view(np.uint8))


@lru_cache(16)
def _shores(latitude: float, longitude: float, reach: float, cells: int) -> bytes:
    """Pairs of float32, longitude and latitude, with a pair of NaN after each line."""
    arc = math.degrees(2 * math.asin(min(reach / math.sqrt(2), 1)))  # to the square's corners
    box = (-180.0, latitude - arc, 180.0, latitude + arc)
    if abs(latitude) + arc < 90:
        wide = math.degrees(math.asin(math.sin(math.radians(arc)) / math.cos(math.radians(latitude))))
        box = (longitude - wide, box[1], longitude + wide, box[3])
    detail: Detail = "fine" if reach < 0.3 else "medium" if reach < _WHOLE_EARTH else "coarse"
    speck = math.degrees(_SPECK_CELLS * 2 * reach / cells)
    lines = [line for line in coastlines(detail, box) if not _is_speck(line, speck)]
    gap = np.full((1, 2), np.nan, np.float32)
    return np.vstack([gap[:0], *(part for line in lines for part in (line, gap))]).tobytes()


def _is_speck(line: NDArray[np.float32], degrees: float) -> bool:
    """The outline of a lake or an islet that would look like dirt on the cloud. The land's colour still shows it."""
    wide, tall = np.ptp(line, axis=0)
    return (line[0] == line[-1]).all() and max(wide * math.cos(math.radians(line[0, 1])), tall) < degrees
