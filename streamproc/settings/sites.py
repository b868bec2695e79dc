"""Places that get their own answer, and the page that shows them."""

import re
from pathlib import Path

from pydantic import Field, field_validator

from streamproc.settings.base import Keywords, SettingsGroup

LARGEST_RADIUS_KM = 500


class SiteSettings(SettingsGroup):
    """Places that get their own answer from each pass."""

    sites: Path | None = Field(None, description="A CSV or GeoJSON file of places that each get their own answer.")
    site_radius_km: float = Field(
        5, ge=0, le=LARGEST_RADIUS_KM, description="Radius of a site that gives none; 0 means the nearest pixel."
    )
    sites_encoding: str = Field(
        "", description="Code page of a sites file that is neither Unicode nor Western European, such as cp1251."
    )

    @field_validator("sites_encoding")
    @classmethod
    def _known_encoding(cls, name: str) -> str:
        try:
            "a".encode(name or "ascii")
        except LookupError:
            raise ValueError(f"{name!r} is not a known encoding; try a name such as cp1251 or shift_jis") from None
        return name


class PageSettings(SettingsGroup):
    """The status page and the sites' gauges."""

    allowed_hosts: Keywords[str] = Field(
        (), description="Host names by which the page may be reached, such as a proxy's; * allows all."
    )
    site_gauges: int = Field(
        200, ge=0, le=5000, description="How many sites, from the top of the file, get Prometheus gauges."
    )

    @field_validator("allowed_hosts")
    @classmethod
    def _bare_names(cls, hosts: tuple[str, ...]) -> tuple[str, ...]:
        names = []
        for host in hosts:
            if not (found := re.fullmatch(r"(?:https?://)?(\*|[\w.-]+?|\[[0-9a-f:]+\])\.?(?::\d+)?(?:/.*)?", host)):
                raise ValueError(f"{host!r} is not a host name")
            names.append(found[1].strip("[]"))
        return tuple(names)
