"""Where input may come from, and how files are put together into scenes."""

import os
import re
from typing import Literal

from pydantic import Field, field_validator

from streamproc.settings.base import Keywords, SettingsGroup, Several

ModisKind = Literal["l1b", "geo", "hkm", "qkm", "mod35"]


class InputSettings(SettingsGroup):
    """Where input may come from, and how files are put together into scenes."""

    input_root: Several[str] = Field((), description="A folder or s3:// prefix that input may come from. Repeatable.")
    instruments: Keywords[str] = Field(
        (), description="Take only these, such as modis,viirs. A CF scene counts as cf and as its sensor. Default: all."
    )
    s3_endpoint: str | None = Field(None, description="URL of the S3 server, if it is not AWS.")
    max_unpacked_mb: int = Field(2000, ge=1, description="Most megabytes that one file may unpack or download to.")
    required_files: Keywords[ModisKind] = Field(
        ("l1b",), description="MODIS files that a scene cannot do without: l1b (always), geo, hkm, qkm, mod35."
    )
    wanted_files: Keywords[ModisKind | Literal["none"]] = Field(
        ("geo",), description="MODIS files that a scene waits for briefly: geo, hkm, qkm, mod35, or none."
    )

    def takes(self, *names: str) -> bool:
        """Whether `instruments` lets in a file that goes by these names: its instrument's and its reader's."""
        return not self.instruments or any(name in self.instruments for name in names)

    @field_validator("instruments")
    @classmethod
    def _plain_names(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        for name in names:
            if not re.fullmatch(r"[\w-]+", name):
                raise ValueError(f"{name!r} is not an instrument's name; put commas between names, as in modis,viirs")
        return names

    @field_validator("input_root")
    @classmethod
    def _roots_are_folders_or_buckets(cls, roots: tuple[str, ...]) -> tuple[str, ...]:
        for root in roots:
            scheme, separator, rest = root.partition("://")
            if not root or (separator and (scheme.lower() not in ("file", "s3") or not rest)):
                raise ValueError(f"{root!r} is neither a folder nor s3://BUCKET/PREFIX")
        return tuple(os.path.expanduser(root) for root in roots)  # noqa: PTH111  # Path would mangle s3://

    @field_validator("s3_endpoint")
    @classmethod
    def _endpoint_is_a_url(cls, endpoint: str | None) -> str | None:
        if endpoint and not endpoint.lower().startswith(("http://", "https://")):
            raise ValueError("must begin with http:// or https://")
        if endpoint and "@" in endpoint:  # it would be repeated in error messages
            raise ValueError("must hold no password; set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY")
        return endpoint or None
