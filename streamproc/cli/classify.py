"""`streamproc classify`: the service's pipelines, with no broker."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from functools import partial
from pathlib import Path
from typing import Any

import click

from streamproc.cli.main import BAD_INPUT, complain
from streamproc.cli.options import with_settings
from streamproc.errors import InputError, StreamprocError
from streamproc.feeds.named_folders import find_inputs
from streamproc.instruments.registry import group_key, missing, recognise
from streamproc.instruments.strangers import NotTaken
from streamproc.messages import Scene, SceneFile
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
        batch = _Batch(child, settings, folder)
        for scene in batch.scenes(batch.inputs(files)):
            with batch.carrying_on(), folder.locked() if folder else nullcontext():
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
        except NotTaken as error:
            complain(error)  # as the user asked, so it is no failure
        except StreamprocError as error:
            self._report(error)

    def inputs(self, names: tuple[str, ...]) -> list[str]:
        inputs = find_inputs(names, self._settings, self._child)
        for problem in inputs.problems:
            self._report(problem)
        if inputs.uris and inputs.passed_over:
            click.echo(inputs.note(), err=True)
        return inputs.uris

    def scenes(self, uris: list[str]) -> list[Scene]:
        groups: dict[str, dict[str, SceneFile]] = {}
        refused: list[SceneFile | None] = []
        for uri in uris:
            refused.append(recognise(uri))
            with self.carrying_on():
                file = self._call("streamproc.instruments.identify:identify", uri)
                groups.setdefault(group_key(file), {})[file.uri] = file
                refused.pop()
        scenes: list[Scene] = []
        for key, group in groups.items():
            files = list(group.values())
            reported = [file for file in refused if file and group_key(file) == key]
            if self._lacks(files) and not self._lacks(reported + files):
                continue  # what it lacks has had its own line
            with self.carrying_on():
                for scene in self._call("streamproc.instruments.registry:plan", files):
                    if not (lacks := self._lacks(scene.files)):
                        scenes.append(scene)
                    elif self._lacks(reported + scene.files):
                        self._report(
                            InputError(scene.files[0].uri, f"cannot be used without {lacks} of the same reception")
                        )
        return sorted(scenes, key=lambda scene: (scene.start_time, scene.scene_id))

    def classify(self, scene: Scene) -> None:
        state = self._folder.get(scene.state_key) if self._folder else StateRecord(key=scene.state_key)
        background = FolderBackground(self._folder) if self._folder else None
        notice, state = self._child.call(
            "streamproc.pipelines.compiling:call_telling",
            *("streamproc.pipelines.run:run_scene", scene, state, self._settings, None, background),
            publish=partial(click.echo, err=True),
            timeout=self._settings.scene_timeout,
        )
        click.echo(notice.to_bytes())
        cover = "no valid pixels" if notice.cloud_fraction is None else f"{notice.cloud_fraction:.0%} cloud"
        click.echo(f"{scene.scene_id}: {cover}, {notice.timings['total']:.1f} s", err=True)
        if self._folder:
            self._folder.put(state)

    def _lacks(self, files: list[SceneFile]) -> str:
        return " and ".join(missing(files, self._settings).required)

    def _report(self, error: StreamprocError) -> None:
        complain(error)
        self.failed = True

    def _call(self, function: str, *arguments: Any) -> Any:
        return self._child.call(function, *arguments, self._settings, timeout=self._settings.scene_timeout)
