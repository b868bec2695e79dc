"""What is written, and where."""

import re
from typing import Literal

from pydantic import Field, field_validator

from streamproc.settings.base import Keywords, SettingsGroup, Several

AUTO_GRID = "auto"


class OutputSettings(SettingsGroup):
    """What is written, and where."""

    out: str = Field("products", description="Folder, or s3:// prefix, for the products.")
    formats: Keywords[Literal["netcdf", "png", "mod35", "geotiff"]] = Field(
        ("netcdf", "png"), description="Files to write: netcdf, png, mod35, geotiff."
    )
    grid: Several[str] = Field(
        (AUTO_GRID,),
        min_length=1,
        description="The GeoTIFFs' grids: auto, a pyresample area file, or one area of it as FILE.yaml:NAME.",
    )
    grid_variables: Keywords[Literal["cloudy", "cloud_probability", "scene_type"]] = Field(
        ("cloudy",),
        min_length=1,
        description="What gets a GeoTIFF on each grid: cloudy, cloud_probability, scene_type.",
    )
    mod35_naming: Literal["auto", "nasa", "imapp"] = Field(
        "auto", description="How MOD35-layout files are named. auto: IMAPP's way if the input is, else NASA's."
    )
    mod35_levels: Literal["thresholds", "cloudy"] = Field(
        "cloudy", description="A MOD35-layout file's levels: threshold_mask corrected to match cloudy, or as it is."
    )
    reserve_mb: float = Field(
        500,
        ge=0,
        allow_inf_nan=False,
        description="If out and data_dir share a disk, products pause to leave this much free, or a quarter of it.",
    )
    retention_days: float = Field(
        0, ge=0, allow_inf_nan=False, description="Delete products written longer ago than this; 0 means never."
    )
    retention_gb: float = Field(
        0,
        ge=0,
        allow_inf_nan=False,
        description="Delete the oldest products beyond this many GB; 0 means no limit.",
    )

    @field_validator("out")
    @classmethod
    def _out_is_a_folder_or_a_bucket(cls, out: str) -> str:
        scheme = re.match(r"([a-z][a-z0-9+.:-]*)://(.?)", out, re.IGNORECASE)
        if not out or (scheme and (scheme[1].lower(), scheme[2] == "/") not in (("s3", False), ("file", True))):
            raise ValueError(f"{out!r} is neither a folder nor s3://BUCKET/PREFIX")
        if scheme and not scheme[2]:
            raise ValueError("s3:// needs a bucket")
        return out

    @field_validator("formats")
    @classmethod
    def _some_format(cls, formats: tuple[str, ...]) -> tuple[str, ...]:
        if not formats:
            raise ValueError("name at least one format")
        return formats
