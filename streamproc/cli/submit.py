"""`streamproc submit`: announcing files by hand."""

import sys

import click

from streamproc.cli.main import BAD_INPUT, complain
from streamproc.cli.options import with_settings
from streamproc.readers.uris import is_s3, local_path, normalise
from streamproc.settings import Settings
from streamproc.settings.service import KafkaSettings


@click.command()
@click.argument("files", nargs=-1, required=True)
@click.option("--reprocess", is_flag=True, help="Make the products again even if these very files were processed.")
@with_settings(KafkaSettings)
def submit(files: tuple[str, ...], reprocess: bool, settings: Settings) -> None:
    """Announce FILES, as paths, file:// or s3:// URIs. A folder stands for its files.

    Files of one granule that are given together are taken as all there is. A file on its own waits for its companions.
    """
    from streamproc.feeds.named_folders import find_inputs
    from streamproc.pipelines.child import Child
    from streamproc.service.kafka.announcing import announce, arrivals_of
    from streamproc.service.kafka.clients import run_client

    with Child() as child:
        inputs = find_inputs(files, settings, child)
    for problem in inputs.problems:
        complain(problem)
    if not inputs.uris:
        sys.exit(BAD_INPUT)
    uris = [normalise(file) for file in inputs.uris]
    arrivals = [
        arrival if len(arrival.uris) > 1 else arrival.model_copy(update={"uri": arrival.uris[0], "uris": []})
        for arrival in arrivals_of(uris, reprocess)
    ]
    run_client(announce(settings, arrivals))
    for uri in uris:
        # Not an error: the workers may see folders that this machine does not.
        if not is_s3(uri) and not local_path(uri).exists():
            complain(f"{uri}: announced, but there is no such file here")
    click.echo(f"Announced {len(set(uris))} file(s). {inputs.note()}".rstrip(), err=True)
    if inputs.problems:
        sys.exit(BAD_INPUT)
