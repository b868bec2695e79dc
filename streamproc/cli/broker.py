"""`streamproc broker`: the embedded broker alone."""

import asyncio

import click

from streamproc.cli.options import with_settings
from streamproc.errors import StreamprocError
from streamproc.settings import Settings
from streamproc.settings.service import JarSettings


@click.command()
@click.option("--port", type=click.IntRange(0, 65535), help="Default: 9092, or a free port if that is taken.")
@with_settings("data_dir", JarSettings)
def broker(port: int | None, settings: Settings) -> None:
    """Run a single-node Apache Kafka on loopback until SIGTERM or Ctrl-C. Prints its address once it answers."""
    from streamproc.service.agents.faults import Faults
    from streamproc.service.embedded.broker import ApacheKafka, exit_on_signals
    from streamproc.service.embedded.keeper import keep_running, lack_of_room
    from streamproc.service.monitoring.logs import configure_logging
    from streamproc.service.monitoring.metrics import Metrics

    configure_logging(settings)
    exit_on_signals()
    if cause := lack_of_room(settings.data_dir):
        raise StreamprocError(cause)
    with ApacheKafka(settings.data_dir, settings.broker_port if port is None else port, settings) as kafka:
        click.echo(kafka.address)
        asyncio.run(keep_running(kafka, Faults(Metrics())))
