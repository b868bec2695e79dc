"""Whether a granule has the daylight and the bands that a method needs, and how the product says so."""

from collections.abc import Sequence

import numpy as np

from streamproc.algorithms.swath import DAY_ZENITH_LIMIT, SOLAR_ROLES
from streamproc.pipelines.imager.method import Chunk


class Coverage:
    """A band counts as missing whether the file leaves it out or holds only fill. Thread-safe."""

    def __init__(self, roles: Sequence[str]) -> None:
        self.day = self.night = False
        self.present: set[str] = set()
        self._roles = roles

    def observe(self, chunk: Chunk) -> None:
        zenith = chunk.swath.solar_zenith[chunk.inner]
        if np.any(zenith <= DAY_ZENITH_LIMIT):
            self.day = True
        if np.any(zenith > DAY_ZENITH_LIMIT):
            self.night = True
        for role in self._roles:
            if role not in self.present and not np.isnan(chunk.swath.band(role)[chunk.inner]).all():
                self.present.add(role)

    @property
    def missing(self) -> list[str]:
        """Solar bands are not missed by night."""
        return [role for role in self._roles if role not in self.present and (self.day or role not in SOLAR_ROLES)]

    def comment(self, ran: bool, cause: str = "") -> dict[str, str | int | float]:
        """The attributes of a variable that needs daylight. `cause` is the method's own reason for not running."""
        if ran:
            return {"comment": "needs daylight: night pixels are undetermined"} if self.night else {}
        if self.night and not self.day:
            cause = "needs daylight"
        elif self.missing and not cause:
            cause = f"missing bands {' '.join(self.missing)}"
        return {"comment": f"not run: {cause or 'no valid pixel'}"}
