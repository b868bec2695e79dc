"""What every group of settings is built from."""

from typing import Annotated, TypeVar

from pydantic import BeforeValidator
from pydantic_settings import BaseSettings, SettingsConfigDict

Item = TypeVar("Item")


def _split_commas(value: object) -> object:
    if isinstance(value, str):
        return [part.strip() for part in value.split(",") if part.strip()]
    return value


def _split_words(value: object) -> object:
    if isinstance(value, list | tuple):
        value = ",".join(map(str, value))
    return _split_commas(value.lower()) if isinstance(value, str) else value


# A repeatable flag, a TOML array, or a variable with commas.
Several = Annotated[tuple[Item, ...], BeforeValidator(_split_commas)]
# The same for keywords, which take commas and any letter case everywhere.
Keywords = Annotated[tuple[Item, ...], BeforeValidator(_split_words)]


class SettingsGroup(BaseSettings):
    """Each field is a flag, a STREAMPROC_* variable and a TOML key. Its description is the flag's help."""

    model_config = SettingsConfigDict(
        env_prefix="STREAMPROC_", enable_decoding=False, env_ignore_empty=True, frozen=True, extra="forbid"
    )
