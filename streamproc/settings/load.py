"""Putting flags, variables and the settings file together."""

import os
import tomllib
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from streamproc.errors import InputError, SettingsError
from streamproc.settings import Settings
from streamproc.text import decode_text


def load_settings(flags: dict[str, Any], file: Path | None = None) -> Settings:
    """Build the settings, or raise an error that says which one is wrong and where it came from."""
    in_environment = {name for name in Settings.model_fields if os.environ.get(f"STREAMPROC_{name.upper()}")}
    from_file = {key: value for key, value in _read_file(file).items() if key not in in_environment} if file else {}
    try:
        return Settings(**(from_file | flags))
    except ValidationError as error:
        problem = error.errors(include_input=False)[0]
        name = str(problem["loc"][0]) if problem["loc"] else ""
        cause = problem["msg"].removeprefix("Value error, ")
        if name in flags:
            cause = f"--{name.replace('_', '-')}: {cause}"
        elif name in from_file:
            cause = f"{file}: {name}: {cause}"
        elif name:
            cause = f"STREAMPROC_{name.upper()}: {cause}"
        raise SettingsError(cause) from None


def _read_file(file: Path) -> dict[str, Any]:
    try:
        table = tomllib.loads(decode_text(file.read_bytes()))
    except OSError as error:
        raise InputError(file, error.strerror or str(error)) from None
    except (UnicodeDecodeError, tomllib.TOMLDecodeError) as error:
        raise InputError(file, f"not a TOML settings file: {error}") from None
    values = {key.strip().lower().replace("-", "_"): value for key, value in table.items()}
    for key in values.keys() - Settings.model_fields.keys():
        raise InputError(file, f"there is no setting named {key!r}")
    return values
