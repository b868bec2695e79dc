"""How CF scenes are known and opened. Their names follow no rule, so only their content counts."""

import hashlib
from collections.abc import Sequence
from contextlib import AbstractContextManager
from datetime import UTC
from pathlib import Path
from typing import TYPE_CHECKING

from streamproc.instruments.base import Imager
from streamproc.messages import Scene, SceneFile
from streamproc.readers.hdf5_layout import is_hdf5
from streamproc.settings import Settings

if TYPE_CHECKING:
    from streamproc.instruments.granule import Granule


class CfScenes(Imager):
    """A file's `kind` is `REGION/DIGEST`. The digest keeps apart the tiles and sectors that share a start time."""

    name = "cf"
    suffixes = (".nc", ".nc4")

    def identify(self, uri: str, path: Path) -> SceneFile | None:
        if not is_hdf5(path):
            return None
        import numpy as np

        from streamproc.instruments.cf.contents import read_contents
        from streamproc.instruments.cf.positions import Positions, region_of
        from streamproc.readers.hdf5 import library_call, open_hdf5

        with open_hdf5(path) as file, library_call(uri):
            contents = read_contents(uri, file)
            if contents is None:
                return None
            sample = Positions(uri, file, contents.bands["bt11"].path).sample()
        digest = hashlib.sha256(f"{contents.shape} {sorted(contents.bands)}".encode())
        digest.update(np.nan_to_num(sample, nan=999).astype("<f4").tobytes())
        return SceneFile(
            uri=uri,
            instrument=contents.sensor,
            reader=self.name,
            kind=f"{region_of(sample)}/{digest.hexdigest()[:8]}",
            platform=contents.platform,
            start_time=contents.start_time,
        )

    def group_key(self, file: SceneFile) -> str:
        start, digest = file.start_time.astimezone(UTC), file.kind.rpartition("/")[2]
        return f"{file.platform.lower()}-{file.instrument}-{start:%Y%m%dT%H%M%S}-{digest}"

    def plan(self, files: Sequence[SceneFile], settings: Settings) -> list[Scene]:
        (scene,) = super().plan(files[-1:], settings)
        region = files[-1].kind.partition("/")[0]
        return [scene.model_copy(update={"state_key": f"{scene.state_key}/{region}"})]

    def open(self, scene: Scene, paths: dict[str, Path]) -> AbstractContextManager["Granule"]:
        from streamproc.instruments.cf.granule import open_granule

        return open_granule(paths[scene.files[0].uri])
