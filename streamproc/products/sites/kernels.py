"""Finding the pixels of sites. The swath is cut into square tiles, and a site is tried on those that it touches."""

import math

import numpy as np
from numpy.typing import NDArray

from streamproc.algorithms.jit import inline, kernel
from streamproc.codes import UNDETERMINED

TILE = 16
# The columns of a tile's row, and of a site's sums.
WEST, SOUTH, EAST, NORTH, REACH = range(5)
PIXELS, CLOUDY, PROBABILITY, ROW, CUT, DISTANCE = range(6)
# A site has two rows of sums: of the pixels inside it, and of the nearest one outside.
INSIDE, NEAREST = range(2)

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
def _sine(degrees: float) -> float:
    """Nearly all the angles are small, and for them a series is as exact and far quicker."""
    x = degrees * _RADIANS
    return x * (1 - x * x * (1 / 6 - x * x / 120)) if abs(x) < 0.02 else math.sin(x)


@inline
def _haversine(sine: float, cosine: float, northwards: float, eastwards: float) -> float:
    """The squared sine of half the arc of a step in degrees, from a latitude with this sine and cosine."""
    up, across = _sine(northwards / 2) ** 2, _sine(eastwards / 2) ** 2
    return up + cosine * (cosine * (1 - 2 * up) - sine * _sine(northwards)) * across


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
                diagonals[found] = _haversine(_sine(north), _sine(90 - north), to_north - north, to_east - east)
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
def _encloses(edges: Table, crossing: NDArray[np.int64], count: int, north: float, east: float, west: float) -> bool:
    inside = False
    if not west <= east < west + 360:
        east = west + (east - west) % 360
    for index in range(count):
        edge = crossing[index]
        x, y, to_x, to_y = edges[edge, 0], edges[edge, 1], edges[edge, 2], edges[edge, 3]
        if (y > north) != (to_y > north) and east < x + (north - y) * (to_x - x) / (to_y - y):
            inside = not inside
    return inside


@inline
def _passes_by(latitude: Image, longitude: Image, north: float, east: float, tall: float, wide: float) -> bool:
    """Whether any of these pixels lies in a box round a position. It has no branch, so it is quick to say no."""
    found = False
    for pixel in range(len(latitude)):
        apart = abs(longitude[pixel] - east)
        found |= (abs(latitude[pixel] - north) <= tall) & (min(apart, abs(360 - apart)) <= wide)
    return found


@inline
def _is_on_edge(latitude: Image, row: int, column: int, scene_row: int, scene_rows: int) -> bool:
    if scene_row == 0 or scene_row == scene_rows - 1 or column == 0 or column == latitude.shape[1] - 1:
        return True
    above, below = latitude[max(row - 1, 0), column], latitude[min(row + 1, len(latitude) - 1), column]
    return not (abs(above) <= 90 and abs(below) <= 90)


@kernel
def add_pixels(
    pairs: NDArray[np.int64],
    bounds: Table,
    image: tuple[Image, Image, NDArray[np.uint8], Image, NDArray[np.bool_]],
    row_start: int,
    scene_rows: int,
    shapes: tuple[Table, Table, NDArray[np.int64]],
    sums: Table,
) -> None:
    """Add each determined pixel to the sums, (sites, 2, 6), of the sites that hold it or are within its reach.

    `pairs` is (2, n): tiles, and the sites that they may touch. `image` is latitude, longitude, mask, probability, and
    the undetermined pixels that leave no gap on the ground. `shapes` is the sites, (sites, 4): latitude, longitude,
    radius in degrees of arc and an area's western limit; all areas' edges, (edges, 4); and where each site's start.
    """
    latitude, longitude, cloudy, probability, no_gap = image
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
        within, reach = _sine(radius / 2) ** 2 if radius else -1.0, _sine(bounds[tile, REACH] / 2) ** 2
        sine, cosine, tall = _sine(north), _sine(90 - north), max(radius, bounds[tile, REACH])
        wide = math.asin(_sine(tall) / cosine) / _RADIANS if abs(north) + tall < 90 else 180.0

        for row in range(top, min(top + TILE, latitude.shape[0])):
            right = min(left + TILE, latitude.shape[1])
            if not count and not _passes_by(
                latitude[row, left:right], longitude[row, left:right], north, east, tall, wide
            ):
                continue
            for column in range(left, right):
                y, x = latitude[row, column], longitude[row, column]
                eastwards = _wrapped(x - east)
                close = (abs(y - north) <= tall) & (abs(eastwards) <= wide)
                if not (close or count) or not _is_position(y, x):
                    continue
                distance = _haversine(sine, cosine, y - north, eastwards) if close else 2.0
                inside = distance <= within or (count > 0 and _encloses(edges, crossing, count, y, x, west))
                if cloudy[row, column] == UNDETERMINED:
                    sums[site, INSIDE, CUT] += inside and not no_gap[row, column]
                    continue
                if not inside:
                    if distance > reach or distance >= sums[site, NEAREST, DISTANCE]:
                        continue
                    for field in range(DISTANCE):
                        sums[site, NEAREST, field] = 0
                    sums[site, NEAREST, DISTANCE] = distance
                kind, chance = INSIDE if inside else NEAREST, probability[row, column]
                sums[site, kind, PIXELS] += 1
                sums[site, kind, CLOUDY] += cloudy[row, column]
                sums[site, kind, PROBABILITY] += cloudy[row, column] if math.isnan(chance) else chance
                sums[site, kind, ROW] += row_start + row
                sums[site, kind, CUT] += _is_on_edge(latitude, row, column, row_start + row, scene_rows)
