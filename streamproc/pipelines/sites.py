"""Answers for the sites while a scene is classified: early ones chunk by chunk, then those of the product."""

from collections.abc import Callable
from typing import Literal

import numpy as np
import orjson
from numpy.typing import NDArray

from streamproc.codes import UNDETERMINED
from streamproc.errors import InputError, PassingFault
from streamproc.messages import Scene, SiteAnswer, SiteReport, SiteReports
from streamproc.products.product import Product
from streamproc.products.sites.answers import SiteIndex, Tally, site_answers
from streamproc.products.sites.file import current_sites
from streamproc.products.sites.kernels import Image
from streamproc.settings.sites import SiteSettings

_last_index: SiteIndex | None = None


def _index(settings: SiteSettings) -> SiteIndex:
    global _last_index
    try:
        sites = current_sites(settings)
    except InputError as error:  # it was spoilt after the start, which is no fault of the scene's
        raise PassingFault(error.file, error.cause) from None
    if _last_index is None or _last_index.sites is not sites:
        _last_index = SiteIndex(sites)
    return _last_index


class SiteReporter:
    def __init__(self, scene: Scene, settings: SiteSettings, publish: Callable[[SiteReports], None] | None) -> None:
        self._scene, self._index, self._publish = scene, _index(settings), publish
        self._early: Tally | None = None

    def early(
        self, row_start: int, rows: int, mask: NDArray[np.uint8], latitude: Image, longitude: Image, probability: Image
    ) -> None:
        """Publish the sites that this chunk completes. `rows` counts the whole scene's."""
        if self._publish is not None:
            self._early = self._early or Tally(self._index, rows, self._scene.start_time, self._scene.start_time)
            # A chunk does not say which pixels were trimmed on board, so any undetermined one may have been.
            self._send(
                "early", self._early.add(row_start, mask, probability, latitude, longitude, mask == UNDETERMINED)
            )

    def final(self, product: Product) -> list[SiteAnswer]:
        """Publish and return the product's answers."""
        answers = site_answers(self._index, product)
        self._send("final", answers)
        return answers

    def _send(self, stage: Literal["early", "final"], answers: list[SiteAnswer]) -> None:
        if self._publish is None or not answers:
            return
        # Only the first passes through the model, which would take ten times as long for them all.
        source = self._scene.model_dump(include={"scene_id", "revision", "instrument", "platform"})
        first = SiteReport(stage=stage, **source, **answers[0]).model_dump()
        self._publish(SiteReports({a["name"]: orjson.dumps(first | a, option=orjson.OPT_UTC_Z) for a in answers}))
