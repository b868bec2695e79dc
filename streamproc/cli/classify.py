"""`streamproc classify`: the service's pipelines, with no broker."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click

from streamproc.cli.main import BAD_INPUT, complain
from streamproc.cli.options import with_settings
from streamproc.errors import StreamprocError
from streamproc.instruments.registry import group_key, missing, recognise
from streamproc.messages import Scene, SceneFile
from streamproc.pipelines.child import Child
from streamproc.pipelines.state import StateFolder, StateRecord
from streamproc.settings import PIPELINE_GROUPS, Settings


@click.command()
@click.argument("files", nargs=-1, required=True)
@click.option(
    "--state",
    type=click.Path(file_okay=False, path_type=Path),
    envvar="STREAMPROC_STATE",
    help="A folder that carries class centres and NDAI thresholds from scene to scene. Without it each starts cold.",
)
@with_settings(*PIPELINE_GROUPS, "scene_timeout")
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
        if settings.retention_days or settings.retention_gb:
            with batch.carrying_on():
                child.call("streamproc.products.retention:prune", settings)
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
        refused: list[SceneFile | None] = []
        for uri in dict.fromkeys(uris):
            refused.append(recognise(uri))
            with self.carrying_on():
                file = self._call("streamproc.instruments.identify:identify", uri)
                groups.setdefault(group_key(file), {})[file.uri] = file
                refused.pop()
        scenes: list[Scene] = []
        for key, group in groups.items():
            files = list(group.values())
            reported = [file for file in refused if file and group_key(file) == key]
            if missing(files, self._settings).required and not missing(reported + files, self._settings).required:
                continue  # what it lacks has had its own line
            with self.carrying_on():
                scenes += self._call("streamproc.instruments.registry:plan", files)
        return sorted(scenes, key=lambda scene: (scene.start_time, scene.scene_id))

    def classify(self, scene: Scene) -> None:
        state = self._folder.get(scene.state_key) if self._folder else StateRecord(key=scene.state_key)
        notice, state = self._call("streamproc.pipelines.run:run_scene", scene, state)
        click.echo(notice.to_bytes())
        cover = "no valid pixels" if notice.cloud_fraction is None else f"{notice.cloud_fraction:.0%} cloud"
        click.echo(f"{scene.scene_id}: {cover}, {notice.timings['total']:.1f} s", err=True)
        if self._folder:
            self._folder.put(state)

    def _call(self, function: str, *arguments: Any) -> Any:
        return self._child.call(function, *arguments, self._settings, timeout=self._settings.scene_timeout)
