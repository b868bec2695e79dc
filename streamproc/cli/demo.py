"""`streamproc demo`: the whole service, once."""

import logging
import sys
import tempfile
from pathlib import Path
from typing import Any

import click

from streamproc.cli.main import BAD_INPUT, complain
from streamproc.cli.options import with_settings
from streamproc.settings import PIPELINE_GROUPS, Settings
from streamproc.settings.service import JarSettings
from streamproc.settings.sites import PageSettings

_INTERRUPTED = 130
# One partition keeps the scenes in order, and nothing more is coming, so nothing is waited for.
_OWN: dict[str, Any] = {
    "partitions": 1,
    "replication": 0,
    "min_insync_replicas": 0,
    "required_wait": 0,
    "missing_file_wait": 0,
    "fault_wait": 0,
    "watch": (),
    "posttroll_subscribe": (),
    "posttroll_publish": None,
    "tls": False,
    "tls_ca_file": None,
    "tls_cert_file": None,
    "tls_key_file": None,
    "sasl_username": "",
    "sasl_password": None,
}


@click.command()
@click.argument("files", nargs=-1)
@click.option("--stay", is_flag=True, help="Keep the status page up afterwards, until Ctrl-C.")
@with_settings("out", "port", *PIPELINE_GROUPS, PageSettings, JarSettings)
def demo(files: tuple[str, ...], stay: bool, settings: Settings) -> None:
    """Start a broker and a worker, stream FILES through them, and stop. A folder stands for its files.

    Without FILES, two days of simulated MODIS, VIIRS and MISR are used. The second starts from what the first taught.
    """
    from rich.console import Console

    from streamproc.feeds.named_folders import find_inputs
    from streamproc.pipelines.child import Child
    from streamproc.products.checks import check_output
    from streamproc.products.sites.file import current_sites
    from streamproc.readers.uris import is_s3, normalise
    from streamproc.service.demo import Demo
    from streamproc.service.demo_passes import simulate_days, write_sites
    from streamproc.service.embedded.broker import exit_on_signals, free_port, throwaway_broker
    from streamproc.service.monitoring.logs import configure_logging
    from streamproc.service.worker import run_worker

    console = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)
    settings = settings.model_copy(update={"log_level": "warning"})
    configure_logging(settings)
    logging.getLogger("streamproc.service.agents.dead_letters").disabled = True  # dead letters are reported at the end
    check_output(settings)
    current_sites(settings)
    with Child() as child:
        inputs = find_inputs(files, settings, child)
    for problem in inputs.problems:
        complain(problem)
    if files and not inputs.uris:
        sys.exit(BAD_INPUT)
    if inputs.passed_over:
        console.print(inputs.note())
    exit_on_signals()
    with tempfile.TemporaryDirectory(prefix="streamproc-demo-") as scratch:
        with console.status("Finding Kafka (fetched once, 44 MB)"):
            broker = throwaway_broker(Path(scratch), 0, settings)
        if files:
            days = [[normalise(file) for file in inputs.uris]]
        else:
            console.print("Simulating two days of MODIS, VIIRS and MISR.")
            days = simulate_days(Path(scratch))
            settings = settings.model_copy(update={"sites": settings.sites or write_sites(Path(scratch))})
        port = settings.port if "port" in settings.model_fields_set else free_port(settings.port)
        roots = (scratch, *(uri.rpartition("/")[0] if is_s3(uri) else uri for uri in days[0]))
        console.print(f"Starting a broker ({broker.description}) and a worker.")
        errand = Demo(console, days, stay)
        own = _OWN | {"data_dir": Path(scratch), "port": port, "input_root": roots}
        run_worker(settings.model_copy(update=own), broker, errand)
    for letter in errand.letters:
        complain(f"{letter.file}: {letter.cause}" if letter.file else letter.cause)
    sys.exit(_INTERRUPTED if not errand.finished else BAD_INPUT if errand.letters or inputs.problems else 0)
