"""How well one cloud mask agrees with another."""

from dataclasses import astuple, dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Mask = NDArray[np.uint8]

_ROWS_AT_ONCE = 256


@dataclass(frozen=True)
class Confusion:
    """Pixel counts, with cloud as the event. Rates are 0-1, or None where they are not defined."""

    hits: int
    false_alarms: int
    misses: int
    correct_clear: int
    unanswered: int
    """The reference says something there, the mask does not."""

    def __add__(self, other: "Confusion") -> "Confusion":
        return Confusion(*map(sum, zip(astuple(self), astuple(other), strict=True)))

    @property
    def pixels(self) -> int:
        return self.hits + self.false_alarms + self.misses + self.correct_clear

    @property
    def accuracy(self) -> float | None:
        return _ratio(self.hits + self.correct_clear, self.pixels)

    @property
    def kappa(self) -> float | None:
        """Cohen's: the agreement beyond what chance would give."""
        said_cloud, is_cloud, total = self.hits + self.false_alarms, self.hits + self.misses, self.pixels
        chance = said_cloud * is_cloud + (total - said_cloud) * (total - is_cloud)
        return _ratio(total * (self.hits + self.correct_clear) - chance, total * total - chance)

    @property
    def hit_rate(self) -> float | None:
        """The share of the reference's cloud that the mask finds."""
        return _ratio(self.hits, self.hits + self.misses)

    @property
    def false_alarm_rate(self) -> float | None:
        """The share of the reference's clear sky that the mask calls cloud."""
        return _ratio(self.false_alarms, self.false_alarms + self.correct_clear)

    @property
    def coverage(self) -> float | None:
        """The share of the reference's pixels for which the mask has an answer."""
        return _ratio(self.pixels, self.pixels + self.unanswered)

    def as_json(self) -> dict[str, Any]:
        rates = ("pixels", "accuracy", "kappa", "hit_rate", "false_alarm_rate", "coverage")
        counts = ("hits", "false_alarms", "misses", "correct_clear", "unanswered")
        return {name: getattr(self, name) for name in rates} | {"confusion": {n: getattr(self, n) for n in counts}}


def outcomes(mask: Mask, reference: Mask) -> Mask:
    """For each pixel: 0 both clear, 1 a miss, 2 a false alarm, 3 a hit, 4 unanswered, 255 no reference."""
    return np.where(reference > 1, np.uint8(255), np.where(mask > 1, np.uint8(4), 2 * mask + reference))


def confusion(mask: Mask, reference: Mask, where: NDArray[np.bool_] | None = None) -> Confusion:
    """Masks hold 0 for clear, 1 for cloudy and 255 for undetermined."""
    if mask.shape != reference.shape:
        raise ValueError(f"cannot compare shapes {mask.shape} and {reference.shape}")
    counts = np.zeros(5, np.int64)
    for start in range(0, len(mask), _ROWS_AT_ONCE):
        rows = slice(start, start + _ROWS_AT_ONCE)
        ours, theirs = (
            (mask[rows], reference[rows]) if where is None else (m[rows][where[rows]] for m in (mask, reference))
        )
        clear, cloudy, truly_clear, truly_cloudy = ours == 0, ours == 1, theirs == 0, theirs == 1
        cases = (cloudy & truly_cloudy, cloudy & truly_clear, clear & truly_cloudy, clear & truly_clear)
        counts += [np.count_nonzero(case) for case in (*cases, (ours > 1) & (theirs <= 1))]
    return Confusion(*map(int, counts))


def agreement(mask: Mask, reference: Mask) -> float | None:
    """The share of the pixels that both determine on which they agree; None if there are none."""
    return confusion(mask, reference).accuracy


def _ratio(part: int, whole: int) -> float | None:
    return part / whole if whole else None
