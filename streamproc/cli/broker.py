"""`streamproc broker`: the embedded broker alone."""

import time

import click

from streamproc.cli.options import with_settings
from streamproc.settings import Settings
from streamproc.settings.service import JarSettings


@click.command()
@click.option("--port", type=click.IntRange(0, 65535), help="Default: 9092, or a free port if that is taken.")
@with_settings("data_dir", JarSettings)
def broker(port: int | None, settings: Settings) -> None:
    """Run a single-node Apache Kafka on loopback until SIGTERM or Ctrl-C. Prints its address once it answers."""
    from streamproc.service.embedded.broker import ApacheKafka, exit_on_signals
    from streamproc.service.monitoring.logs import configure_logging

    configure_logging(settings)
    exit_on_signals()
    with ApacheKafka(settings.data_dir, settings.broker_port if port is None else port, settings) as kafka:
        click.echo(kafka.address)
        while not kafka.has_ended():
            time.sleep(0.5)
        raise kafka.failure("has stopped")
