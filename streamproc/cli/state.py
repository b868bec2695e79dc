"""`streamproc state`: what is remembered between scenes, in Kafka or in a folder."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import click
import orjson

from streamproc.cli.options import with_settings
from streamproc.errors import InputError, StreamprocError
from streamproc.pipelines.background import KEY_PREFIX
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
    """Show, export, import or reset what carries over from scene to scene.

    That is the clear-sky background, the class centres and the NDAI thresholds.
    """


@state.command()
@click.argument("keys", nargs=-1)
@_with_store
def show(keys: tuple[str, ...], folder: Path | None, settings: Settings) -> None:
    """Print one JSON line for each key, or for those that begin with KEYS. Large arrays are left out."""
    for record in _read(folder, settings, keys):
        click.echo(orjson.dumps(_summary(record)))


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
    """Replace the keys that an export FILE holds. Other keys stay. If any record is bad, none is imported."""
    from streamproc.pipelines.state_checks import check_state

    records = stored_state.read_export(file)
    for record in records:
        try:
            check_state(record)
        except InputError as error:
            raise InputError(file, str(error)) from None
    _replace(folder, settings, {record.key: record for record in records})
    click.echo(f"Imported {len(records)} key(s).", err=True)


@state.command()
@click.argument("keys", nargs=-1)
@click.option("--all", "everything", is_flag=True, help="Every key.")
@_with_store
def reset(keys: tuple[str, ...], everything: bool, folder: Path | None, settings: Settings) -> None:
    """Forget KEYS, such as `background` or `modis/terra`, with every key below them. They are learnt afresh."""
    if bool(keys) == everything:
        raise click.UsageError("name the keys to forget, or give --all")
    stored = _existing(folder).keys() if folder else run_client(stored_state.read_keys(settings))
    chosen = _chosen(stored, keys)
    _replace(folder, settings, dict.fromkeys(chosen))
    click.echo(f"Forgot {len(chosen)} key(s).", err=True)


def _read(folder: Path | None, settings: Settings, keys: tuple[str, ...] = ()) -> list[StateRecord]:
    if folder is not None:
        stored = _existing(folder)
        return [stored.get(key) for key in _chosen(stored.keys(), keys)]
    records = run_client(stored_state.read_state(settings))
    if not keys or any(f"{key}/".startswith(KEY_PREFIX) for key in keys):
        records += run_client(stored_state.read_background(settings))
    by_key = {record.key: record for record in records}
    return [by_key[key] for key in _chosen(list(by_key), keys)]


def _existing(folder: Path) -> StateFolder:
    if not folder.is_dir():
        raise InputError(folder, "no such folder")
    return StateFolder(folder)


def _chosen(stored: list[str], wanted: tuple[str, ...]) -> list[str]:
    """The stored keys that are, or lie below, the wanted ones. All of them if none is wanted."""

    def is_under(key: str, top: str) -> bool:
        return f"{key}/".startswith(f"{top.rstrip('/')}/")

    for top in wanted:
        if not any(is_under(key, top) for key in stored):
            raise StreamprocError(f"{top}: there is no such state key; `streamproc state show` lists them")
    return sorted(key for key in stored if not wanted or any(is_under(key, top) for top in wanted))


def _replace(folder: Path | None, settings: Settings, records: Mapping[str, StateRecord | None]) -> None:
    if folder is None:
        run_client(stored_state.replace_state(settings, records))
        return
    stored = StateFolder(folder)
    with stored.locked():
        for key, record in records.items():
            if record is None:
                stored.delete(key)
            else:
                stored.put(record)


def _summary(record: StateRecord) -> dict[str, Any]:
    if record.key.startswith(KEY_PREFIX):
        return {"key": record.key, "time": record.memory.get("time"), "cells": record.memory.get("cells")}
    last_scene = next(reversed(record.applied), None)
    return {"key": record.key, "changes": record.changes, "last_scene": last_scene, "memory": _abridged(record.memory)}


def _abridged(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _abridged(item) for name, item in value.items()}
    if isinstance(value, str) and len(value) > 5 * _LONGEST_SHOWN:
        return f"({len(value)} characters)"
    if isinstance(value, list) and (len(value) > _LONGEST_SHOWN or any(isinstance(item, list) for item in value)):
        return value if len(orjson.dumps(value)) < 2000 else f"({len(value)} items)"
    return value
