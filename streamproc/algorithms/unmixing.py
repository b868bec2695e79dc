"""Each pixel's shares of water, vegetation, bare soil and urban ground (Lee, Ren and Liu)."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from streamproc.algorithms.jit import inline, kernel
from streamproc.algorithms.surface import SURFACES
from streamproc.algorithms.thresholds import Mixture, bits

BANDS = ("r066", "r086", "r047", "r055", "r124", "r213")
# The first three tell which pixels are pure. One more leaves a residual when all four surfaces are present.
NEEDED_BANDS, FEWEST_BANDS = BANDS[:3], 4
WATER, VEGETATION, BARE_SOIL, URBAN = range(4)

# For a surface that the scene does not show. The first three are class centres of Li et al. (2003), divided by the
# sun's cosine. Their tables have no town, so that row is an estimate: grey, and a little brighter in the infrared.
TYPICAL_SPECTRA = np.array(
    [
        [0.047, 0.026, 0.132, 0.077, 0.017, 0.011],
        [0.081, 0.242, 0.113, 0.095, 0.291, 0.094],
        [0.289, 0.392, 0.189, 0.221, 0.483, 0.413],
        [0.160, 0.200, 0.160, 0.150, 0.220, 0.180],
    ]
)
# Water droplets are white, but for their absorption in the infrared.
_CLOUD_SPECTRUM = np.array([1, 1, 1, 1, 0.9, 0.5])
_FEWEST_PURE = 30
_PURE_SHARE = 0.9
_GREEN_NDVI, _BARE_NDVI, _SOIL_RED_TO_BLUE = 0.35, 0.25, 1.15
# However alike the pure pixels are, a reflectance is trusted no closer than this.
_NOISE = 0.005
# How far a share is expected to stray from the map's. It decides only between mixtures that look alike.
MAP_SPREAD = 0.5
# In standard deviations of the pure pixels about their endmembers.
LARGEST_RESIDUAL = 3.0
# Thin cloud is much like some mixture of bright surfaces, so the part of the residual that is white has its own limit.
LARGEST_WHITENESS = 0.015
# Where clear pixels scatter by more than this in whiteness, it is scaled down to match.
_WHITE_SCATTER = 0.015
_LAND_SHARE_AT_SHORE = 0.5


@dataclass(frozen=True)
class Endmembers:
    roles: tuple[str, ...]
    spectra: NDArray[np.float64]
    """(SURFACES, bands)."""
    covariance: NDArray[np.float64]
    """(bands, bands): how pure pixels scatter about their endmembers."""
    from_scene: tuple[str, ...] = ()

    @classmethod
    def fit(
        cls,
        roles: Sequence[str],
        reflectance: NDArray[np.float32],
        mapped: NDArray[np.float32],
        path: NDArray[np.uint16],
        level: NDArray[np.uint8],
    ) -> Self:
        """From a sample of pixels: `reflectance` is (roles, pixels), and `roles` starts with NEEDED_BANDS."""
        spectra = TYPICAL_SPECTRA[:, [BANDS.index(role) for role in roles]]
        clear = ((level == 2) | (level == 3)) & np.isfinite(reflectance).all(axis=0)
        scatter, found = [], []
        for surface, pure in enumerate(_pure(reflectance, mapped, path)):
            members = reflectance[:, clear & pure].astype(np.float64)
            if members.shape[1] >= _FEWEST_PURE:
                spectra[surface] = np.median(members, axis=1)
                scatter.append(np.cov(members))
                found.append(SURFACES[surface])
        covariance = sum(scatter) / max(len(scatter), 1) + _NOISE**2 * np.eye(len(roles))
        return cls(tuple(roles), spectra, covariance, tuple(found))


def _pure(
    reflectance: NDArray[np.float32], mapped: NDArray[np.float32], path: NDArray[np.uint16]
) -> list[NDArray[np.bool_]]:
    """The map is coarse and knows no seasons, so it is asked only about towns, which no spectrum gives away."""
    red, infrared, blue = reflectance[:3]
    with np.errstate(all="ignore"):
        ndvi = (infrared - red) / (infrared + red)
    inland = (path & (bits.LAND | bits.DESERT) != 0) & (path & bits.SHORE == 0)
    town = mapped[URBAN] >= _PURE_SHARE
    return [
        path & (bits.UNIFORM | bits.GLINT) == bits.UNIFORM,
        inland & ~town & (ndvi >= _GREEN_NDVI),
        inland & ~town & (ndvi < _BARE_NDVI) & (red > _SOIL_RED_TO_BLUE * blue),
        inland & town & (ndvi < _GREEN_NDVI),
    ]


def expected_shares(mapped: NDArray[np.float32], path: NDArray[np.uint16]) -> NDArray[np.float32]:
    """The map's shares (SURFACES, ...), put right where the pixel's path knows better. NaN without a position."""
    return _follow_path(np.ascontiguousarray(mapped).reshape(len(SURFACES), -1), path.ravel()).reshape(mapped.shape)


@kernel
def _follow_path(mapped: NDArray[np.float32], paths: NDArray[np.uint16]) -> NDArray[np.float32]:
    shares = np.full(mapped.shape, np.nan, np.float32)
    for pixel in range(paths.size):
        path = paths[pixel]
        if not path:
            continue
        land = 0.0 if path & bits.SEA else _LAND_SHARE_AT_SHORE if path & bits.SHORE else 1.0
        built = mapped[URBAN, pixel]
        urban = built / (built + mapped[VEGETATION, pixel] + mapped[BARE_SOIL, pixel]) if built > 0 else 0.0
        shares[WATER, pixel], shares[URBAN, pixel] = 1 - land, land * urban
        shares[VEGETATION, pixel] = 0 if path & bits.ARID else land * (1 - urban)
        shares[BARE_SOIL, pixel] = land * (1 - urban) if path & bits.ARID else 0
    return shares


class Unmixer:
    """Least squares with shares that are not negative and sum to one. Thread-safe.

    The best shares are those of one of the 15 sets of surfaces, solved with the sum as the only constraint. Each set's
    solution is linear in the pixel, so it is worked out once.
    """

    def __init__(self, endmembers: Endmembers) -> None:
        self._whiten = np.ascontiguousarray(np.linalg.inv(np.linalg.cholesky(endmembers.covariance)))
        self._spectra = np.ascontiguousarray(endmembers.spectra @ self._whiten.T)
        count = len(SURFACES)
        gram = self._spectra @ self._spectra.T + np.eye(count) / MAP_SPREAD**2
        self._members = np.array(sorted(itertools.product((False, True), repeat=count), key=sum)[1:])
        self._solutions = np.empty((len(self._members), count, count + 1))
        for members, solution in zip(self._members, self._solutions, strict=True):
            # The unknowns are a member's share or an outsider's Lagrange multiplier, then the multiplier of the sum.
            system = np.block([[np.where(members, gram, -np.eye(count)), np.ones((count, 1))], [members, np.zeros(1)]])
            solution[:] = np.linalg.inv(system)[:count]

        cloud = self._whiten @ _CLOUD_SPECTRUM[[BANDS.index(role) for role in endmembers.roles]]
        estimator = np.linalg.pinv(np.column_stack([*(self._spectra[1:] - self._spectra[0]), cloud]))[-1]
        estimator /= max(1.0, float(np.linalg.norm(estimator)) / _WHITE_SCATTER)
        self._white_weights = (estimator @ self._whiten).astype(np.float32)
        self._white_offset = -estimator @ self._spectra[0]
        self._unseen = [surface not in endmembers.from_scene for surface in SURFACES]

    def unmix(
        self, reflectance: NDArray[np.float32], expected: NDArray[np.float32]
    ) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
        """The shares (SURFACES, ...) of `reflectance` (bands, ...), and the residual. NaN where a band is missing."""
        pixels, prior = (np.ascontiguousarray(array).reshape(len(array), -1) for array in (reflectance, expected))
        shares, residual = _solve(pixels, prior, self._whiten, self._spectra, self._members, self._solutions)
        return shares.reshape(expected.shape), residual.reshape(expected.shape[1:])

    def whiteness(self, reflectance: NDArray[np.float32]) -> NDArray[np.float32]:
        """The least-squares amount of thin cloud in each pixel, as reflectance. It is 0 for any clear mixture."""
        total = np.full(reflectance.shape[1:], self._white_offset, np.float32)
        for weight, band in zip(self._white_weights, reflectance, strict=True):
            total += weight * band
        return total

    def mixture(
        self, reflectance: NDArray[np.float32], mapped: NDArray[np.float32], path: NDArray[np.uint16]
    ) -> Mixture:
        """Under cloud and snow, and out at sea, the shares are the map's."""
        expected = expected_shares(mapped, path)
        shares, residual = self.unmix(reflectance, expected)
        whiteness = self.whiteness(reflectance)
        open_water = path & (bits.SEA | bits.SHORE | bits.SHALLOW) == bits.SEA
        ground = ~open_water & (path & (bits.SNOW | bits.ANTARCTIC) == 0)
        unmixed = ground & (residual <= LARGEST_RESIDUAL) & (whiteness <= LARGEST_WHITENESS)
        # Against a typical spectrum, which knows nothing of this scene's sun and air, whiteness proves no cloud.
        known = ground & (expected[self._unseen].sum(axis=0) < 0.5)
        return Mixture(np.where(unmixed, shares, expected), unmixed, np.where(known, whiteness, np.float32(np.nan)))


@inline
def _choose_set(
    pull: NDArray[np.float64],
    members: NDArray[np.bool_],
    solutions: NDArray[np.float64],
    trial: NDArray[np.float64],
    best: NDArray[np.float64],
) -> None:
    """Set `best` from the set with no negative share or multiplier: the optimum. With rounding, the nearest to that."""
    safest = -np.inf
    for choice in range(len(members)):
        least = np.inf
        for surface in range(4):
            value = solutions[choice, surface, 4]
            for other in range(4):
                value += solutions[choice, surface, other] * pull[other]
            trial[surface], least = value, min(least, value)
        if least > safest:
            safest = least
            for surface in range(4):
                best[surface] = min(max(trial[surface], 0.0), 1.0) if members[choice, surface] else 0.0
            if least >= 0:
                break


@kernel
def _solve(
    reflectance: NDArray[np.float32],
    expected: NDArray[np.float32],
    whiten: NDArray[np.float64],
    spectra: NDArray[np.float64],
    members: NDArray[np.bool_],
    solutions: NDArray[np.float64],
) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
    bands, pixels = reflectance.shape
    shares, residual = np.full((4, pixels), np.nan, np.float32), np.full(pixels, np.nan, np.float32)
    white, pull, trial, best = np.empty(bands), np.empty(4), np.empty(4), np.empty(4)
    for pixel in range(pixels):
        for band in range(bands):
            value = 0.0
            for other in range(band + 1):
                value += whiten[band, other] * reflectance[other, pixel]
            white[band] = value
        for surface in range(4):
            value = expected[surface, pixel] / MAP_SPREAD**2
            for band in range(bands):
                value += spectra[surface, band] * white[band]
            pull[surface] = value
        if not np.isfinite(pull[0]):
            continue
        _choose_set(pull, members, solutions, trial, best)
        squares = 0.0
        for band in range(bands):
            value = white[band]
            for surface in range(4):
                value -= best[surface] * spectra[surface, band]
            squares += value * value
        residual[pixel] = np.sqrt(squares)
        for surface in range(4):
            shares[surface, pixel] = best[surface]
    return shares, residual
