"""The threshold table: what it may hold."""

import functools
import graphlib
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from importlib import resources
from typing import Annotated, Any, Self

from pydantic import Field, PlainValidator, model_validator

from streamproc.algorithms.overlay import Section, load_table, overlay
from streamproc.algorithms.profile import Profile
from streamproc.algorithms.surface import SURFACES
from streamproc.algorithms.swath import ROLES, SOLAR_ROLES, THERMAL_ROLES
from streamproc.algorithms.thresholds import formulas
from streamproc.algorithms.thresholds.bits import ANY_SURFACE, PATH_STATES, PATH_SURFACES
from streamproc.algorithms.thresholds.grouping import GROUPS
from streamproc.algorithms.thresholds.paths import PathLimits, SnowLimits
from streamproc.algorithms.thresholds.restorals import RestoralLimits, ShadowLimits

_BRIGHTEST, _COLDEST = 2, 100
MIXTURE_NAMES = (*(f"{surface}_share" for surface in SURFACES), "unmixed", "whiteness")
_GIVEN = {*ROLES, *PATH_STATES, "latitude", "height", "glint_angle", "secant", "cirrus_table", "not_warmer"}


def _words(value: object) -> list[str]:
    parts = value.split(",") if isinstance(value, str) else value
    if not isinstance(parts, list) or not all(isinstance(part, str) for part in parts):
        raise ValueError("need a list of words")
    return [" ".join(part.lower().split()) for part in parts if part.strip()]


def _surfaces(value: object) -> int:
    if unknown := set(_words(value)) - PATH_SURFACES.keys():
        raise ValueError(f"{min(unknown)!r} is not one of {', '.join(PATH_SURFACES)}")
    return sum({PATH_SURFACES[word] for word in _words(value)})


def _states(value: object) -> tuple[int, int]:
    """The path bits that matter, and what they must be."""
    matter = wanted = 0
    for word in _words(value):
        state = "not day" if word == "night" else word
        if state.removeprefix("not ") not in PATH_STATES:
            raise ValueError(f"{word!r} is not one of night, {', '.join(PATH_STATES)}, or 'not' and one of those")
        matter |= PATH_STATES[state.removeprefix("not ")]
        wanted |= PATH_STATES.get(state, 0)
    return matter, wanted


def _ramp(value: object) -> tuple[formulas.Formula, ...]:
    if not isinstance(value, list) or len(value) != 3:
        raise ValueError("need three values (cloudy, middle, clear), with points and not commas in decimals")
    limits = tuple(map(formulas.parse, value))
    numbers = [limit for limit in limits if isinstance(limit, float)]
    if len(numbers) == 3 and (numbers[0] - numbers[1]) * (numbers[1] - numbers[2]) <= 0:
        raise ValueError("the middle value must lie strictly between the other two")
    return limits


Formula = Annotated[Any, PlainValidator(formulas.parse)]
Words = Annotated[list[str], PlainValidator(_words)]


class Check(Section):
    value: Formula
    bit: int = Field(ge=8, le=31)
    on: Annotated[int, PlainValidator(_surfaces)] = ANY_SURFACE
    when: Annotated[tuple[int, int], PlainValidator(_states)] = (0, 0)
    provided: Formula = None
    enabled: bool = True


class CloudTest(Check):
    group: int = Field(ge=1, le=GROUPS)
    limits: Annotated[tuple[Any, ...], PlainValidator(_ramp)]


class Flag(Check):
    limits: tuple[Formula, Formula]


class CirrusTable(Section):
    bt11: tuple[float, float]
    secant: tuple[float, float]
    values: list[list[float]] = Field(min_length=2)

    @model_validator(mode="after")
    def _is_a_grid(self) -> Self:
        if len({len(row) for row in self.values}) != 1 or len(self.values[0]) < 2:
            raise ValueError("the rows of values must be equally long, with two or more in each")
        if self.bt11[0] >= self.bt11[1] or self.secant[0] >= self.secant[1]:
            raise ValueError("each axis must rise")
        return self


class Blending(Section):
    """What changes when each pixel's shares of the four surfaces are known."""

    only_if: dict[str, Formula]
    """A further condition for some of the ordinary tests."""
    tests: dict[str, CloudTest]


class Thresholds(Section):
    version: int
    r164_unreliable_on: Words
    paths: PathLimits
    snow: SnowLimits
    restorals: RestoralLimits
    shadow: ShadowLimits
    cirrus_table: CirrusTable
    quantities: dict[str, Formula]
    tests: dict[str, CloudTest]
    flags: dict[str, Flag]
    unmixing: Blending

    def _formulas(self) -> Iterator[tuple[str, formulas.Formula | None, bool]]:
        """Each formula, where it is, and whether the shares are known there."""
        for section, checks in (("tests", self.tests), ("flags", self.flags), ("unmixing.tests", self.unmixing.tests)):
            for name, check in checks.items():
                for formula in (check.value, check.provided, *check.limits):
                    yield f"{section}.{name}", formula, checks is self.unmixing.tests
        for name, formula in self.unmixing.only_if.items():
            yield f"unmixing.only_if.{name}", formula, True

    @model_validator(mode="after")
    def _units_are_right(self) -> Self:
        for section, checks in (("tests", self.tests), ("flags", self.flags), ("unmixing.tests", self.unmixing.tests)):
            for name, check in checks.items():
                _check_units(f"{section}.{name}", check.value, check.limits)
        for section in ("paths", "snow", "restorals", "shadow"):
            for name, value in getattr(self, section)._asdict().items():
                _check_units(f"{section}.{name}", name, value if isinstance(value, tuple) else [value])
        return self

    @model_validator(mode="after")
    def _names_are_known(self) -> Self:
        if unknown := self.unmixing.only_if.keys() - self.tests.keys():
            raise ValueError(f"unmixing.only_if: there is no test named {min(unknown)!r}")
        needs = {name: formulas.names_in(formula) for name, formula in self.quantities.items()}
        try:
            order = [name for name in graphlib.TopologicalSorter(needs).static_order() if name in needs]
        except graphlib.CycleError as error:
            raise ValueError(f"quantities.{error.args[1][0]}: it is defined by itself") from None
        plain, blended = set(_GIVEN), _GIVEN | set(MIXTURE_NAMES)
        for name in order:
            _require(f"quantities.{name}", needs[name], blended)
            blended.add(name)
            plain |= {name} if needs[name] <= plain else set()
        for place, formula, with_shares in self._formulas():
            if formula is not None:
                _require(place, formulas.names_in(formula), blended if with_shares else plain)
        return self


def _check_units(place: str, name: object, limits: Iterable[object]) -> None:
    """`name` is a band, or a key that ends in one."""
    band = str(name).rpartition("_")[2]
    numbers = [limit for limit in limits if isinstance(limit, float)]
    if band in SOLAR_ROLES and "_to_" not in str(name) and any(number > _BRIGHTEST for number in numbers):
        raise ValueError(f"{place}: {max(numbers):g} looks like a percentage, but reflectance runs from 0 to 1")
    if name in THERMAL_ROLES and any(number < _COLDEST for number in numbers):
        raise ValueError(f"{place}: {min(numbers):g} looks like degrees Celsius, but temperatures are in kelvin")


def _require(place: str, names: set[str], known: set[str]) -> None:
    if unknown := names - known:
        raise ValueError(f"{place}: no band or quantity named {min(unknown)!r} is known here")


@functools.cache
def _shipped() -> dict[str, Any]:
    return tomllib.loads(resources.files(__package__).joinpath("thresholds.toml").read_text("utf-8"))


def load_thresholds(changes: Mapping[str, Any] | None = None, profile: Profile | None = None) -> Thresholds:
    """The shipped table, then the instrument's changes, then the user's. Raises ValueError with key and cause."""
    table = _shipped()
    if profile:
        table = overlay(table, {"quantities": {"bt39_dimming": profile.dimming_4um("bt39")}})
        table = overlay(table, profile.thresholds)
    return load_table(Thresholds, table, changes)
