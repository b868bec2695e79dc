"""Flags generated from the settings, so that each setting is declared once."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

import click
from pydantic.fields import FieldInfo

from streamproc.cli.main import complain
from streamproc.settings import Settings
from streamproc.settings.base import SettingsGroup
from streamproc.settings.load import load_settings, unknown_variables

Command = Callable[..., Any]


def with_settings(*wanted: type[SettingsGroup] | str) -> Callable[[Command], Command]:
    """Give a command --config and a flag for each setting named or in a named group, and pass it `settings`."""
    names = list(dict.fromkeys(n for item in wanted for n in ([item] if isinstance(item, str) else item.model_fields)))

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def with_loaded(config: Path | None, **arguments: Any) -> Any:
            flags = {name: value for name in names if (value := arguments.pop(name)) not in (None, ())}
            settings = load_settings(flags, config)
            for line in unknown_variables():
                complain(f"warning: {line}")
            return command(settings=settings, **arguments)

        for name in reversed(names):
            _option(name, Settings.model_fields[name])(with_loaded)
        return click.option(
            "--config", type=click.Path(path_type=Path), envvar="STREAMPROC_CONFIG", help="A TOML file of settings."
        )(with_loaded)

    return decorate


def _option(name: str, field: FieldInfo) -> Callable[[Command], Command]:
    flag = name.replace("_", "-")
    default = ",".join(map(str, field.default)) if isinstance(field.default, tuple) else field.default
    shown = "" if default in (None, "") or field.default_factory else f"  [default: {default}]"
    text = f"{field.description}{shown}"
    if field.annotation is bool:
        return click.option(f"--{flag}/--no-{flag}", name, default=None, help=text)
    origin = get_origin(field.annotation)
    if origin is Literal:
        choices = click.Choice(get_args(field.annotation), case_sensitive=False)
        return click.option(f"--{flag}", name, type=choices, help=text)
    return click.option(f"--{flag}", name, multiple=origin is tuple, metavar="VALUE", help=text)
