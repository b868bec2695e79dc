"""The MISR methods."""

from typing import Literal

from pydantic import Field

from streamproc.settings.base import SettingsGroup


class MisrSettings(SettingsGroup):
    """The MISR methods."""

    misr_min_latitude: float = Field(
        60, ge=0, le=90, description="MISR units whose centre is nearer the equator than this are left out."
    )
    misr_projection: Literal["both", "terrain", "ellipsoid"] = Field(
        "both", description="The MISR L1B2 files that the station gets. The other kind is used but not waited for."
    )
