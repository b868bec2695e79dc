"""From the files that a user names to scenes, for the commands that work without a broker."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import click

from streamproc.cli.main import complain
from streamproc.errors import InputError, StreamprocError
from streamproc.feeds.named_folders import find_inputs
from streamproc.instruments.registry import group_key, missing, recognise
from streamproc.instruments.strangers import NotTaken
from streamproc.messages import Scene, SceneFile
from streamproc.pipelines.child import Child
from streamproc.settings import Settings


class Batch:
    """Bad input is reported and noted in `failed`, and the work goes on."""

    def __init__(self, child: Child, settings: Settings) -> None:
        self.failed = False
        self._child = child
        self._settings = settings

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
                file = self.call("streamproc.instruments.identify:identify", uri)
                groups.setdefault(group_key(file), {})[file.uri] = file
                refused.pop()
        scenes: list[Scene] = []
        for key, group in groups.items():
            files = list(group.values())
            reported = [file for file in refused if file and group_key(file) == key]
            if self._lacks(files) and not self._lacks(reported + files):
                continue  # what it lacks has had its own line
            with self.carrying_on():
                for scene in self.call("streamproc.instruments.registry:plan", files):
                    if not (lacks := self._lacks(scene.files)):
                        scenes.append(scene)
                    elif self._lacks(reported + scene.files):
                        self._report(
                            InputError(scene.files[0].uri, f"cannot be used without {lacks} of the same reception")
                        )
        return sorted(scenes, key=lambda scene: (scene.start_time, scene.scene_id))

    def _lacks(self, files: list[SceneFile]) -> str:
        return " and ".join(missing(files, self._settings).required)

    def _report(self, error: StreamprocError) -> None:
        complain(error)
        self.failed = True

    def call(self, function: str, *arguments: Any) -> Any:
        """Run a function in the child, with the settings as its last argument."""
        return self._child.call(function, *arguments, self._settings, timeout=self._settings.scene_timeout)
