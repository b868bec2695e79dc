"""`streamproc classify`: the service's pipelines, with no broker."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import click

from streamproc.cli.main import BAD_INPUT, complain
from streamproc.cli.options import with_settings
from streamproc.errors import StreamprocError
from streamproc.messages import Scene, SceneFile
from streamproc.pipelines.child import Child
from streamproc.pipelines.scenes import group_key
from streamproc.pipelines.state import StateFolder, StateRecord
from streamproc.settings import PIPELINE_GROUPS, Settings

# A damaged file can send the HDF library round in circles.
_PATIENCE = 600.0


@click.command()
@click.argument("files", nargs=-1, required=True)
@click.option(
    "--state",
    type=click.Path(file_okay=False, path_type=Path),
    envvar="STREAMPROC_STATE",
    help="A folder that carries class centres and NDAI thresholds from scene to scene. Without it each starts cold.",
)
@with_settings(*PIPELINE_GROUPS)
def classify(files: tuple[str, ...], state: Path | None, settings: Settings) -> None:
    """Make cloud masks from FILES, which are grouped into scenes and taken oldest first.

    Prints one JSON line for each product. Bad input is reported, the other scenes are still made, and the exit status
    is 2.
    """
    with Child() as child:
        batch = _Batch(child, settings, StateFolder(state) if state else None)
        for scene in batch.scenes(files):
            with batch.carrying_on():
                batch.classify(scene)
    if batch.failed:
        sys.exit(BAD_INPUT)


class _Batch:
    def __init__(self, child: Child, settings: Settings, folder: StateFolder | None) -> None:
        self.failed = False
        self._child = child
        self._settings = settings
        self._folder = folder

    @contextmanager
    def carrying_on(self) -> Iterator[None]:
        try:
            yield
        except StreamprocError as error:
            complain(error)
            self.failed = True

    def scenes(self, uris: tuple[str, ...]) -> list[Scene]:
        groups: dict[str, dict[str, SceneFile]] = {}
        for uri in uris:
            with self.carrying_on():
                file = self._child.call("streamproc.readers.identify:identify", uri, self._settings, timeout=_PATIENCE)
                groups.setdefault(group_key(file), {})[file.uri] = file
        scenes: list[Scene] = []
        for group in groups.values():
            with self.carrying_on():
                files = list(group.values())
                scenes += self._child.call("streamproc.pipelines.scenes:plan", files, self._settings, timeout=_PATIENCE)
        return sorted(scenes, key=lambda scene: (scene.start_time, scene.scene_id))

    def classify(self, scene: Scene) -> None:
        state = self._folder.get(scene.state_key) if self._folder else StateRecord(key=scene.state_key)
        notice, state = self._child.call("streamproc.pipelines.run:run_scene", scene, state, self._settings)
        click.echo(notice.to_bytes())
        cover = "no valid pixels" if notice.cloud_fraction is None else f"{notice.cloud_fraction:.0%} cloud"
        click.echo(f"{scene.scene_id}: {cover}, {notice.timings['total']:.1f} s", err=True)
        if self._folder:
            self._folder.put(state)
