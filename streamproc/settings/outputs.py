"""What is written, and where."""

from typing import Literal

from pydantic import Field

from streamproc.settings.base import Keywords, SettingsGroup


class OutputSettings(SettingsGroup):
    """What is written, and where."""

    out: str = Field("products", description="Folder, or s3:// prefix, for the products.")
    formats: Keywords[Literal["netcdf", "png", "mod35"]] = Field(
        ("netcdf", "png"), description="Files to write: netcdf, png, mod35."
    )
