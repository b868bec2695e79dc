"""`streamproc run`: the service."""

import logging
import sys
from pathlib import Path

import click

from streamproc.cli.options import with_settings
from streamproc.settings import PIPELINE_GROUPS, Settings
from streamproc.settings.feeds import FeedSettings
from streamproc.settings.service import ServiceSettings
from streamproc.settings.sites import PageSettings

log = logging.getLogger(__name__)


@click.command()
@with_settings("out", "watch", "input_root", ServiceSettings, PageSettings, FeedSettings, *PIPELINE_GROUPS)
def run(settings: Settings) -> None:
    """Turn arriving granules into cloud masks until SIGTERM or Ctrl-C.

    Without --broker it starts its own Kafka. Events may name files under --input-root and --watch folders only, or
    under the working directory if neither is given.
    """
    from streamproc.products.checks import check_output
    from streamproc.products.sites.file import current_sites
    from streamproc.service.embedded.broker import ApacheKafka, exit_on_signals
    from streamproc.service.embedded.keeper import wait_for_room
    from streamproc.service.monitoring.logs import configure_logging
    from streamproc.service.worker import WorkerFailed, run_worker

    configure_logging(settings)
    roots = (*settings.input_root, *map(str, settings.watch)) or (str(Path.cwd()),)
    settings = settings.model_copy(update={"input_root": roots})
    check_output(settings)
    if settings.sites:
        current_sites(settings)
    if not settings.broker:
        exit_on_signals()
        wait_for_room(settings)
    try:
        run_worker(
            settings, None if settings.broker else ApacheKafka(settings.data_dir, settings.broker_port, settings)
        )
    except WorkerFailed as error:
        log.error("Stopped: %s", error)
        sys.exit(1)
