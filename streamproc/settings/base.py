"""What every group of settings is built from."""

import re
from typing import Annotated, Any, TypeVar

from pydantic import BeforeValidator
from pydantic_settings import BaseSettings, SettingsConfigDict

PREFIX = "STREAMPROC_"

Item = TypeVar("Item")


def is_service_address(name: str, value: object) -> bool:
    """Whether a variable is the `NAME_PORT=tcp://ADDRESS:PORT` that Kubernetes gives each pod for each service."""
    return name.lower().endswith("port") and bool(re.fullmatch(r"(tcp|udp|sctp)://[\d.a-f:\[\]]+:\d+", str(value)))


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
        env_prefix=PREFIX, enable_decoding=False, env_ignore_empty=True, frozen=True, extra="forbid"
    )

    @classmethod
    def settings_customise_sources(cls, settings_cls: Any, *_: Any, **sources: Any) -> tuple[Any, ...]:
        def variables() -> dict[str, Any]:
            found = sources["env_settings"]()
            return {name: value for name, value in found.items() if not is_service_address(name, value)}

        return sources["init_settings"], variables
