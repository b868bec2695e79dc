"""One file's cloud mask scored against another's: over all, by surface, and by day and night."""

from dataclasses import dataclass
from datetime import timedelta
from typing import Any

import numpy as np

from streamproc.codes import UNDETERMINED
from streamproc.errors import InputError, in_words
from streamproc.products.pictures.colours import CLEAR, CLOUD, NOTHING
from streamproc.products.pictures.panels import Frame, compose
from streamproc.products.scoring.comparison import Confusion, confusion, outcomes
from streamproc.products.scoring.masks import SURFACES, FileMask, Uncertain, read_mask
from streamproc.readers.cloud_masks import same_platform
from streamproc.readers.uris import base_name
from streamproc.settings.inputs import InputSettings

FORMAT_VERSION = 1
SAME_SCENE = timedelta(minutes=1)

_NO_ANSWER = {UNDETERMINED: ("no answer", NOTHING)}
_MASK_LEGEND = {0: ("clear", CLEAR), 1: ("cloudy", CLOUD)} | _NO_ANSWER
_DIFFERENCE_LEGEND = {
    0: ("both clear", (52, 72, 98)),
    3: ("both cloudy", (176, 180, 186)),
    2: ("false alarm", (255, 140, 0)),
    1: ("missed cloud", (0, 225, 255)),
    4: ("no answer", (170, 70, 170)),
    UNDETERMINED: ("not scored", NOTHING),
}


@dataclass(frozen=True)
class Request:
    variable: str | None = None
    reference_variable: str | None = None
    uncertain: Uncertain = "cloudy"
    land_only: bool = False
    picture: bool = True


@dataclass(frozen=True)
class Score:
    overall: Confusion
    by_surface: dict[str, Confusion]
    by_light: dict[str, Confusion]

    def __add__(self, other: "Score") -> "Score":
        def pooled(order: tuple[str, ...], *parts: dict[str, Confusion]) -> dict[str, Confusion]:
            held = {name: [part[name] for part in parts if name in part] for name in order}
            return {name: sum(found[1:], found[0]) for name, found in held.items() if found}

        return Score(
            self.overall + other.overall,
            pooled(SURFACES, self.by_surface, other.by_surface),
            pooled(("day", "night"), self.by_light, other.by_light),
        )

    def as_json(self) -> dict[str, Any]:
        groups = {"by_surface": self.by_surface, "by_light": self.by_light}
        return self.overall.as_json() | {
            key: {name: part.as_json() for name, part in group.items()} for key, group in groups.items()
        }


@dataclass(frozen=True)
class Comparison:
    product: str
    variable: str
    reference: str
    reference_variable: str
    score: Score
    warning: str | None
    picture: bytes | None


def compare_files(product: str, reference: str, request: Request, settings: InputSettings) -> Comparison:
    """A damaged file can crash the HDF libraries, so call this in a child process."""
    ours = read_mask(product, request.variable, request.uncertain, settings)
    theirs = read_mask(reference, request.reference_variable, request.uncertain, settings, like=ours)
    if ours.cloudy.shape != theirs.cloudy.shape:
        shapes = in_words(theirs.cloudy.shape), in_words(ours.cloudy.shape)
        raise InputError(reference, f"its mask is {shapes[0]} but that of {base_name(product)} is {shapes[1]}")

    truth, background = theirs.cloudy, theirs.background or ours.background
    if request.land_only:
        if background is None:
            raise InputError(product, "neither it nor the reference says where the land is, as --land-only needs")
        truth = np.where(background.land, truth, np.uint8(UNDETERMINED))

    def parts(groups: dict[str, int], codes: Any) -> dict[str, Confusion]:
        every = {name: confusion(ours.cloudy, truth, codes == code) for name, code in groups.items()}
        return {name: part for name, part in every.items() if part.pixels or part.unanswered}

    score = Score(
        confusion(ours.cloudy, truth),
        parts({name: code for code, name in enumerate(SURFACES)}, background.surface) if background else {},
        parts({"day": 1, "night": 0}, background.day) if background else {},
    )
    picture = _picture(ours, theirs, outcomes(ours.cloudy, truth), score.overall) if request.picture else None
    return Comparison(product, ours.variable, reference, theirs.variable, score, _warning(ours, theirs, score), picture)


def _warning(ours: FileMask, theirs: FileMask, score: Score) -> str | None:
    if ours.start_time and theirs.start_time and ours.start_time.year > 1970:  # an unnamed table has no time
        other_platform = ours.platform and theirs.platform and not same_platform(ours.platform, theirs.platform)
        if other_platform or abs(ours.start_time - theirs.start_time) > SAME_SCENE:
            scenes = [f"{mask.platform} {mask.start_time:%Y-%m-%d %H:%M}" for mask in (ours, theirs)]
            return f"these are different scenes: the product is of {scenes[0]}, the reference of {scenes[1]}"
    return None if score.overall.pixels else "no pixel has an answer in both masks"


def _picture(ours: FileMask, theirs: FileMask, differences: Any, overall: Confusion) -> bytes:
    frame = Frame(differences.shape, panels=3, turned=ours.northbound or theirs.northbound)
    panels = [
        frame.classes(f"Product: {ours.variable}", ours.cloudy, _MASK_LEGEND),
        frame.classes(f"Reference: {theirs.variable}", theirs.cloudy, _MASK_LEGEND),
        frame.classes("Difference", differences, _DIFFERENCE_LEGEND),
    ]
    verdict = "Nothing to score" if overall.accuracy is None else f"{overall.accuracy:.1%} agree"
    return compose(f"{verdict}: {base_name(ours.uri)} against {base_name(theirs.uri)}", panels)
