"""`streamproc run`: the service."""

import logging
import sys
from pathlib import Path

import click

from streamproc.cli.options import with_settings
from streamproc.settings import PIPELINE_GROUPS, Settings
from streamproc.settings.feeds import FeedSettings
from streamproc.settings.service import ServiceSettings

log = logging.getLogger(__name__)


@click.command()
@with_settings("out", "watch", "input_root", ServiceSettings, FeedSettings, *PIPELINE_GROUPS)
def run(settings: Settings) -> None:
    """Turn arriving granules into cloud masks until SIGTERM or Ctrl-C.

    Without --broker it starts its own Kafka. Events may name files under --input-root and --watch folders only, or
    under the working directory if neither is given.
    """
    from streamproc.service.embedded.broker import ApacheKafka
    from streamproc.service.monitoring.logs import configure_logging
    from streamproc.service.worker import WorkerFailed, run_worker

    configure_logging(settings)
    roots = (*settings.input_root, *map(str, settings.watch)) or (str(Path.cwd()),)
    settings = settings.model_copy(update={"input_root": roots})
    try:
        run_worker(
            settings, None if settings.broker else ApacheKafka(settings.data_dir, settings.broker_port, settings)
        )
    except WorkerFailed as error:
        log.error("Stopped: %s", error)
        sys.exit(1)
