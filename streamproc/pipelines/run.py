"""The one function behind both `classify` and the agents."""

import pkgutil
import time
from collections.abc import Callable
from contextlib import ExitStack
from datetime import UTC, datetime
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from streamproc.chunks import cloud_fraction, encode_mask
from streamproc.instruments.registry import instrument_of
from streamproc.messages import MaskChunk, ProductNotice, Scene, SiteAnswer, SiteReports
from streamproc.pipelines.background import BackgroundStore
from streamproc.pipelines.contract import Classified, Job, Stopwatch
from streamproc.pipelines.state import StateRecord
from streamproc.products.maps.footprint import footprint
from streamproc.products.store import write_product
from streamproc.readers.staging import local_file
from streamproc.settings import Settings


def run_scene(
    scene: Scene,
    state: StateRecord,
    settings: Settings,
    publish: Callable[[MaskChunk | SiteReports], None] | None = None,
    background: BackgroundStore | None = None,
) -> tuple[ProductNotice, StateRecord]:
    """Classify a scene and write its product.

    `publish` is given the early chunks on the way, and the final ones once the product is written. With `--sites`, it
    is also given the sites' reports, each batch just after the chunks that it comes from.
    """
    stopwatch = Stopwatch()
    answers: list[SiteAnswer] = []
    reporter = None
    if settings.sites is not None:
        from streamproc.pipelines.sites import SiteReporter  # on demand, as it has kernels to load

        reporter = SiteReporter(scene, settings, publish)

    def send(
        stage: Literal["early", "final"],
        row_start: int,
        rows: int,
        mask: NDArray[np.uint8],
        latitude: NDArray[np.float32],
        longitude: NDArray[np.float32],
    ) -> None:
        if publish is not None:
            publish(
                MaskChunk(
                    scene_id=scene.scene_id,
                    revision=scene.revision,
                    instrument=scene.instrument,
                    stage=stage,
                    row_start=row_start,
                    row_stop=row_start + mask.shape[0],
                    rows=rows,
                    columns=mask.shape[1],
                    cloud_fraction=cloud_fraction(mask),
                    footprint=footprint(latitude, longitude),
                    mask=encode_mask(mask),
                )
            )

    def send_early(
        row_start: int,
        rows: int,
        mask: NDArray[np.uint8],
        latitude: NDArray[np.float32],
        longitude: NDArray[np.float32],
        probability: NDArray[np.float32] | None = None,
    ) -> None:
        send("early", row_start, rows, mask, latitude, longitude)
        if reporter is not None:
            with stopwatch.stage("sites"):
                chances = mask.astype(np.float32) if probability is None else probability
                reporter.early(row_start, rows, mask, latitude, longitude, chances)

    with stopwatch.stage("total"):
        with ExitStack() as staged:
            with stopwatch.stage("fetch"):
                paths = {file.uri: staged.enter_context(local_file(file.uri, settings)) for file in scene.files}
            result = _classify(Job(scene, paths, state.memory, settings, send_early, stopwatch, background))
        product = result.product
        cloudy, latitude, longitude = (product.arrays[name] for name in ("cloudy", "latitude", "longitude"))
        rows, columns = cloudy.shape
        writing = time.perf_counter()

        def data_written() -> None:
            stopwatch.seconds["write"] = time.perf_counter() - writing
            with stopwatch.stage("publish"):
                for start in range(0, rows, result.chunk_rows):
                    chunk = slice(start, start + result.chunk_rows)
                    send("final", start, rows, cloudy[chunk], latitude[chunk], longitude[chunk])
            if reporter is not None:
                with stopwatch.stage("sites"):
                    answers.extend(reporter.final(product))

        files = write_product(product, settings, data_written)
        if background is not None:
            for tile in result.learnt:
                background.put(tile)
        layer = None
        if publish is not None:  # only the service has a page to draw it on
            from streamproc.products.pictures.map_layer import map_layer

            with stopwatch.stage("map_layer"):
                layer = map_layer(product)

    notice = ProductNotice(
        scene_id=scene.scene_id,
        revision=scene.revision,
        instrument=scene.instrument,
        platform=scene.platform,
        path=files[0],
        files=files,
        inputs=[file.uri for file in scene.files],
        start_time=product.start_time,
        end_time=product.end_time,
        arrived_at=scene.arrived_at,
        finished_at=datetime.now(UTC),
        rows=rows,
        columns=columns,
        cloud_fraction=cloud_fraction(cloudy),
        footprint=product.footprint,
        timings={stage: round(seconds, 4) for stage, seconds in stopwatch.seconds.items()},
        state_key=scene.state_key,
        lighting=product.lighting,
        warnings=product.warnings,
        sites=answers,
        map_layer=layer,
        **result.notice,
    )
    return notice, state.after(scene, result.memory)


def _classify(job: Job) -> Classified:
    # Imported on demand: a short `classify` call should not load another instrument's kernels.
    return pkgutil.resolve_name(instrument_of(job.scene.files[0]).pipeline)(job)
