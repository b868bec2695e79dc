"""Finding the pixels of sites. The swath is cut into square tiles, and a site is tried only on those that it touches."""

import math

import numpy as np
from numpy.typing import NDArray

from streamproc.algorithms.jit import inline, kernel
from streamproc.codes import UNDETERMINED

TILE = 16
# The columns of a tile's row, and of a site's sums.
WEST, SOUTH, EAST, NORTH, REACH = range(5)
PIXELS, CLOUDY, PROBABILITY, ROW, ON_EDGE = range(5)

Image = NDArray[np.float32]
Table = NDArray[np.float64]

_RADIANS = math.pi / 180
_LONGEST_REACH = 0.5  # degrees; a stray position must not answer for the sites round it


@inline
def _is_position(latitude: float, longitude: float) -> bool:
    return abs(latitude) <= 90 and abs(longitude) <= 360


@inline
def _wrapped(degrees: float) -> float:
    return degrees - 360 if degrees > 180 else degrees + 360 if degrees < -180 else degrees


@inline
def _haversine(north: float, east: float, to_north: float, to_east: float) -> float:
    """The squared sine of half the arc between two positions."""
    up, across = math.sin((to_north - north) * _RADIANS / 2), math.sin((to_east - east) * _RADIANS / 2)
    return up * up + math.cos(north * _RADIANS) * math.cos(to_north * _RADIANS) * across * across


@kernel
def _reach(latitude: Image, longitude: Image, top: int, left: int) -> float:
    """Degrees of arc within which a pixel of this tile stands for the ground: a little over half its diagonal."""
    rows, columns = latitude.shape
    found, diagonals = 0, np.empty(3)
    for row in range(max(min(top, rows - 4), 0), min(top + TILE, rows - 1)):
        for column in range(max(min(left, columns - 2), 0), min(left + TILE, columns - 1)):
            north, east = latitude[row, column], longitude[row, column]
            to_north, to_east = latitude[row + 1, column + 1], longitude[row + 1, column + 1]
            if _is_position(north, east) and _is_position(to_north, to_east):
                diagonals[found] = _haversine(north, east, to_north, to_east)
                found += 1
                break
        if found == 3:
            break
    if not found:
        return 0.0
    # The middle one of three, because a step from one scan to the next may be a leap.
    some = diagonals[:found]
    usual = some.sum() - some.min() - some.max() if found == 3 else some.min()
    return min(1.2 * math.asin(math.sqrt(min(max(usual, 0.0), 1.0))) / _RADIANS, _LONGEST_REACH)


@kernel
def tile_bounds(latitude: Image, longitude: Image) -> Table:
    """(tiles, 5), row by row: west, south, east, north and reach in degrees. South exceeds north without positions."""
    rows, columns = latitude.shape
    across = -(-columns // TILE)
    bounds = np.empty((-(-rows // TILE) * across, 5))
    for tile in range(len(bounds)):
        top, left = tile // across * TILE, tile % across * TILE
        west = south = 999.0
        east = north = -999.0
        for row in range(top, min(top + TILE, rows)):
            for column in range(left, min(left + TILE, columns)):
                y, x = latitude[row, column], longitude[row, column]
                if _is_position(y, x):
                    x = _wrapped(x)
                    west, south, east, north = min(west, x), min(south, y), max(east, x), max(north, y)
        bounds[tile] = west, south, east, north, _reach(latitude, longitude, top, left)
    return bounds


@inline
def _encloses(edges: Table, crossing: NDArray[np.int64], count: int, north: float, east: float) -> bool:
    inside = False
    for index in range(count):
        edge = crossing[index]
        x, y, to_x, to_y = edges[edge, 0], edges[edge, 1], edges[edge, 2], edges[edge, 3]
        if (y > north) != (to_y > north) and east < x + (north - y) * (to_x - x) / (to_y - y):
            inside = not inside
    return inside


@kernel
def add_pixels(
    pairs: NDArray[np.int64],
    bounds: Table,
    image: tuple[Image, Image, NDArray[np.uint8], Image],
    rows: tuple[int, int, int],
    shapes: tuple[Table, Table, NDArray[np.int64]],
    sums: Table,
    nearest: Table,
) -> None:
    """Add each determined pixel to the sums, (sites, 5), of the sites that hold it.

    `pairs` is (2, n): tiles, and the sites that they may touch. `image` is latitude, longitude, mask and probability.
    `rows` is the image's first row in the scene, and the scene's first and last row with positions. `shapes` is the
    sites, (sites, 4): latitude, longitude, radius in degrees of arc and an area's western limit; all areas' edges,
    (edges, 4); and where each site's edges start. For a site that holds no pixel yet, `nearest`, (sites, 6), keeps
    the sums of the nearest one within reach, and its haversine.
    """
    latitude, longitude, cloudy, probability = image
    sites, edges, first_edge = shapes
    across = -(-latitude.shape[1] // TILE)
    crossing = np.empty(len(edges), np.int64)
    for pair in range(pairs.shape[1]):
        tile, site = pairs[0, pair], pairs[1, pair]
        top, left = tile // across * TILE, tile % across * TILE
        north, east, radius, west = sites[site, 0], sites[site, 1], sites[site, 2], sites[site, 3]
        count = 0
        for edge in range(first_edge[site], first_edge[site + 1]):
            y, to_y = edges[edge, 1], edges[edge, 3]
            if max(y, to_y) >= bounds[tile, SOUTH] and min(y, to_y) <= bounds[tile, NORTH]:
                crossing[count] = edge
                count += 1
        within = math.sin(radius * _RADIANS / 2) ** 2 if radius else -1.0
        reach = math.sin(bounds[tile, REACH] * _RADIANS / 2) ** 2
        tall = max(radius, bounds[tile, REACH])
        wide = 180.0
        if abs(north) + tall < 90:
            wide = math.asin(math.sin(tall * _RADIANS) / math.cos(north * _RADIANS)) / _RADIANS

        for row in range(top, min(top + TILE, latitude.shape[0])):
            scene_row = rows[0] + row
            for column in range(left, min(left + TILE, latitude.shape[1])):
                y, x = latitude[row, column], longitude[row, column]
                close = (abs(y - north) <= tall) & (abs(_wrapped(x - east)) <= wide)
                if not (close or count) or cloudy[row, column] == UNDETERMINED or not _is_position(y, x):
                    continue
                distance = _haversine(north, east, y, x) if close else 2.0
                if distance <= within or (count and _encloses(edges, crossing, count, y, west + (x - west) % 360)):
                    into = sums
                elif distance <= reach and distance < nearest[site, -1]:
                    into = nearest
                    nearest[site, :-1], nearest[site, -1] = 0, distance
                else:
                    continue
                chance = probability[row, column]
                into[site, PIXELS] += 1
                into[site, CLOUDY] += cloudy[row, column]
                into[site, PROBABILITY] += cloudy[row, column] if math.isnan(chance) else chance
                into[site, ROW] += scene_row
                into[site, ON_EDGE] += scene_row == rows[1] or scene_row == rows[2]
