"""A site: a circle round a point, or an area."""

import math
from dataclasses import dataclass, field

import numpy as np
import shapely
from numpy.typing import NDArray

LONGEST_NAME = 100


@dataclass(frozen=True)
class Site:
    name: str
    latitude: float
    """Degrees: a circle's centre, or a point inside an area."""
    longitude: float
    radius_km: float = 0.0
    rings: tuple[NDArray[np.float64], ...] = field(default=(), compare=False)
    """An area's closed outlines and holes, each (points, 2): longitude and latitude. Longitudes may run past 180."""


def checked_name(text: str) -> str:
    """The name on one line, with single spaces. Raises ValueError."""
    name = " ".join(text.split())
    if not name:
        raise ValueError("the site has no name")
    if len(name) > LONGEST_NAME:
        raise ValueError(f"the name is longer than {LONGEST_NAME} characters")
    if any(ord(c) < 32 or 127 <= ord(c) < 160 or 0xD800 <= ord(c) < 0xE000 for c in name):
        raise ValueError(f"the name {name!a} holds a control character")
    return name


def checked_position(latitude: float, longitude: float) -> tuple[float, float]:
    """Degrees, with the longitude brought into -180 to 180. Raises ValueError."""
    if not abs(latitude) <= 90:
        hint = "; are latitude and longitude swapped?" if abs(longitude) <= 90 else ""
        raise ValueError(f"latitude {latitude:g} is not between -90 and 90{hint}")
    if not -180 <= longitude <= 360:
        raise ValueError(f"longitude {longitude:g} is not between -180 and 360")
    return latitude, round(longitude - 360, 10) if longitude > 180 else longitude


def area_site(name: str, polygons: list[list[NDArray[np.float64]]]) -> Site:
    """A site from polygons, each an outline and its holes. Edges are straight in longitude and latitude."""
    parts = []
    for outline, *holes in polygons:
        shell = _unwrapped(outline)
        middle = shell[:, 0].mean()
        gaps = [_unwrapped(hole) for hole in holes]
        for gap in gaps:
            gap[:, 0] += 360 * round((middle - gap[:, 0].mean()) / 360)
        parts.append(shapely.Polygon(shell, gaps))
    area = parts[0]
    if len(parts) > 1 or not area.is_valid:
        area = shapely.union_all(shapely.make_valid(parts, method="structure", keep_collapsed=False))
    if not area.area:
        raise ValueError("the polygon encloses nothing")
    pieces = shapely.get_parts(area)
    inside = max(pieces, key=lambda piece: piece.area).representative_point()
    rings = tuple(shapely.get_coordinates(ring) for ring in shapely.get_rings(pieces))
    return Site(name, inside.y, (inside.x + 180) % 360 - 180, rings=rings)


def _unwrapped(ring: NDArray[np.float64]) -> NDArray[np.float64]:
    """A ring whose edges take the short way over 180 degrees. One that goes round a pole is closed through it."""
    ring = np.vstack([ring, ring[:1]])
    steps = np.diff(ring[:, 0])
    # An edge from -180 to 180 is meant to run right round the Earth.
    turns = np.where((np.abs(steps) > 180) & (np.abs(steps) != 360), -np.sign(steps), 0)
    ring[1:, 0] += 360 * np.cumsum(turns)
    if turns.sum():
        pole = math.copysign(90, ring[:, 1].mean())
        ring = np.vstack([ring, [[ring[-1, 0], pole], [ring[0, 0], pole]]])
    return ring
