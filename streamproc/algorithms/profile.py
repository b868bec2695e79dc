"""What the algorithms need to know of an imager. Each instrument keeps it in a TOML file."""

import functools
import tomllib
from importlib import resources
from typing import Any

from pydantic import Field

from streamproc.algorithms.overlay import Section

# A band wholly past 4 um is dimmed most. A wide one, such as SEVIRI's, is dimmed by as much as it reaches past it.
_DIMMING_BEYOND_4UM, _DIMMING_PER_MICROMETRE = 3.5, 4.5


class Profile(Section):
    """The defaults suit an imager of which nothing more is known."""

    scan_rows: int = Field(1, ge=1)
    """Rows that one sweep of the mirror records; 1 for a grid or a push-broom."""
    solar_noise: float = Field(0.001, gt=0)
    """In reflectance, 0-1."""
    thermal_noise: float = Field(0.25, gt=0)
    """In kelvin."""
    noise: dict[str, float] = Field({})
    """By role, for the bands that differ from those two."""
    bands: dict[str, tuple[float, float, float]] = Field({})
    """By role: the lowest, central and highest wavelength in micrometres, where it is not as on MODIS."""
    wavelength_4um: float = Field(3.75, gt=3, lt=4.3)
    """The centre, in micrometres, of the shortest of its bands near 4 um."""
    sunlight_4um: float = Field(1.76e-5, gt=0)
    """The sunlight that a white surface sends up through the air in that band, as a multiple of 2hc²/λ⁵."""
    skippable: dict[int, str] = Field({})
    """The roles of the bands that `--skip-bands` can leave out, by the instrument's own numbers."""
    thresholds: dict[str, Any] = Field({})
    """Changes to the threshold table, written as in a user's thresholds file."""

    def dimming_4um(self, role: str) -> float:
        """The kelvin by which carbon dioxide dims a 4 um band over warm ground, seen from straight above."""
        longest = self.bands[role][2] if role in self.bands else 4.0
        return _DIMMING_BEYOND_4UM if role == "bt40" else _DIMMING_PER_MICROMETRE * max(longest - 4, 0)

    def noise_of(self, role: str) -> float:
        return self.noise.get(role, self.thermal_noise if role.startswith("bt") else self.solar_noise)


@functools.cache
def load_profile(package: str) -> Profile:
    """Read the profile.toml in an instrument's package."""
    return Profile(**tomllib.loads(resources.files(package).joinpath("profile.toml").read_text("utf-8")))
