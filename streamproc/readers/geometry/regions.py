"""The parts of the world. A scene starts from the class centres of the one that it lies in."""

from bisect import bisect

# A station's passes are centred up to about 1,500 km either side of it, so regions are far larger than that. The
# sectors are cut roughly between the continents, and one spans 180 degrees.
_BELT_EDGES = (-62.5, -22.5, 22.5, 62.5)
_BELTS = ("antarctic", "south", "tropics", "north", "arctic")
_FIRST_SECTOR_EDGE, _SECTOR_WIDTH = -22.5, 60
_SECTORS = ("008e", "068e", "128e", "172w", "112w", "052w")


def region_at(latitude: float, longitude: float) -> str:
    belt = _BELTS[bisect(_BELT_EDGES, latitude)]
    if belt in ("antarctic", "arctic"):
        return belt
    return f"{belt}-{_SECTORS[int((longitude - _FIRST_SECTOR_EDGE) // _SECTOR_WIDTH) % len(_SECTORS)]}"
