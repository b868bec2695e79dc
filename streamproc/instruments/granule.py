"""What the imager pipeline asks of an opened scene."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from datetime import datetime
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from streamproc.algorithms.profile import Profile
from streamproc.algorithms.radiometry import nominal_radiances
from streamproc.algorithms.swath import Swath


class CompanionMask(Protocol):
    """Another program's mask that came with the radiances, in MOD35's layout. Arrays are (rows, columns)."""

    @property
    def level(self) -> NDArray[np.uint8]: ...
    @property
    def bits(self) -> NDArray[np.uint32]: ...
    @property
    def applied(self) -> NDArray[np.uint32]: ...
    @property
    def collection(self) -> int | None: ...
    @property
    def levels_only(self) -> bool: ...


class Granule(ABC):
    """Calibrated rows on demand. The reading methods are called from several threads at once."""

    name: str
    """The file that an error about the whole granule should name."""
    platform: str
    start_time: datetime
    end_time: datetime
    rows: int
    columns: int
    roles: frozenset[str]
    """The bands that the files hold, by the names in `algorithms.swath.ROLES`."""
    profile: Profile
    has_fine_texture: bool = False
    companion_mask: CompanionMask | None = None

    @abstractmethod
    def read(self, start: int, stop: int) -> Swath:
        """The rows from `start` up to `stop`. A row must read the same whichever range it is asked for in."""

    def read_fine_texture(self, start: int, stop: int) -> NDArray[np.float32]:
        """The deviation of each of FINE_ROLES inside each pixel. Called only if `has_fine_texture` is set."""
        raise NotImplementedError

    def read_radiances(self, roles: Sequence[str], start: int, stop: int) -> NDArray[np.float32]:
        """W/m2/um/sr, (len(roles), rows, columns). By default they are worked out from the calibrated bands."""
        return nominal_radiances(self.read(start, stop), roles)

    def tie_points(self) -> dict[str, NDArray[np.float32]]:
        """The angles that the MOD35 layout needs. Without them that format is not written."""
        return {}
