"""A classified scene in memory, as the pipelines hand it to the writers."""

from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from streamproc.messages import Geometry
from streamproc.products.maps.footprint import footprint


@dataclass
class Product:
    scene_id: str
    instrument: str
    platform: str
    start_time: datetime
    end_time: datetime
    arrays: dict[str, NDArray[Any]]
    """By the names in `variables.py`. Classes are uint8 with 255 for none; measures are float32 with NaN."""
    composite: NDArray[np.uint8]
    """The scene as the eye would see it, (rows, columns, 3). It may be coarser than the arrays."""
    attributes: dict[str, str | int | float] = field(default_factory=dict)
    """Provenance: inputs, thresholds, where the state came from."""
    variable_attributes: dict[str, dict[str, str | int | float]] = field(default_factory=dict)
    """By variable. `comment` says why a method could not run."""
    tie_points: dict[str, NDArray[np.float32]] = field(default_factory=dict)
    """MODIS, for the MOD35 layout: solar and sensor zenith and azimuth at rows and columns 2, 7, 12..."""
    input_names: list[str] = field(default_factory=list)
    """Base names of the input files, the radiance file first."""
    lighting: Literal["day", "night", "mixed"] = "day"
    warnings: list[str] = field(default_factory=list)
    """Why the mask may be worse than usual, in words for an operator."""
    scan_rows: int = 1
    """Rows that one sweep of the instrument's mirror records."""
    trimmed: NDArray[np.bool_] | None = None
    """Pixels that were deleted on board. They are undetermined, but the next scan shows their ground."""

    @cached_property
    def footprint(self) -> Geometry | None:
        return footprint(self.arrays["latitude"], self.arrays["longitude"])
