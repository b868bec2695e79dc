"""Laying a user's changes over a shipped table, and saying what is wrong with them."""

from collections.abc import Mapping
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


Table = TypeVar("Table", bound=Section)


def load_table(kind: type[Table], shipped: Mapping[str, Any], changes: Mapping[str, Any] | None) -> Table:
    """Raises ValueError, naming the key and the cause."""
    changes = changes or {}
    if changes.get("version") not in (None, shipped["version"], str(shipped["version"])):
        raise ValueError(f"version: this release reads version {shipped['version']}, not {changes['version']}")
    try:
        return kind.model_validate(overlay(shipped, changes))
    except ValidationError as error:
        raise ValueError(_explain(error)) from None


def overlay(shipped: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """`shipped` with each key of `changes` in place of its own, section by section."""
    merged = dict(shipped)
    for key, value in changes.items():
        both = isinstance(value, dict) and isinstance(merged.get(key), dict)
        merged[key] = overlay(merged[key], value) if both else value
    return merged


def _explain(error: ValidationError) -> str:
    """One line for the first fault, or for a misspelt key if there is one: that causes other faults."""
    problems = error.errors(include_input=False)
    misspelt = [p for p in problems if p["type"] in ("extra_forbidden", "unexpected_keyword_argument")]
    problem = (misspelt or problems)[0]
    cause = "there is no such key" if misspelt else problem["msg"].removeprefix("Value error, ")
    if problem["type"] == "missing":
        cause = "it is missing (if you meant to change a shipped entry, check its name)"
    return f"{'.'.join(map(str, problem['loc']))}: {cause}".removeprefix(": ")
