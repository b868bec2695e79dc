"""Running a threshold table over a swath."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamproc.algorithms.swath import ROLE_INDEX, Swath
from streamproc.algorithms.thresholds import bits, grouping
from streamproc.algorithms.thresholds.formulas import Formula, Planes
from streamproc.algorithms.thresholds.paths import choose_paths, distinct_paths, look_around
from streamproc.algorithms.thresholds.restorals import finish, restore
from streamproc.algorithms.thresholds.table import MIXTURE_NAMES, Check, CloudTest, Thresholds
from streamproc.codes import UNDETERMINED

_BRIGHTER_THAN_GLINT = 0.2
_CLOUDY_BY_LEVEL = np.array([1, 1, 0, 0] + [UNDETERMINED] * 252, np.uint8)


@dataclass(frozen=True)
class ThresholdResult:
    """Arrays are (rows, columns)."""

    confidence: NDArray[np.float32]
    """Q, the confidence of clear sky; NaN where no test could run."""
    level: NDArray[np.uint8]
    """0 cloudy, 1 uncertain, 2 probably clear, 3 confident clear, or 255."""
    bits: NDArray[np.uint32]
    """Bits 0-31 of MOD35's mask. From bit 8 on, 0 means found or not run."""
    applied: NDArray[np.uint32]
    """Bits 0-31 of MOD35's quality array. From bit 8 on, 1 means that the test ran."""
    path: NDArray[np.uint16]
    """The surface and states that chose the tests, as in `thresholds.bits`."""


@dataclass(frozen=True)
class Mixture:
    """What the rows being masked are made of."""

    shares: NDArray[np.float32]
    """(SURFACES, rows, columns)."""
    unmixed: NDArray[np.bool_]
    """True where the shares explain the pixel's spectrum, False where they come from a map."""
    whiteness: NDArray[np.float32]
    """The reflectance of white that the spectrum holds beyond any mixture of the surfaces; NaN if unknown."""


def level_is_cloudy(level: NDArray[np.uint8]) -> NDArray[np.uint8]:
    """1 for cloudy and uncertain, 0 for the clear levels; 255 stays."""
    return _CLOUDY_BY_LEVEL.take(level)


def level_to_learn_from(result: ThresholdResult, r086: NDArray[np.float32]) -> NDArray[np.uint8]:
    """The level, but uncertain for dim cloud in sun glint, which is often only the sea."""
    glinting = result.path & (bits.SEA | bits.GLINT) == bits.SEA | bits.GLINT
    return np.where(glinting & (result.level == 0) & (r086 < _BRIGHTER_THAN_GLINT), np.uint8(1), result.level)


def threshold_mask(
    swath: Swath,
    cover: NDArray[np.uint8],
    table: Thresholds,
    inner: slice = slice(None),
    mixture: Mixture | None = None,
) -> ThresholdResult:
    """The mask of the swath's `inner` rows; the others serve as neighbours.

    `cover` is the swath's land cover. With a `mixture`, thresholds are blended by its shares.
    """
    shape = swath.latitude.shape
    bands, height = swath.bands.reshape(len(swath.bands), -1), swath.height.ravel()
    glint_angle, secant = _geometry(swath)
    alone = choose_paths(
        bands, swath.latitude.ravel(), swath.longitude.ravel(), swath.solar_zenith.ravel(), glint_angle, height,
        swath.land_sea.ravel(), cover.ravel(), swath.platform.lower() not in table.r164_unreliable_on, table.paths,
        table.snow,
    )  # fmt: skip
    around = look_around(alone.reshape(shape), swath.band("bt11"), table.paths.smooth_bt11)
    paths, not_warmer = around[0].ravel(), around[1].ravel()

    given = {"latitude": swath.latitude.ravel(), "height": height, "glint_angle": glint_angle, "not_warmer": not_warmer}
    given |= dict(zip(ROLE_INDEX, bands, strict=True)) | {"secant": secant}
    given["cirrus_table"] = grouping.interpolate_table(
        given["bt11"],
        secant,
        np.array(table.cirrus_table.bt11 + table.cirrus_table.secant, np.float32),
        np.array(table.cirrus_table.values, np.float32),
    )
    if mixture:
        padded = np.zeros((len(MIXTURE_NAMES), *shape), np.float32)
        for plane, values in zip(padded, (*mixture.shares, mixture.unmixed, mixture.whiteness), strict=True):
            plane[inner] = values
        given |= dict(zip(MIXTURE_NAMES, padded.reshape(len(padded), -1), strict=True))
    confidence, applied, failed = _run_tests(paths, given, table, blended=mixture is not None)

    if table.restorals.enabled:
        restore(bands, height, paths, shape[1], table.paths.smooth_bt11, table.restorals, confidence, applied, failed)
    level = finish(bands, paths, confidence, table.shadow, applied, failed)
    results: tuple[NDArray[Any], ...] = (confidence, level, failed, applied, paths)
    return ThresholdResult(*(array.reshape(shape)[inner] for array in results))


def _geometry(swath: Swath) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
    """The degrees from the sun's reflection, and the secant of the view."""
    sun, view, sideways = (values.ravel() for values in swath.cosines)
    return np.arccos(np.clip(sideways + view * sun, -1, 1)) * np.float32(180 / np.pi), 1 / view


def _run_tests(
    paths: NDArray[np.uint16], given: Mapping[str, NDArray[np.float32]], table: Thresholds, blended: bool
) -> tuple[NDArray[np.float32], NDArray[np.uint32], NDArray[np.uint32]]:
    """The confidence before restorals, the tests that ran and those that failed."""
    planes = Planes(
        paths.size, lambda name: given[name] if name in given else paths & bits.PATH_STATES[name] != 0, table.quantities
    )
    present = distinct_paths(paths)
    groups = np.full((grouping.GROUPS, paths.size), grouping.NOT_RUN)
    applied, failed = np.zeros(paths.size, np.uint32), np.zeros(paths.size, np.uint32)
    for check, limits, conditions in _checks(table, blended):
        if not _takes(present, check).any():
            continue
        chosen = _takes(paths, check)
        for condition in conditions:
            if condition is not None:
                chosen &= planes.plane(condition, np.bool_)
        if not chosen.any():
            continue
        value, flag = planes.plane(check.value), np.uint32(1 << check.bit)
        if isinstance(check, CloudTest):
            # A limit that is the same for every pixel goes to the kernel as one number.
            fixed = all(isinstance(limit, float) for limit in limits)
            apply: Callable[..., None] = grouping.apply_fixed_test if fixed else grouping.apply_test
            cloudy, middle, clear = map(planes.value if fixed else planes.plane, limits)
            apply(value, cloudy, middle, clear, chosen, flag, groups[check.group - 1], applied, failed)
        else:
            lowest, highest = map(planes.plane, limits)
            grouping.raise_flag(value, lowest, highest, chosen, flag, applied, failed)
    return grouping.combine_groups(groups), applied, failed


def _checks(table: Thresholds, blended: bool) -> Iterator[tuple[Check, tuple[Formula, ...], list[Formula | None]]]:
    """The enabled tests and flags, each with its limits and its conditions."""
    only_if = table.unmixing.only_if if blended else {}
    for checks in (table.tests, table.flags, table.unmixing.tests if blended else {}):
        for name, check in checks.items():
            if check.enabled:
                yield check, check.limits, [check.provided, only_if.get(name) if checks is table.tests else None]


def _takes(paths: NDArray[np.uint16], check: Check) -> NDArray[np.bool_]:
    matter, wanted = check.when
    return grouping.paths_taking(paths, np.uint16(check.on), np.uint16(matter), np.uint16(wanted))
