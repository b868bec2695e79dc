"""`streamproc sites`: the sites' history, from the `products` topic."""

from contextlib import suppress
from datetime import UTC, datetime

import click
import orjson

from streamproc.cli.options import with_settings
from streamproc.errors import StreamprocError
from streamproc.messages import ProductNotice
from streamproc.products.sites.history import Observation, SiteHistory, as_csv
from streamproc.settings import Settings
from streamproc.settings.service import KafkaSettings
from streamproc.settings.sites import SiteSettings

Histories = list[tuple[str, list[Observation]]]


@click.command()
@click.argument("names", nargs=-1)
@click.option("--last", type=click.IntRange(min=1), help="Only this many passes of each site, the newest.")
@click.option(
    "--format",
    "form",
    type=click.Choice(["table", "csv", "json"], case_sensitive=False),
    default="table",
    show_default=True,
    help="csv: as /sites.csv. json: one line for each site and pass.",
)
@with_settings(KafkaSettings, SiteSettings)
def sites(names: tuple[str, ...], last: int | None, form: str, settings: Settings) -> None:
    """Print what the passes of the last 30 days saw of each site, oldest first.

    Without NAMES, it prints the sites in the --sites file, or else every site that has an answer.
    """
    from streamproc.products.sites.file import current_sites
    from streamproc.service.kafka.clients import run_client

    listed = [site.name for site in current_sites(settings)]
    history, now = run_client(_read_history(settings, listed or None)), datetime.now(UTC)
    if unknown := [name for name in names if name not in history.names]:
        raise StreamprocError(f"no site named {unknown[0]!r} is known")
    histories = [(name, history.of(name, now, last)) for name in names or history.names]
    if form == "csv":
        click.echo(as_csv(histories).encode(), nl=False)
    elif form == "json":
        for name, passes in histories:
            for seen in passes:
                click.echo(orjson.dumps({"name": name} | seen._asdict(), option=orjson.OPT_UTC_Z))
    elif histories:
        click.echo(_table(histories))
    else:
        click.echo("No site has an answer yet. The service needs --sites FILE, and a pass over one of them.", err=True)


async def _read_history(settings: Settings, names: list[str] | None) -> SiteHistory:
    from streamproc.service.kafka.clients import open_consumer, partitions_of, topics

    history = SiteHistory(names)
    if partitions := await partitions_of(settings, [topics(settings).products]):
        async with open_consumer(settings, fetch_max_wait_ms=50) as consumer:
            consumer.assign(partitions)
            ends = await consumer.end_offsets(partitions)
            # Batch by batch: a month of products would not fit in memory.
            while any([await consumer.position(partition) < end for partition, end in ends.items()]):
                for records in (await consumer.getmany(timeout_ms=200)).values():
                    for record in records:
                        with suppress(ValueError, OverflowError):
                            history.add(ProductNotice.from_bytes(record.value or b""))
    return history


def _table(histories: Histories) -> str:
    lines = [f"{'Time (UTC)':16}  Cloud  Probability  Pixels  {'Seen by':18}  Site"]
    for name, passes in histories:
        for seen in passes:
            time, source = seen.time.astimezone(UTC), f"{seen.platform} {seen.instrument.upper()}"
            figures = f"{seen.cloud_fraction:5.0%}  {seen.cloud_probability:11.2f}  {seen.pixels:6}"
            lines.append(f"{time:%Y-%m-%d %H:%M}  {figures}  {source:18}  {name}")
        if not passes:
            lines.append(f"{'not seen yet':64}  {name}")
    return "\n".join("".join(c if c.isprintable() else "?" for c in line) for line in lines)
