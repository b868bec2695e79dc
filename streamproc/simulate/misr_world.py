"""A polar scene as MISR's cameras see it: ice sheet, mountains and sea ice under two layers of cloud."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from streamproc.simulate import CLOUDY_DEPTH
from streamproc.simulate.fields import Field, fractal, plane, ramp, swirl

SAMPLE_KM = 0.275
VIEW_DEGREES = {"DF": 70.5, "CF": 60.0, "BF": 45.6, "AF": 26.1, "AN": 0.0}

_SUNLIGHT = 235.0  # W m-2 sr-1 um-1 from a white surface, with the sun some 30 degrees high
_NOISE = 0.25
_COARSE = 4  # broad fields are drawn at every fourth sample
_HIGHEST_KM = 7.0
_MARGIN = _COARSE * round(_HIGHEST_KM * np.tan(np.radians(VIEW_DEGREES["DF"])) / SAMPLE_KM / _COARSE + 1)


@dataclass(frozen=True)
class _Layer:
    depth: Field
    height_km: Field
    brightness: Field
    forward: Field | float
    """How much brighter it is from 70.5 degrees than from above, as a share."""


class World:
    """Lines and samples at 275 m. The ground depends on `surface_seed` alone; `sea` are lines that are all sea."""

    def __init__(self, lines: range, samples: range, seed: int, surface_seed: int, cover: float, sea: Field) -> None:
        self._seed = seed
        self._lines = len(lines)
        # A slanting camera sees cloud that stands before the first line.
        y = np.arange(lines.start - _MARGIN, lines.stop + _COARSE) * SAMPLE_KM
        x = np.arange(samples.start, samples.stop + _COARSE) * SAMPLE_KM
        self._coarse, self._fine = plane(y[::_COARSE], x[::_COARSE]), plane(y[:-_COARSE], x[:-_COARSE])
        self._ground = self._make_ground(surface_seed, np.pad(sea, (_MARGIN, 0), "edge")[:, None])
        self._clouds = self._make_clouds(seed, cover)

    @property
    def optical_depth(self) -> Field:
        return (self._clouds[0].depth + self._clouds[1].depth)[_MARGIN:]

    def radiance(self, camera: str, on_terrain: bool) -> Field:
        """What a camera sees, registered to the terrain or to the ellipsoid. Whatever is higher is displaced."""
        view = np.radians(VIEW_DEGREES[camera])
        slant = np.float32((1 - np.cos(view)) / (1 - np.cos(np.radians(VIEW_DEGREES["DF"])))) ** 2
        base = self._ground.height_km if on_terrain else np.float32(0)

        def displaced(layer: _Layer) -> NDArray[np.intp]:
            shift = np.rint(np.maximum(layer.height_km - base, 0)[_MARGIN:] * np.float32(np.tan(view) / SAMPLE_KM))
            lines = np.arange(_MARGIN, _MARGIN + self._lines)[:, None] - shift.astype(np.intp)
            return lines * shift.shape[1] + np.arange(shift.shape[1])

        ground = self._ground
        seen = (ground.brightness * (1 + slant * ground.forward)).take(displaced(ground))
        for cloud in self._clouds:
            where = displaced(cloud)
            opacity = 1 - np.exp(cloud.depth.take(where) * np.float32(-0.5 / np.cos(view)))
            seen += opacity * ((cloud.brightness * (1 + slant * cloud.forward)).take(where) - seen)
        noise = np.random.default_rng([self._seed % 2**63, int(10 * VIEW_DEGREES[camera])])
        return _SUNLIGHT * seen + _NOISE * noise.standard_normal(seen.shape, np.float32)

    def hidden(self, camera: str) -> NDArray[np.bool_]:
        """The ground that falls away from the camera more steeply than its line of sight."""
        fall = -np.diff(self._ground.height_km[_MARGIN - 1 :], axis=0) / SAMPLE_KM
        return fall * np.tan(np.radians(VIEW_DEGREES[camera])) > 1

    def _broad(self, name: str, largest_km: float, smallest_km: float, points: Field | None = None) -> Field:
        field = fractal(self._coarse if points is None else points, name, largest_km, smallest_km)
        steps = np.arange(_COARSE, dtype=np.float32) / _COARSE
        wide = (field[:, :-1, None] + np.diff(field)[..., None] * steps).reshape(len(field), -1)
        fine = wide[:-1, None] + np.diff(wide, axis=0)[:, None] * steps[:, None]
        return np.asarray(fine, np.float32).reshape(-1, wide.shape[1])

    def _make_ground(self, seed: int, sea: Field) -> _Layer:
        near_sea = np.convolve(np.pad(sea[:, 0], 100, "edge"), np.ones(201) / 100, "valid").astype(np.float32)
        inland = self._broad(f"{seed}/land", 350, 5) + 0.7 - 4 * np.minimum(near_sea, 1)[:, None]
        land = ramp(inland, 0, 0.03) * (1 - sea)
        mountains = land * (1 - ramp(inland, 0.2, 0.7))
        detail = fractal(self._fine, f"{seed}/detail", 5, 0.6, 0.7)
        ridges = 1 - np.abs(self._broad(f"{seed}/ridges", 20, 2.5))
        height = land * ramp(inland, 0, 0.15) * (0.4 + 1.6 * ramp(inland, 0, 2) + 0.3 * mountains * ridges)
        height = np.maximum(height, 0)
        sunward = np.clip(np.gradient(height, SAMPLE_KM, axis=0), -0.5, 0.5)
        rock = mountains * ramp(ridges + 0.4 * detail, 0.9, 1.3)
        snow = 0.82 + 0.02 * self._broad(f"{seed}/snow", 120, 15) + 0.001 * detail + 0.35 * sunward - 0.45 * rock
        leads = 1 - ramp(np.abs(self._broad(f"{seed}/leads", 45, 3) + 0.04 * detail), 0.01, 0.07)
        ice = (0.72 + 0.004 * detail) * (1 - 0.75 * leads)
        forward = 0.33 + 0.035 * self._broad(f"{seed}/grain", 90, 4)
        return _Layer(np.zeros_like(height), height, ice + land * (snow - ice), forward)

    def _make_clouds(self, seed: int, cover: float) -> tuple[_Layer, _Layer]:
        wind = swirl(self._coarse, f"{seed}/wind", 160, 22)
        cells = fractal(self._fine, f"{seed}/cells", 4, 0.5, 0.75)
        streaks = fractal(
            self._fine * np.array([0.45, 1, 1], np.float32)[:, None, None], f"{seed}/streaks", 3, 0.6, 0.75
        )
        low = self._broad(f"{seed}/low", 220, 3, wind) + 0.04 * cells
        high = self._broad(f"{seed}/high", 260, 6, wind) + 0.04 * streaks - 0.6
        either = np.maximum(low, high)[_MARGIN::5, ::5]
        edge = float(np.quantile(either, 1 - cover)) if 0 < cover < 1 else either.min() - 1 if cover else np.inf
        tops, lumps = self._broad(f"{seed}/tops", 150, 30), self._broad(f"{seed}/lumps", 25, 3)

        def depth(field: NDArray[np.floating], thickest: float) -> Field:
            excess = np.maximum(field - np.float32(edge) + 0.03, 0)
            return thickest * (1 - np.exp(excess * np.float32(-CLOUDY_DEPTH / 0.03 / thickest)))

        low_top = np.minimum(self._ground.height_km.mean() + 1.6 + 0.25 * tops, 4)
        high_top = np.clip(5.5 - 0.5 * tops, 4, _HIGHEST_KM)
        return (
            _Layer(depth(low, 12), low_top, 0.74 + 0.03 * lumps + 0.03 * cells, 0.85 + 0.09 * tops + 0.04 * lumps),
            _Layer(depth(high, 3), high_top, 0.7 - 0.02 * lumps + 0.04 * streaks, 1.1 - 0.1 * tops),
        )
