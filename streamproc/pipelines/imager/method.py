"""What the imager pipeline asks of a method.

A granule is walked twice, chunk by chunk and on several threads, so that a pass of any length fits in memory.
A method's result must not depend on the chunk size or on the order in which chunks are handled.
"""

from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from streamproc.algorithms.decision.view import Ground
from streamproc.algorithms.swath import Swath
from streamproc.algorithms.thresholds import ThresholdResult


@dataclass(frozen=True)
class Chunk:
    rows: slice
    """The chunk's rows in the granule: whole scans."""
    swath: Swath
    """Those rows, and one more on each side where the granule has one."""
    inner: slice
    """The chunk's rows in `swath`."""
    ground: Ground
    """What is known of the ground under `swath`."""
    tests: ThresholdResult
    """The threshold mask of the chunk's rows."""


@dataclass(frozen=True)
class Mask:
    cloudy: NDArray[np.uint8]
    probability: NDArray[np.float32]


@dataclass(frozen=True)
class MethodResult:
    arrays: dict[str, NDArray[Any]]
    masks: dict[str, Mask]
    """What could supply `cloudy`, by the names that the `cloudy_from` setting takes. Empty if it could not run."""
    attributes: dict[str, str | int | float] = field(default_factory=dict)
    variable_attributes: dict[str, dict[str, str | int | float]] = field(default_factory=dict)


class Method(Protocol):
    def observe(self, chunk: Chunk) -> None:
        """First walk: gather what the fit needs."""

    def fit(self) -> None:
        """Between the walks."""

    def apply(self, chunk: Chunk) -> None:
        """Second walk: fill the chunk's rows of the output."""

    def result(self) -> MethodResult: ...
