"""The `streamproc` command. A command's module is imported only when it is run, which keeps --help quick."""

import importlib
import sys
from typing import Any

import click

from streamproc import __version__
from streamproc.errors import StreamprocError

BAD_INPUT = 2

# Each lives in streamproc.cli.<name>, as a click command of the same name.
COMMANDS = {
    "demo": "Stream sample passes, or your files, through Kafka to cloud masks.",
    "run": "Run the service.",
    "classify": "Make cloud masks from files, with no broker.",
    "compare": "Score a product against MOD35, labels or another product.",
    "submit": "Announce files to a running service.",
    "tail": "Print a topic's messages, one JSON line each.",
    "sites": "Print what each pass saw of your sites.",
    "replay": "Resubmit dead letters, or reprocess a scene.",
    "watch": "Run the feeds alone, announcing files to a broker.",
    "broker": "Run the embedded Kafka broker alone.",
    "calibrate": "Fit the mask's weights, thresholds or an LROI set.",
    "state": "Show, export, import or reset what is remembered between scenes.",
    "simulate": "Write simulated granules with known truth.",
}


def complain(problem: object) -> None:
    """One line on stderr, whatever a file name holds."""
    line = "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in str(problem))
    click.echo(f"streamproc: {line}", err=True)


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        return getattr(importlib.import_module(f"streamproc.cli.{cmd_name}"), cmd_name)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except StreamprocError as error:
            complain(error)
            sys.exit(BAD_INPUT)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 120})
@click.version_option(__version__, prog_name="streamproc")
def main() -> None:
    """Near-real-time cloud masks for MODIS, VIIRS, MISR and other imagers."""
