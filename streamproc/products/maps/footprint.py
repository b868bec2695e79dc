"""The outline of a swath on the ground, as GeoJSON."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamproc.messages import Geometry

Positions = NDArray[np.floating[Any]]
Ring = NDArray[np.float64]

_SAMPLED_COLUMNS = 9
_ROWS_BETWEEN_CORNERS = 200
_ROWS_IN_ONE_RING = 4000  # a longer pass could enclose both poles, which one ring cannot tell from enclosing neither
_JUMP = 40 / 6371  # radians; scans overlap by a quarter of this at the swath's edge
_LONGEST_SIDE_DEGREES = 4.0
_DECIMALS = 4


def footprint(latitude: Positions, longitude: Positions) -> Geometry | None:
    """A Polygon, or a MultiPolygon cut at 180 degrees; None if the positions enclose nothing.

    Fill, and rows that leap away from the rest of the swath, are left out.
    """
    rows = _sound_rows(latitude, longitude)
    starts = range(0, len(rows) - 1, _ROWS_IN_ONE_RING)
    outlines = [_outline(latitude, longitude, rows[start : start + _ROWS_IN_ONE_RING + 1]) for start in starts]
    rings = [_closed(_densified(outline)) for outline in outlines if len(outline) >= 3]
    rings = [ring for ring in rings if abs(_area(ring)) > 1e-9]
    if not rings:
        return None
    if len(rings) == 1 and np.abs(rings[0][:, 0]).max() <= 180 and _is_simple(rings[0]):
        ring = rings[0] if _area(rings[0]) > 0 else rings[0][::-1]
        return {"type": "Polygon", "coordinates": [ring.tolist()]}
    return _cut_at_180(rings)


def bounding_box(geometry: Geometry) -> list[float]:
    """West, south, east, north. West is greater than east for a footprint over 180 degrees."""
    polygons = [geometry["coordinates"]] if geometry["type"] == "Polygon" else geometry["coordinates"]
    shells = [np.array(polygon[0]) for polygon in polygons]
    spans = sorted((shell[:, 0].min(), shell[:, 0].max()) for shell in shells)
    west, east = spans[0][0], max(stop for _, stop in spans)
    widest_gap, reached = 360 - (east - west), spans[0][1]
    for start, stop in spans[1:]:
        if start - reached > widest_gap:
            widest_gap, west, east = start - reached, start, reached
        reached = max(reached, stop)
    latitudes = np.concatenate(shells)[:, 1]
    return [float(value) for value in (west, latitudes.min(), east, latitudes.max())]


def _valid(latitude: Positions, longitude: Positions) -> NDArray[np.bool_]:
    # 90 S, 0 E is where failed geolocation ends up.
    return (np.abs(latitude) <= 90) & (np.abs(longitude) <= 360) & ((latitude > -90) | (longitude != 0))


def _unit_vectors(latitude: Positions, longitude: Positions) -> Positions:
    lat, lon = np.radians(latitude), np.radians(longitude)
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


def _spread(values: NDArray[np.intp], count: int) -> NDArray[np.intp]:
    """At most `count` of the values, evenly spaced, the first and last among them."""
    count = min(count, len(values))
    return values[np.arange(count) * (len(values) - 1) // max(count - 1, 1)]


def _sound_rows(latitude: Positions, longitude: Positions) -> NDArray[np.intp]:
    """The longest run of rows that follow each other on the ground, and the other runs that lie in line with it."""
    for stride in (max(1, len(latitude) // 8), 1):
        columns = np.flatnonzero(_valid(latitude[::stride], longitude[::stride]).any(axis=0))
        if len(columns):
            break
    columns = _spread(columns, _SAMPLED_COLUMNS)
    lat, lon = latitude[:, columns], longitude[:, columns]
    valid = _valid(lat, lon)
    rows = np.flatnonzero(valid.sum(axis=1) >= 2)
    if len(rows) < 2:
        return rows
    points = _unit_vectors(*(np.where(valid, values, np.nan)[rows] for values in (lat, lon)))

    def distance(first: Any, second: Any) -> Positions:
        """Between rows, where they are furthest apart; 0 if they share no column."""
        return np.sqrt(np.fmax.reduce(np.sum((points[:, first] - points[:, second]) ** 2, axis=0), axis=-1, initial=0))

    steps, gaps = distance(slice(1, None), slice(-1)), np.diff(rows)
    pace = 2 * np.sort(steps / gaps)[(len(steps) - 1) // 2]
    runs = np.split(np.arange(len(rows)), 1 + np.flatnonzero(steps > _JUMP + pace * gaps))
    longest = max(range(len(runs)), key=lambda index: len(runs[index]))
    kept = [runs[longest]]
    for others, near, far in ((runs[longest + 1 :], 0, -1), (runs[:longest][::-1], -1, 0)):
        last = runs[longest][far]
        for run in others:
            if distance(run[near], last) <= _JUMP + pace * abs(rows[run[near]] - rows[last]):
                kept.append(run)
                last = run[far]
    return rows[np.sort(np.concatenate(kept))]


def _outline(latitude: Positions, longitude: Positions, rows: NDArray[np.intp]) -> Ring:
    """Longitude and latitude along the first row, down one side, back along the last row and up the other."""
    rows = _spread(rows, 3 + len(rows) // _ROWS_BETWEEN_CORNERS)
    held = [np.flatnonzero(valid) for valid in _valid(latitude[rows], longitude[rows])]
    sides = list(zip(rows[1:-1], held[1:-1], strict=True))
    pixels = [
        *((rows[0], column) for column in _spread(held[0], _SAMPLED_COLUMNS)),
        *((row, columns[-1]) for row, columns in sides),
        *((rows[-1], column) for column in _spread(held[-1], _SAMPLED_COLUMNS)[::-1]),
        *((row, columns[0]) for row, columns in sides[::-1]),
    ]
    index = tuple(np.array(pixels).T)
    return np.stack([longitude[index], latitude[index]], axis=1).astype(np.float64)


def _densified(outline: Ring) -> Ring:
    """Closed, with long sides halved along great circles: GeoJSON's sides are straight in longitude and latitude."""
    ring = np.concatenate([outline, outline[:1]])
    for _ in range(8):
        long = np.flatnonzero(np.abs((np.diff(ring[:, 0]) + 180) % 360 - 180) > _LONGEST_SIDE_DEGREES)
        if not len(long):
            break
        x, y, z = _unit_vectors(ring[long, 1], ring[long, 0]) + _unit_vectors(ring[long + 1, 1], ring[long + 1, 0])
        middles = np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))]).T
        ring = np.insert(ring, long + 1, middles, axis=0)
    return ring


def _closed(ring: Ring) -> Ring:
    """With continuous longitudes, which may pass 180. A ring that winds round a pole is closed over that pole."""
    ring = np.stack([np.unwrap((ring[:, 0] + 180) % 360 - 180, period=360), ring[:, 1]], axis=1).round(_DECIMALS)
    if abs(ring[-1, 0] - ring[0, 0]) < 180:
        ring[-1] = ring[0]
        return ring
    # The seam runs to the pole from the nearest corner, so that it crosses no side.
    seam, pole = int(np.abs(ring[:-1, 1]).argmax()), np.copysign(90, ring[:, 1].mean())
    ring = np.concatenate([ring[seam:-1], ring[: seam + 1] + np.array([ring[-1, 0] - ring[0, 0], 0])])
    return np.concatenate([ring, [[ring[-1, 0], pole], [ring[0, 0], pole], ring[0]]])


def _area(ring: Ring) -> float:
    """Positive if anticlockwise."""
    x, y = (ring - ring[0]).T
    return float(np.sum(x[:-1] * y[1:] - x[1:] * y[:-1]) / 2)


def _is_simple(ring: Ring) -> bool:
    """Whether no side crosses another."""
    (x, y), (dx, dy) = ring.T, np.diff(ring, axis=0).T
    side = dx[:, None] * (y - y[:-1, None]) - dy[:, None] * (x - x[:-1, None])
    straddles = side[:, :-1] * side[:, 1:] < 0
    return not np.any(straddles & straddles.T)


def _cut_at_180(rings: list[Ring]) -> Geometry | None:
    import shapely  # slow to import, and most swaths do without

    pieces = []
    for ring in rings:
        for turn in (-720, -360, 0, 360, 720):
            whole = shapely.make_valid(shapely.Polygon(ring + np.array([turn, 0])), method="structure")
            pieces.append(shapely.intersection(whole, shapely.box(-180, -90, 180, 90)))
    joined = shapely.union_all([piece for piece in pieces if piece.area > 0], grid_size=10.0**-_DECIMALS)
    polygons = [
        [shapely.get_coordinates(ring).round(_DECIMALS).tolist() for ring in shapely.get_rings(part)]
        for part in shapely.get_parts(shapely.orient_polygons(joined))
        if part.area > 0
    ]
    if len(polygons) == 1:
        return {"type": "Polygon", "coordinates": polygons[0]}
    return {"type": "MultiPolygon", "coordinates": polygons} if polygons else None
