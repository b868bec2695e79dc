"""`streamproc classify`: the service's pipelines, with no broker."""

import sys
from contextlib import nullcontext
from functools import partial
from pathlib import Path

import click

from streamproc.cli.batch import Batch
from streamproc.cli.main import BAD_INPUT
from streamproc.cli.options import with_settings
from streamproc.messages import Scene
from streamproc.pipelines.background import KEY_PREFIX, FolderBackground
from streamproc.pipelines.child import Child
from streamproc.pipelines.state import BACKGROUND_DAYS, StateFolder, StateRecord
from streamproc.products.checks import check_output
from streamproc.products.sites.file import current_sites
from streamproc.settings import PIPELINE_GROUPS, Settings


@click.command()
@click.argument("files", nargs=-1, required=True)
@click.option(
    "--state",
    type=click.Path(file_okay=False, path_type=Path),
    envvar="STREAMPROC_STATE",
    help="A folder that carries what is learnt, such as the clear-sky background, from scene to scene.",
)
@with_settings(*PIPELINE_GROUPS, "scene_timeout")
def classify(files: tuple[str, ...], state: Path | None, settings: Settings) -> None:
    """Make cloud masks from FILES, which are grouped into scenes and taken oldest first. A folder stands for its files.

    Prints one JSON line for each product. Bad input is reported, the other scenes are still made, and the exit status
    is 2.
    """
    check_output(settings)
    current_sites(settings)
    folder = StateFolder(state) if state else None
    if folder:
        with folder.locked():
            folder.forget_stale(KEY_PREFIX, BACKGROUND_DAYS)
    with Child() as child:
        batch = Batch(child, settings)
        for scene in batch.scenes(batch.inputs(files)):
            with batch.carrying_on(), folder.locked() if folder else nullcontext():
                _classify(scene, child, settings, folder)
        if settings.retention_days or settings.retention_gb:
            with batch.carrying_on():
                child.call("streamproc.products.retention:prune", settings)
    if batch.failed:
        sys.exit(BAD_INPUT)


def _classify(scene: Scene, child: Child, settings: Settings, folder: StateFolder | None) -> None:
    state = folder.get(scene.state_key) if folder else StateRecord(key=scene.state_key)
    background = FolderBackground(folder) if folder else None
    notice, state = child.call(
        "streamproc.pipelines.compiling:call_telling",
        *("streamproc.pipelines.run:run_scene", scene, state, settings, None, background),
        publish=partial(click.echo, err=True),
        timeout=settings.scene_timeout,
    )
    click.echo(notice.to_bytes())
    cover = "no valid pixels" if notice.cloud_fraction is None else f"{notice.cloud_fraction:.0%} cloud"
    click.echo(f"{scene.scene_id}: {cover}, {notice.timings['total']:.1f} s", err=True)
    if folder:
        folder.put(state)
