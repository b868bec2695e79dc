"""From a scene's files to its three features."""

from concurrent.futures import Executor, Future, wait
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import numpy as np

from streamproc.algorithms.misr.features import FINE, HALO, Features, Image, compute_features
from streamproc.instruments.misr.feature_table import read_feature_table
from streamproc.instruments.misr.grid import BLOCK_ROWS, COLUMNS, UNIT_BLOCKS, block_count
from streamproc.instruments.misr.l1b2 import open_camera
from streamproc.instruments.misr.names import CAMERAS
from streamproc.instruments.misr.storage import library_lock
from streamproc.instruments.misr.unit import CameraUnit
from streamproc.messages import Scene
from streamproc.pipelines.contract import Stopwatch

_STRIP_ROWS = 16  # four cameras' radiances for these rows stay in the processor's cache


def observe(scene: Scene, paths: dict[str, Path], pool: Executor, stopwatch: Stopwatch) -> tuple[Features, Image]:
    """The features, and the nadir camera's picture."""
    with stopwatch.stage("read"):
        if scene.files[0].kind == "table":
            blocks = block_count(scene.blocks) if scene.blocks else UNIT_BLOCKS
            table = read_feature_table(paths[scene.files[0].uri], blocks)
            return _measured(table.features), table.nadir
        cameras = _read_cameras(scene, paths, pool)
    with stopwatch.stage("features"):
        assert scene.blocks is not None
        return _features(cameras, block_count(scene.blocks) * BLOCK_ROWS, pool)


def _measured(features: Features) -> Features:
    """Real radiances are noisy, so a window with no deviation at all holds fill."""
    flat = features.sd == 0
    for feature in features:
        feature[flat] = np.nan
    return features


def _read_cameras(scene: Scene, paths: dict[str, Path], pool: Executor) -> list[CameraUnit]:
    assert scene.blocks is not None
    with ExitStack() as stack:
        reads: list[Future[CameraUnit]] = []
        try:
            for camera in CAMERAS:
                files = [file for file in scene.files if file.camera == camera]
                with library_lock:
                    opened = [stack.enter_context(open_camera(paths[file.uri], file)) for file in files]
                reads.append(pool.submit(CameraUnit, opened, scene.blocks))
        finally:
            wait(reads)  # no file may close while another thread reads
        return [read.result() for read in reads]


def _features(cameras: list[CameraUnit], rows: int, pool: Executor) -> tuple[Features, Image]:
    images = np.full((4, rows, COLUMNS), np.nan, np.float32)
    # Every feature needs the nadir camera, so there is nothing to compute beside its swath.
    if swath := cameras[-1].swath():
        columns = slice(max((swath.start - HALO) // FINE, 0), min(-(-(swath.stop + HALO) // FINE), COLUMNS))
        list(pool.map(partial(_strip, cameras, images[:, :, columns], columns.start), range(0, rows, _STRIP_ROWS)))
    return _measured(Features(*images[:3])), images[3]


def _strip(cameras: list[CameraUnit], images: Image, first_column: int, row: int) -> None:
    radiances = np.empty((len(cameras), FINE * _STRIP_ROWS + 2 * HALO, FINE * images.shape[2]), np.float32)
    for camera, out in zip(cameras, radiances, strict=True):
        camera.radiances(FINE * row - HALO, FINE * first_column, out)
    df, bf, af, an = radiances
    nadir = an[HALO + 1 : -HALO : FINE, 1::FINE]
    for image, strip in zip(images, (*compute_features(df, bf, af, an, halo=True), nadir), strict=True):
        image[row : row + _STRIP_ROWS] = strip
