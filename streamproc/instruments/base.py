"""What the rest of streamproc asks of an instrument: how its files are recognised, grouped and planned."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from streamproc.messages import Scene, SceneFile
from streamproc.settings import Settings

if TYPE_CHECKING:
    from streamproc.instruments.granule import Granule

BY_PRODUCT = "by-product"
"""The `kind` of a known file that no scene needs, such as another band. It is no error, and the feeds pass over it."""


class Missing(NamedTuple):
    """What a group of files still lacks, in words for an operator."""

    required: list[str]
    wanted: list[str]


class Instrument(ABC):
    """One source of scenes. Importing it must be quick, so import file libraries inside the methods.

    `recognise`, `group_key`, `keep` and `missing` run in the worker itself and must not open a file. The other methods
    run in a child process, and raise InputError for a file that cannot be used.
    """

    name: str
    """Its key in the registry, and a value of the `instruments` setting."""
    pipeline: str
    """The function that turns a `Job` into a `Classified`, as `module:function`."""
    suffixes: tuple[str, ...] = ()
    """The endings of files that `identify` may know by their content, such as `.nc`."""
    burst_seconds: float | None = None
    """For files that come in a burst: the wait for wanted files ends once none has come for this long."""

    def recognise(self, uri: str) -> SceneFile | None:
        """What the file's name says that it is, or None if the name is not one of this instrument's."""
        return None

    def check_head(self, named: SceneFile, head: bytes) -> None:  # noqa: B027
        """Refuse a recognised file by its first bytes, before the rest is fetched."""

    def confirm(self, named: SceneFile, path: Path) -> None:  # noqa: B027
        """Refuse a recognised file that is not whole, or not what its name says. `path` is a plain local copy."""

    def identify(self, uri: str, path: Path) -> SceneFile | None:
        """What a file with an unknown name is, by its content. None if it is not this instrument's."""
        return None

    def group_key(self, file: SceneFile) -> str:
        """The same for all files of one scene, and safe in a path."""
        return f"{file.platform.lower()}-{file.instrument}-{file.start_time:%Y%m%dT%H%M%S}"

    def keep(self, files: Sequence[SceneFile]) -> list[SceneFile]:
        """Which of a group's files, given in order of arrival, the service remembers: by default, each kind's last."""
        return list({(file.kind, file.camera, file.projection): file for file in files}.values())

    def missing(self, files: Sequence[SceneFile], settings: Settings) -> Missing:
        """What the files of one group still lack. By default a file is whole in itself."""
        return Missing([], [])

    def plan(self, files: Sequence[SceneFile], settings: Settings) -> list[Scene]:
        """The scenes that one group makes. By default that is one scene, with one state key for each platform.

        A scene whose own files lack a required one is not made, but awaited or reported.
        """
        first = files[0]
        scene = Scene(
            scene_id=self.group_key(first),
            instrument=first.instrument,
            platform=first.platform,
            start_time=first.start_time,
            state_key=f"{first.instrument}/{first.platform.lower()}",
            files=list(files),
        )
        return [scene]


class Imager(Instrument):
    """An instrument with spectral bands. All of them share one pipeline."""

    pipeline = "streamproc.pipelines.imager.pipeline:classify_imager"

    @abstractmethod
    def open(self, scene: Scene, paths: dict[str, Path]) -> AbstractContextManager["Granule"]:
        """Open the scene's files. `paths` holds a plain local file for each of their URIs."""
