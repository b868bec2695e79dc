"""`streamproc state`: what is remembered between scenes, in Kafka or in a folder."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import click
import orjson

from streamproc.cli.options import with_settings
from streamproc.errors import InputError, StreamprocError
from streamproc.pipelines.state import StateFolder, StateRecord
from streamproc.service.kafka import stored_state
from streamproc.service.kafka.clients import run_client
from streamproc.settings import Settings
from streamproc.settings.service import KafkaSettings

_LONGEST_SHOWN = 40


def _with_store(command: Callable[..., Any]) -> Callable[..., Any]:
    return click.option(
        "--state",
        "folder",
        type=click.Path(file_okay=False, path_type=Path),
        envvar="STREAMPROC_STATE",
        help="The folder of `classify --state`. Without it, the service's tables in Kafka.",
    )(with_settings(KafkaSettings)(command))


@click.group()
def state() -> None:
    """Show, export, import or reset the class centres and NDAI thresholds that carry over from scene to scene."""


@state.command()
@click.argument("keys", nargs=-1)
@_with_store
def show(keys: tuple[str, ...], folder: Path | None, settings: Settings) -> None:
    """Print one JSON line for each key, or for those that begin with KEYS. Large arrays are left out."""
    for record in _read(folder, settings, keys):
        summary = {"key": record.key, "changes": record.changes, "last_scene": next(reversed(record.applied), None)}
        click.echo(orjson.dumps(summary | {"memory": _abridged(record.memory)}))


@state.command()
@click.argument("file", type=click.Path(dir_okay=False, allow_dash=True, path_type=Path), default="-")
@_with_store
def export(file: Path, folder: Path | None, settings: Settings) -> None:
    """Write all the state to FILE, or to stdout."""
    records = _read(folder, settings)
    if str(file) == "-":
        click.echo(stored_state.export_bytes(records), nl=False)
    else:
        stored_state.write_export(file, records)
    click.echo(f"Exported {len(records)} key(s).", err=True)


@state.command("import")
@click.argument("file", type=click.Path(dir_okay=False, path_type=Path))
@_with_store
def import_(file: Path, folder: Path | None, settings: Settings) -> None:
    """Replace the keys that an export FILE holds. Other keys stay."""
    records = stored_state.read_export(file)
    _replace(folder, settings, {record.key: record for record in records})
    click.echo(f"Imported {len(records)} key(s).", err=True)


@state.command()
@click.argument("keys", nargs=-1)
@click.option("--all", "everything", is_flag=True, help="Every key.")
@_with_store
def reset(keys: tuple[str, ...], everything: bool, folder: Path | None, settings: Settings) -> None:
    """Forget KEYS, such as `misr` or `modis/terra`, with every key below them. Their next scenes start cold."""
    if bool(keys) == everything:
        raise click.UsageError("name the keys to forget, or give --all")
    records = _read(folder, settings, keys)
    _replace(folder, settings, {record.key: None for record in records})
    click.echo(f"Forgot {len(records)} key(s).", err=True)


def _read(folder: Path | None, settings: Settings, keys: tuple[str, ...] = ()) -> list[StateRecord]:
    if folder is not None and not folder.is_dir():
        raise InputError(folder, "no such folder")
    records = StateFolder(folder).records() if folder else run_client(stored_state.read_state(settings))

    def is_under(record: StateRecord, key: str) -> bool:
        return f"{record.key}/".startswith(f"{key.rstrip('/')}/")

    for key in keys:
        if not any(is_under(record, key) for record in records):
            raise StreamprocError(f"{key}: there is no such state key; `streamproc state show` lists them")
    return [record for record in records if not keys or any(is_under(record, key) for key in keys)]


def _replace(folder: Path | None, settings: Settings, records: Mapping[str, StateRecord | None]) -> None:
    if folder is None:
        run_client(stored_state.replace_state(settings, records))
        return
    for key, record in records.items():
        if record is None:
            StateFolder(folder).delete(key)
        else:
            StateFolder(folder).put(record)


def _abridged(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _abridged(item) for name, item in value.items()}
    if isinstance(value, str) and len(value) > 5 * _LONGEST_SHOWN:
        return f"({len(value)} characters)"
    if isinstance(value, list) and (len(value) > _LONGEST_SHOWN or any(isinstance(item, list) for item in value)):
        return value if len(orjson.dumps(value)) < 2000 else f"({len(value)} items)"
    return value
