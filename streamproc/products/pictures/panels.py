"""Pictures made of titled panels with legends, side by side."""

import io
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw, ImageFont, PngImagePlugin

from streamproc.products.pictures.colours import NOTHING, Colour

Legend = Sequence[tuple[str, Colour]]

_PAPER, _INK = (24, 27, 33), (228, 231, 236)
_GAP, _LINE, _SWATCH = 14, 21, 12
_NARROWEST, _WIDEST, _TALLEST = 330, 700, 1100
_SCREEN_SHAPE = 1.7
# A scene this many times wider than long is a strip. Its panels are wider, and stand one above another.
_STRIP_SHAPE, _WIDEST_STRIP = 2.2, 1100
_MOST_TRIMMED_ROWS = 8


@dataclass(frozen=True)
class Panel:
    title: str
    image: Image.Image
    legend: Legend = field(default_factory=list)
    shows_ground: bool = True


def runs_north(latitude: Any) -> bool:
    """Whether later rows lie further north. `latitude` is an array, or a variable in a file."""
    track = np.asarray(latitude[:: max(1, len(latitude) // 40), latitude.shape[1] // 2], np.float32)
    steps = np.diff(track[np.abs(track) < 90])
    return bool(np.sum(np.sign(steps)) > 0)


class Frame:
    """The size at which a scene's panels are shown, and which of its pixels they show."""

    def __init__(
        self,
        shape: tuple[int, ...],
        panels: int,
        turned: bool = False,
        mirrored: bool = False,
        trimmed: NDArray[np.bool_] | None = None,
    ) -> None:
        """`turned` by half a turn, a northbound pass has north at the top. `mirrored` then swaps left and right.

        In place of a pixel that is `trimmed`, the nearest in its column is shown.
        """
        rows, columns = self._shape = shape
        self._backwards, self._trimmed = (turned, turned != mirrored), trimmed
        widest = _WIDEST_STRIP if columns > _STRIP_SHAPE * rows else _WIDEST if panels <= 2 else 520
        scale = min(widest / columns, max(_TALLEST / rows, min(110 / columns, 1)), 8 * _TALLEST / rows)
        self.scale = int(scale) if scale > 1 else scale
        self.size = (max(round(columns * self.scale), 1), max(round(rows * self.scale), 1))
        self._pixels = self._picks(shape, trimmed)

    def shown(self, values: NDArray[Any]) -> NDArray[Any]:
        """The value at each dot of a panel, from an array that ends in the scene's rows and columns."""
        rows, columns = self._pixels
        return values[..., rows, columns]

    def dots(self, places: NDArray[Any]) -> NDArray[Any]:
        """Where rows and columns (n, 2) lie in a panel, as x and y."""
        shares = (places + 0.5) / self._shape
        return np.where(self._backwards, 1 - shares, shares)[:, ::-1] * self.size

    def scene(self, composite: NDArray[np.uint8]) -> Image.Image:
        """`composite` is (rows, columns, 3), and may hold only every so many of the scene's rows and columns."""
        step = max(-(-whole // part) for whole, part in zip(self._shape, composite.shape, strict=False))
        trimmed = None if self._trimmed is None else self._trimmed[::step, ::step]
        if trimmed is not None and trimmed.shape != composite.shape[:2]:
            trimmed = None
        return Image.fromarray(composite[self._picks(composite.shape[:2], trimmed)])

    def _picks(self, shape: tuple[int, ...], trimmed: NDArray[np.bool_] | None) -> tuple[NDArray[np.intp], ...]:
        rows, columns = np.ix_(
            *(
                ((2 * np.arange(dots) + 1) * size // (2 * dots))[:: -1 if backwards else 1]
                for size, dots, backwards in zip(shape, self.size[::-1], self._backwards, strict=True)
            )
        )
        if trimmed is None:
            return rows, columns
        picked, lacking = np.repeat(rows, columns.size, axis=1), trimmed[rows, columns]
        for offset in sorted(range(-_MOST_TRIMMED_ROWS, _MOST_TRIMMED_ROWS + 1), key=abs)[1:]:
            if not lacking.any():
                break
            other = np.clip(rows + offset, 0, shape[0] - 1)
            np.copyto(picked, other, where=lacking)
            lacking &= trimmed[other, columns]
        return picked, columns

    def note(self, title: str, text: str) -> Panel:
        """A panel with words in place of a picture."""
        image = Image.new("RGB", (max(self.size[0], _NARROWEST), self.size[1]), NOTHING)
        ImageDraw.Draw(image).text((_GAP, 2), textwrap.fill(_printable(text), image.width // 8), _INK, font(13))
        return Panel(title, image, shows_ground=False)

    def classes(self, title: str, values: NDArray[np.uint8], names: Mapping[int, tuple[str, Colour]]) -> Panel:
        """A panel whose legend has the classes that it shows; all of them if they are few."""
        shown = np.ascontiguousarray(self.shown(values))
        image = Image.fromarray(shown)
        counts = image.histogram()
        image.putpalette([part for code in range(256) for part in (names[code][1] if code in names else NOTHING)])
        legend = [entry for code, entry in names.items() if counts[code] or (len(names) <= 5 and code != 255)]
        return Panel(title, image, legend)


def compose(heading: str, panels: Sequence[Panel], comment: str = "", overlay: Image.Image | None = None) -> bytes:
    """A PNG file. `overlay` is laid over each panel that shows the ground."""
    width, height = max(panels[0].image.width, _NARROWEST), panels[0].image.height
    across = 1 if width > _WIDEST else _panels_across(len(panels), width / (height + 3 * _LINE))
    legends = [_flow(panel.legend, width) for panel in panels]
    tops = [_GAP + _LINE + _GAP // 2]
    for first in range(0, len(panels), across):
        lines = max((line + 1 for legend in legends[first : first + across] for _, line in legend), default=0)
        tops.append(tops[-1] + _LINE + height + 6 + lines * _LINE + _GAP // 2)

    sheet = Image.new("RGB", (across * (width + _GAP) + _GAP, tops[-1]), _PAPER)
    draw = ImageDraw.Draw(sheet)
    draw.text((_GAP, _GAP - 2), _fitted(heading, sheet.width - 2 * _GAP, 17), _INK, font(17))
    for index, (panel, places) in enumerate(zip(panels, legends, strict=True)):
        left, top = _GAP + index % across * (width + _GAP), tops[index // across]
        draw.text((left, top), _fitted(panel.title, width, 14), _INK, font(14))
        sheet.paste(panel.image, (left, top + _LINE))
        if overlay and panel.shows_ground:
            sheet.paste(overlay, (left, top + _LINE), overlay)
        for (label, colour), (offset, line) in zip(panel.legend, places, strict=True):
            x, y = left + offset, top + _LINE + height + 8 + line * _LINE
            draw.rectangle((x, y + 2, x + _SWATCH, y + 2 + _SWATCH), colour, (120, 124, 132))
            draw.text((x + _SWATCH + 6, y), label, _INK, font(13))

    notes = PngImagePlugin.PngInfo()
    if comment:
        notes.add_text("Comment", comment)
    file = io.BytesIO()
    sheet.save(file, "PNG", pnginfo=notes, compress_level=1)
    return file.getvalue()


def _panels_across(count: int, shape: float) -> int:
    """The grid that best fills a screen, with few empty places. The first two panels stay side by side."""

    def misfit(across: int) -> float:
        down = -(-count // across)
        return abs(np.log(shape * across / down / _SCREEN_SHAPE)) + 3 * (across * down - count) / count

    return min(range(2, min(count, 5) + 1), key=misfit)


def _printable(text: str) -> str:
    return "".join(c if c.isprintable() else "?" for c in text[:300])


@cache
def font(size: int) -> ImageFont.FreeTypeFont | ImageFont.ImageFont:
    return ImageFont.load_default(size)


def _fitted(text: str, width: int, size: int) -> str:
    text = _printable(text)
    while font(size).getlength(text) > width:
        text = text[:-4] + "..."
    return text


def _flow(legend: Legend, width: int) -> list[tuple[int, int]]:
    """Each entry's distance from the left, and its line."""
    places, offset, line = [], 0, 0
    for label, _ in legend:
        length = _SWATCH + 6 + round(font(13).getlength(label))
        if offset and offset + length > width:
            offset, line = 0, line + 1
        places.append((offset, line))
        offset += length + _GAP
    return places
