"""`streamproc watch`: the feeds alone."""

import click

from streamproc.cli.options import with_settings
from streamproc.errors import SettingsError
from streamproc.settings import Settings
from streamproc.settings.feeds import FeedSettings
from streamproc.settings.service import KafkaSettings, LogSettings


@click.command()
@click.argument("folders", nargs=-1)
@click.option(
    "--port",
    type=click.IntRange(0, 65535),
    envvar="STREAMPROC_PORT",
    help="Serve /healthz, /readyz and /metrics on this port; 0 picks one. Default: serve nothing.",
)
@with_settings(FeedSettings, KafkaSettings, LogSettings, "bind", "out", "instruments")
def watch(folders: tuple[str, ...], port: int | None, settings: Settings) -> None:
    """Announce the granules that arrive in FOLDERS, or that posttroll tells of, until SIGTERM or Ctrl-C.

    It classifies nothing: the workers on the same broker do, and they must see the files under the same paths.
    """
    from streamproc.service.feeder import run_feeder
    from streamproc.service.monitoring.logs import configure_logging

    if any("://" in folder for folder in folders):
        raise SettingsError("only folders can be watched; send a bucket's notices to the granules topic")
    watched = FeedSettings(watch=(*settings.watch, *folders)).watch
    if not (watched or settings.posttroll_subscribe or settings.posttroll_publish):
        raise SettingsError("there is nothing to do: name a folder, or give --posttroll-subscribe")
    configure_logging(settings)
    run_feeder(settings.model_copy(update={"watch": watched, "port": port or 0}), serve=port is not None)
