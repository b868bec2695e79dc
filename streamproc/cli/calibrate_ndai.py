"""`streamproc calibrate ndai`: the first NDAI threshold of a block range, from an expert's labels."""

from pathlib import Path

import click
import orjson

from streamproc.cli.options import with_settings
from streamproc.pipelines.state import StateFolder, StateRecord
from streamproc.settings import Settings
from streamproc.settings.service import KafkaSettings


@click.command()
@click.argument("tables", nargs=-1, required=True, type=click.Path(path_type=Path))
@click.option(
    "--state",
    type=click.Path(file_okay=False, path_type=Path),
    envvar="STREAMPROC_STATE",
    help="Store the thresholds in this folder, for `classify --state`.",
)
@with_settings(KafkaSettings)
def ndai(tables: tuple[Path, ...], state: Path | None, settings: Settings) -> None:
    """Fit the NDAI threshold with which ELCM agrees best with the labels in MISR feature TABLES.

    Prints one JSON line for each unit. The thresholds are stored in the --state folder, or else, with --broker, for
    the service.
    """
    from streamproc.algorithms.misr.threshold import PLAUSIBLE_DIPS
    from streamproc.pipelines.misr.calibration import fit_tables
    from streamproc.pipelines.misr.history import is_plausible

    fits = fit_tables(tables)
    if state is not None:
        folder = StateFolder(state)
        for fit in fits:
            folder.put(fit.added_to(folder.get(fit.state_key)))
    elif settings.broker:
        from streamproc.service.kafka.clients import run_client
        from streamproc.service.kafka.stored_state import read_state, replace_state

        records = {record.key: record for record in run_client(read_state(settings))}
        for fit in fits:
            records[fit.state_key] = fit.added_to(records.get(fit.state_key) or StateRecord(key=fit.state_key))
        run_client(replace_state(settings, {fit.state_key: records[fit.state_key] for fit in fits}))
    else:
        click.echo("Nothing is stored without --state or --broker.", err=True)
    for fit in fits:
        click.echo(orjson.dumps(fit))
        if not is_plausible(fit.ndai_threshold):
            low, high = PLAUSIBLE_DIPS
            where = f"Orbit {fit.orbit}: {fit.ndai_threshold:g} is outside the usual {low:g} to {high:g}"
            click.echo(f"{where}. NDAI tells these labels apart poorly, so it may not suit other orbits.", err=True)
