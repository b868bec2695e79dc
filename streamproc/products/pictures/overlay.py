"""Coastlines and a graticule, bent to fit a picture that is in a scene's own rows and columns."""

import itertools
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw
from pykdtree.kdtree import KDTree

from streamproc.products.pictures.panels import Frame, font
from streamproc.readers.geometry.sphere import EARTH_RADIUS_KM, Floats, to_degrees, to_vectors
from streamproc.readers.surface.coastlines import Detail, coastlines

COAST = (255, 205, 40)
_GRATICULE, _SHADE, _LABEL = (150, 160, 170, 190), (0, 0, 0, 110), (255, 255, 255, 255)
_NODES_ALONG_A_SIDE = 70
_DEGREE_STEPS = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 30)
_DOTS_BETWEEN_LINES = 75
_SMALLEST_SHORE_DOTS = 7
_FINER = 2  # drawn larger and then reduced, for smooth lines


class Lattice:
    """The positions of some rows and columns, from which any place's row and column can be told."""

    def __init__(self, latitude: Floats, longitude: Floats, scan_rows: int) -> None:
        # From the middle of each scan: towards the swath's edge scans overlap, and rows do not run in order.
        self._rows, self._columns = _nodes(latitude.shape[0], scan_rows), _nodes(latitude.shape[1], 1)
        nodes = np.ix_(self._rows, self._columns)
        points = np.moveaxis(to_vectors(latitude[nodes], longitude[nodes]), 0, -1)
        down, right = _slopes(points, self._rows), _slopes(points.swapaxes(0, 1), self._columns).swapaxes(0, 1)
        facing = np.sum(np.cross(right, down) * points, axis=-1)
        known = np.abs(facing) > 0
        self.points = points[known]
        self.is_mirrored = bool(np.sum(np.sign(facing[known])) > 0)
        """Whether the rows and columns show the ground as if from below."""
        self.pixel_km = EARTH_RADIUS_KM * float(np.sqrt(np.median(np.abs(facing[known])))) if known.any() else 0.0
        self._places = np.stack(np.broadcast_arrays(*nodes), axis=-1)[known]
        # Dotted with a short step on the ground, these give the rows and the columns that it crosses.
        duals = np.stack([np.cross(points, right), np.cross(down, points)], axis=-2)
        self._duals = duals[known] / facing[known, None, None]
        self.spacing = np.array([np.diff(along).max(initial=1) for along in (self._rows, self._columns)])
        sides = np.stack([down[known], right[known]], axis=1) * self.spacing[:, None]
        self._longest_side = float(np.linalg.norm(sides, axis=2).max(initial=0))

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.points)

    def find(self, lines: Floats) -> Floats:
        """The row and column of each longitude and latitude in (n, 2); NaN outside the scene."""
        wanted = np.ascontiguousarray(to_vectors(lines[:, 1], (lines[:, 0] + 180) % 360 - 180).T)
        distance, node = self._tree.query(np.nan_to_num(wanted), distance_upper_bound=self._longest_side)
        node = np.where(np.isfinite(distance), node, 0)
        steps = np.einsum("nij,nj->ni", self._duals[node], wanted - self.points[node])
        inside = (np.abs(steps) <= self.spacing).all(axis=1) & np.isfinite(distance)
        return np.where(inside[:, None], self._places[node] + steps, np.nan)

    def box(self) -> tuple[float, float, float, float]:
        """West, south, east and north, with a margin. East may lie beyond 180 degrees."""
        latitude, longitude = to_degrees(self.points.T)
        margin = 2 * np.degrees(self.spacing.max() * self.pixel_km / EARTH_RADIUS_KM)
        south, north = max(latitude.min() - margin, -90), min(latitude.max() + margin, 90)
        middle = float(to_degrees(self.points.mean(axis=0))[1])
        turned = (longitude - middle + 180) % 360 - 180
        sideways = margin / max(np.cos(np.radians(max(-south, north))), 1e-6)
        if np.ptp(turned) + 2 * sideways > 300:
            return -180, south, 180, north
        return middle + turned.min() - sideways, south, middle + turned.max() + sideways, north


def _nodes(size: int, scan: int) -> NDArray[np.intp]:
    scan = scan if size >= 2 * scan else 1
    return np.arange(scan // 2, size, scan * -(-size // (scan * _NODES_ALONG_A_SIDE)))


def _slopes(points: Floats, places: NDArray[np.intp]) -> Floats:
    """The change from one row to the next at each node, from whichever of its neighbours have a position."""
    sides = np.full((2, *points.shape), np.nan)
    sides[0, 1:] = sides[1, :-1] = np.diff(points, axis=0) / np.diff(places)[:, None, None]
    return np.where(np.isnan(sides), sides[::-1], sides).mean(axis=0)


def overlay(lattice: Lattice, frame: Frame) -> Image.Image | None:
    """A clear sheet of the frame's size with the lines on it. None for a scene without positions."""
    if not lattice.pixel_km:
        return None
    dot_km, box = lattice.pixel_km / frame.scale, lattice.box()
    longest = np.degrees(lattice.spacing.min() * lattice.pixel_km / EARTH_RADIUS_KM) / 2
    sheet = Image.new("RGBA", (_FINER * frame.size[0], _FINER * frame.size[1]))
    draw = ImageDraw.Draw(sheet)

    def strokes(lines: list[Any]) -> list[Floats]:
        return list(_runs(frame.dots(lattice.find(_joined(lines, box, longest))))) if lines else []

    labels, lines = _graticule(box, np.degrees(_DOTS_BETWEEN_LINES * dot_km / EARTH_RADIUS_KM))
    graticule = [strokes([line]) for line in lines]
    detail: Detail = "fine" if dot_km < 2.5 else "medium" if dot_km < 12 else "coarse"
    coast = [run for run in strokes(coastlines(detail, box)) if not _is_speck(run)]
    for runs, colour, width in ((itertools.chain(*graticule), _GRATICULE, 2), (coast, _SHADE, 4), (coast, COAST, 2)):
        for run in runs:
            draw.line((_FINER * run).ravel().tolist(), colour, width)
    sheet = sheet.reduce(_FINER)
    _label(sheet, {label: np.concatenate(runs) for label, runs in zip(labels, graticule, strict=True) if runs})
    return sheet


def _graticule(box: tuple[float, ...], least_degrees: float) -> tuple[list[str], list[Floats]]:
    """Parallels and meridians at round numbers, at least so many degrees of arc apart, and their labels."""
    west, south, east, north = box

    def rounds(low: float, high: float, least: float) -> list[float]:
        step = next((step for step in _DEGREE_STEPS if step >= least), _DEGREE_STEPS[-1])
        return [round(step * n, 2) for n in range(int(np.ceil(low / step)), int(np.ceil(high / step)))]

    def named(angle: float, sides: str) -> str:
        return f"{abs(angle):g}°{sides[angle < 0] if angle % 180 else ''}"

    parallels = [angle for angle in rounds(south, north, least_degrees) if angle > -90]
    meridians = rounds(west, east, least_degrees / max(np.cos(np.radians((south + north) / 2)), 1e-6))
    labels = [named(angle, "NS") for angle in parallels] + [named((a + 180) % 360 - 180, "EW") for a in meridians]
    lines = [[(west, angle), (east, angle)] for angle in parallels] + [[(a, south), (a, north)] for a in meridians]
    return labels, list(np.array(lines, np.float64))


def _joined(lines: list[Floats], box: tuple[float, ...], longest: float) -> Floats:
    """The lines as one, with NaN between them, and with no side within the box longer than `longest` degrees."""
    points = np.concatenate([part for line in lines for part in (line, np.full((1, 2), np.nan))])
    sides = np.nan_to_num(np.diff(points, axis=0))
    latitudes = np.stack([points[:-1, 1], points[1:, 1]])
    near = (latitudes.max(axis=0) >= box[1]) & (latitudes.min(axis=0) <= box[3])
    pieces = np.where(near, np.clip(np.hypot(*sides.T) // longest + 1, 1, 4 * _NODES_ALONG_A_SIDE), 1).astype(np.intp)
    side = np.repeat(np.arange(len(sides)), pieces)
    along = (np.arange(len(side)) - (np.cumsum(pieces) - pieces)[side]) / pieces[side]
    return points[side] + along[:, None] * sides[side]


def _runs(dots: Floats) -> Iterator[Floats]:
    """The stretches between NaNs. A leap, as across a gap in the scene, also ends one."""
    joined = np.hypot(*np.diff(dots, axis=0).T) < _DOTS_BETWEEN_LINES
    for start, stop in np.flatnonzero(np.diff(joined, prepend=False, append=False)).reshape(-1, 2):
        yield dots[start : stop + 1]


def _is_speck(run: Floats) -> bool:
    """A lake or an island that is too small to show its shape, and would only hide the mask."""
    return bool((run[0] == run[-1]).all() and np.ptp(run, axis=0).max() < _SMALLEST_SHORE_DOTS)


def _label(sheet: Image.Image, lines: dict[str, Floats]) -> None:
    """Name each line where it comes nearest to the left side or the bottom, unless another name is there."""
    draw, taken = ImageDraw.Draw(sheet), np.empty((0, 2))
    for text, dots in lines.items():
        room = np.array([font(11).getlength(text) + 4, 14])
        dots = dots[((dots >= 0) & (dots <= sheet.size)).all(axis=1)]
        if len(dots) and (room < sheet.size).all():
            end = dots[:, 0].argmin() if np.ptp(dots[:, 0]) > np.ptp(dots[:, 1]) else dots[:, 1].argmax()
            middle = np.clip(dots[end], room / 2, sheet.size - room / 2)
            if not (np.abs(taken - middle) < room + 4).all(axis=1).any():
                draw.text(tuple(middle), text, _LABEL, font(11), "mm", stroke_width=1, stroke_fill=(0, 0, 0, 200))
                taken = np.vstack([taken, middle])
