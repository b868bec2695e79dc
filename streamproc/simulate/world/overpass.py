"""One pass of a scanner over the simulated world: the choices that every imager's simulator shares."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import UTC, datetime, time, timedelta

import numpy as np
from numpy.typing import NDArray

from streamproc.algorithms.swath import DAY_ZENITH_LIMIT
from streamproc.errors import SettingsError
from streamproc.readers.geometry.sphere import sun_angles
from streamproc.simulate.world.climates import CLIMATES, Climate
from streamproc.simulate.world.orbit import ScannerOrbit, View
from streamproc.simulate.world.terrain import Ground, Terrain
from streamproc.simulate.world.weather import Sky, Weather

LIGHTINGS = ("day", "night", "terminator", "clock")
STEEPEST_SLANT = 65.0
LARGEST_OFFSET = 30.0

_SAMPLE_SIDE = 96
_SNOW_IF_ASKED = 0.4
_NIGHT_ZENITH = 135.0


def one_of(name: str, given: str, words: Iterable[str]) -> str:
    """The word that `given` spells, in any case, as on the command line."""
    spelled = {word.lower(): word for word in words}
    if (word := spelled.get(str(given).lower())) is None:
        raise SettingsError(f"{name} must be one of {', '.join(spelled.values())}, not {given!r}")
    return word


@dataclass(frozen=True, kw_only=True)
class Conditions:
    """The place, time and weather of a pass. docs/simulator.md explains each."""

    seed: int = 0
    surface_seed: int | None = None
    pass_number: int = 0
    climate: str = "mixed"
    lighting: str = "day"
    start_time: datetime | str | None = None
    centre: tuple[float, float] | None = None
    home: tuple[float, float] | None = None
    slant: float = 0
    cloud_cover: float = 0.5
    fog: float | None = None
    snow: float | None = None
    new_snow: float = 0
    sea_ice: float | None = None
    temperature_offset: float = 0
    real_coasts: bool = False

    def __post_init__(self) -> None:
        rules = {
            "pass number must be at least 0": self.pass_number >= 0,
            f"slant must be within {STEEPEST_SLANT:g} degrees of 0": abs(self.slant) <= STEEPEST_SLANT,
            f"temperature offset must be within {LARGEST_OFFSET:g} K of 0": abs(self.temperature_offset)
            <= LARGEST_OFFSET,
        }
        for name in ("cloud_cover", "fog", "snow", "new_snow", "sea_ice"):
            rules[f"{name.replace('_', ' ')} must be from 0 to 1"] = 0 <= (getattr(self, name) or 0) <= 1
        for name, place in (("centre", self.centre), ("home", self.home)):
            rules[f"the {name} must be a latitude and a longitude"] = place is None or (
                len(place) == 2 and abs(place[0]) <= 90 and abs(place[1]) <= 360
            )
        for rule, kept in rules.items():
            if not kept:
                raise SettingsError(rule)


class Overpass:
    """The orbit, the ground and the weather of some scans."""

    def __init__(
        self,
        given: Conditions,
        scanner: type[ScannerOrbit],
        scans: int,
        columns: int,
        *,
        morning: bool,
        kept: NDArray[np.intp] | None = None,
    ) -> None:
        """A `morning` satellite passes southbound at 10:30 local time, as Terra does, and the others northbound at
        13:30. `kept` picks some of the columns."""
        climate = CLIMATES[one_of("climate", given.climate, CLIMATES)]
        lighting = one_of("lighting", given.lighting, LIGHTINGS)
        centre = next(place for place in (given.centre, given.home, climate.centre) if place is not None)
        home = centre if given.home is None else given.home
        if given.start_time is None:
            first = _usual_start(climate, morning, lighting, centre[1])
        else:
            first = _in_utc(given.start_time)
            climate = climate.in_season(first.date(), home[0])
        self.start = first + timedelta(days=given.pass_number)
        self.climate = climate = replace(
            climate,
            fog=climate.fog if given.fog is None else given.fog,
            sea_ice=climate.sea_ice if given.sea_ice is None else given.sea_ice,
            offset_kelvin=given.temperature_offset,
        ).on_pass(given.seed, given.pass_number)

        if lighting == "clock":
            zenith, azimuth = sun_angles(np.array(centre[0]), np.array(centre[1]), self.start, np.array(0.0))
            sun = float(zenith), float(azimuth)
        else:
            sun = _usual_sun(climate, morning, lighting, centre[0])
        self.orbit = scanner(centre, scans, columns, morning == (sun[0] > 90), sun, given.slant)
        self._kept = np.arange(columns) if kept is None else kept
        self.sample = self.orbit.view(_some(np.arange(scans * scanner.detectors)), _some(self._kept))
        """A coarse grid of the pixels, with the four corners."""

        snow = climate.snow if given.snow is None else _SNOW_IF_ASKED if given.snow is True else given.snow
        surface_seed = given.seed if given.surface_seed is None else given.surface_seed
        self._terrain = Terrain(climate, home, surface_seed, min(snow + given.new_snow, 1), given.real_coasts)
        self._weather = Weather(climate, given.seed, given.cloud_cover, self.sample, home, given.pass_number)

    def look(self, first_row: int, end_row: int) -> tuple[View, Ground, Sky]:
        """What these rows see."""
        view = self.orbit.view(np.arange(first_row, end_row), self._kept)
        return view, self._terrain.ground(view, self._weather), self._weather.sky(view)


def _some(indices: NDArray[np.intp]) -> NDArray[np.intp]:
    return indices[np.unique(np.linspace(0, len(indices) - 1, _SAMPLE_SIDE).astype(np.intp))]


def _in_utc(given: datetime | str) -> datetime:
    try:
        moment = datetime.fromisoformat(given) if isinstance(given, str) else given
    except ValueError:
        raise SettingsError(f"start time must be like 2024-06-01T10:30, not {given!r}") from None
    return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)


def _usual_start(climate: Climate, morning: bool, lighting: str, longitude: float) -> datetime:
    local_hour = (10.5 if morning else 13.5) + {"terminator": 6, "night": 12}.get(lighting, 0)
    minutes = 5 * round(12 * (local_hour - longitude / 15))
    return datetime.combine(climate.day, time(), UTC) + timedelta(minutes=minutes)


def _usual_sun(climate: Climate, morning: bool, lighting: str, latitude: float) -> tuple[float, float]:
    """Zenith and azimuth at the centre. By night the sun stands opposite its place by day."""
    zenith = {"day": climate.noon_zenith, "terminator": DAY_ZENITH_LIMIT, "night": _NIGHT_ZENITH}[lighting]
    from_equator = min(80.0, 20 + 900 / max(abs(latitude), 1) - 0.2 * abs(latitude))
    azimuth = (180 - from_equator if latitude >= 0 else from_equator) * (1 if morning else -1)
    return zenith, azimuth + 180 * (lighting == "night")
