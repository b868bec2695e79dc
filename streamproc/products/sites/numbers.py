"""Positions and radii as people type them."""

import re

from streamproc.settings.sites import LARGEST_RADIUS_KM
from streamproc.text import plain

_PART = r"(\d+(?:\.\d*)?|\.\d+)"
_SEXAGESIMAL = re.compile(rf"""{_PART}(?:[ °º˚:]+{_PART}(?:[ '′:]+{_PART} *(?:"|'')?| *['′])?| *[°º˚])?""")
_DECIMAL = re.compile(rf"{_PART}(e[-+]?\d+)?")
_SIDES = {"latitude": ("n", "s"), "longitude": ("e", "w")}


def degrees(cell: str, axis: str) -> float:
    """A latitude or longitude such as 52.5, -52,5, 52.5 S or 52°30'00"S. Raises ValueError."""
    text = _tidied(cell)
    if not text:
        raise ValueError(f"the {axis} is missing")
    positive, negative = _SIDES[axis]
    sign = -1 if text[0] in ("-", negative) or text[-1] == negative else 1
    # One mark of the side only: "-52 S" could mean either.
    body = (
        text[1:] if text[0] in ("+", "-", positive, negative) else text.removesuffix(positive if sign > 0 else negative)
    )
    if _DECIMAL.fullmatch(body := body.strip()):
        return sign * float(body)
    if found := _SEXAGESIMAL.fullmatch(body):
        parts = [part for part in found.groups() if part]
        if all(float(part) < 60 for part in parts[1:]) and "." not in "".join(parts[:-1]):
            return sign * sum(float(part) / 60**place for place, part in enumerate(parts))
    raise ValueError(f"the {axis} is {cell.strip()[:40]!r}, which is not a number of degrees")


def radius(cell: str, default: float) -> float:
    """Kilometres; `default` for an empty cell. Raises ValueError."""
    text = _tidied(cell).removesuffix("km").strip()
    if text in ("", "-", "na", "n/a", "#n/a", "nan", "null", "none"):
        return default
    if not _DECIMAL.fullmatch(text.removeprefix("+")) or float(text) > LARGEST_RADIUS_KM:
        raise ValueError(f"radius_km is {cell.strip()[:40]!r}, which is not a number from 0 to {LARGEST_RADIUS_KM}")
    return float(text)


def _tidied(cell: str) -> str:
    # None of these numbers reaches 1,000, so a comma can only mark decimals. A leading ' is a spreadsheet's.
    text = plain(cell).strip().lower().replace(",", ".")
    return text.strip("'\"").strip() if text[:1] in ("'", '"') else text
