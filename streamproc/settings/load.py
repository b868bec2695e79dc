"""Putting flags, variables and the settings file together."""

import difflib
import os
import re
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from pydantic import ValidationError

from streamproc.errors import InputError, SettingsError
from streamproc.settings import Settings
from streamproc.settings.base import PREFIX, is_service_address
from streamproc.text import read_toml

# Read by the commands and the tests, and not settings.
_OTHER_VARIABLES = ("config", "state", "test_data")
_SERVICE_LINK = re.compile(r".*_(SERVICE_(HOST|PORT(_\w+)?)|PORT_\d+_(TCP|UDP|SCTP)(_PROTO|_PORT|_ADDR)?)")


def load_settings(flags: dict[str, Any], file: Path | None = None) -> Settings:
    """Build the settings, or raise an error that says which one is wrong and where it came from."""
    environment = _own_variables()
    variables = {name: value for name in Settings.model_fields if (value := environment.get(_variable(name)))}
    given = (_read_file(file) if file else {}) | variables | flags
    try:
        return Settings(**{name: _keyword(name, value) for name, value in given.items()})
    except ValidationError as error:
        problem = error.errors(include_input=False)[0]
        name = str(problem["loc"][0]) if problem["loc"] else ""
        cause = problem["msg"].removeprefix("Value error, ")
        if name in flags:
            cause = f"--{name.replace('_', '-')}: {cause}"
        elif name in given and name not in variables:
            cause = f"{file}: {name}: {cause}"
        elif name:
            cause = f"{_variable(name)}: {cause}"
        raise SettingsError(cause) from None


def unknown_variables() -> list[str]:
    """A line for each STREAMPROC_* variable that nothing reads, naming the setting that is nearest in spelling."""
    known = [*Settings.model_fields, *_OTHER_VARIABLES]
    lines = []
    for variable in sorted(_own_variables()):
        name = variable.removeprefix(PREFIX).lower()
        if name not in known and not name.startswith("faust_"):
            [nearest] = difflib.get_close_matches(name, known, 1, cutoff=0)
            lines.append(f"{variable} is no setting and is ignored; the nearest is {_variable(nearest)}")
    return lines


def _own_variables() -> dict[str, str]:
    """The STREAMPROC_* variables by upper-case name, less those that Kubernetes adds for a service of that name."""
    found = {name.upper(): os.environ[name] for name in sorted(os.environ, reverse=True)}  # upper case wins
    return {
        name: value
        for name, value in found.items()
        if name.startswith(PREFIX) and not _SERVICE_LINK.fullmatch(name) and not is_service_address(name, value)
    }


def _variable(name: str) -> str:
    return f"{PREFIX}{name.upper()}"


def _keyword(name: str, value: Any) -> Any:
    """A choice among fixed words, in whatever letter case it was typed."""
    field = Settings.model_fields.get(name)
    if field is None or get_origin(field.annotation) is not Literal or not isinstance(value, str):
        return value
    return {str(word).lower(): word for word in get_args(field.annotation)}.get(value.strip().lower(), value)


def _read_file(file: Path) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for key, value in read_toml(file).items():
        name = re.sub(r"[-\s]+", "_", key.lstrip("-")).removeprefix("streamproc_")
        if isinstance(value, dict):
            raise InputError(file, f"the settings have no sections; remove [{key}]")
        if name not in Settings.model_fields:
            hint = "".join(f"; is {near} meant?" for near in difflib.get_close_matches(name, Settings.model_fields, 1))
            raise InputError(file, f"there is no setting named {key!r}{hint}")
        if name in values:
            raise InputError(file, f"{name} is given twice")
        values[name] = value
    return values
