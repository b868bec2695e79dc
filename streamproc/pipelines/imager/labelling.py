"""A scene's evidence beside a reference mask's answers, for fitting the decision stage's weights."""

from contextlib import ExitStack

import numpy as np

from streamproc.algorithms.decision.calibration import Labelled
from streamproc.codes import UNDETERMINED
from streamproc.errors import InputError, in_words
from streamproc.instruments.base import Imager
from streamproc.instruments.registry import instrument_of
from streamproc.messages import Scene
from streamproc.pipelines.contract import Job, Stopwatch
from streamproc.pipelines.imager.pipeline import imager_run
from streamproc.products.scoring.masks import load_cloudy
from streamproc.readers.staging import local_file
from streamproc.settings import Settings

_ROWS, _PIXELS, _FEWEST_PIXELS = 100, 10_000, 100


def label_scene(scene: Scene, reference: str, settings: Settings) -> Labelled:
    """An even sample of the pixels that both the scene and its reference judge. Call it in a child process."""
    if not isinstance(instrument_of(scene.files[0]), Imager):
        raise InputError(scene.files[0].uri, "is not from an imager, so the decision stage has no part in its mask")
    answers = load_cloudy(reference, settings)
    settings = settings.model_copy(update={"methods": ("decision",), "cloudy_from": "decision", "ml_start": "auto"})
    with ExitStack() as stack:
        paths = {file.uri: stack.enter_context(local_file(file.uri, settings)) for file in scene.files}
        run = stack.enter_context(imager_run(Job(scene, paths, {}, settings, lambda *chunk: None, Stopwatch())))
        if answers.shape != (shape := (run.granule.rows, run.granule.columns)):
            raise InputError(reference, f"is {in_words(answers.shape)}, but {run.granule.name} is {in_words(shape)}")
        judged = (run.classify().product.arrays["cloudy"] != UNDETERMINED) & (answers != UNDETERMINED)
        rows = np.flatnonzero(judged.any(axis=1))
        rows = rows[:: max(1, len(rows) // _ROWS)]
        if np.count_nonzero(judged[rows]) < _FEWEST_PIXELS:
            raise InputError(reference, f"judges fewer than {_FEWEST_PIXELS} of the pixels of {run.granule.name}")
        scores = np.concatenate([run.decision.scores(row) for row in rows.tolist()], axis=1).T
    usable = np.flatnonzero(judged[rows].ravel() & ~np.isnan(scores[:, 0]))
    if len(usable) < _FEWEST_PIXELS:
        raise InputError(run.granule.name, "has too few pixels with an 11 um temperature to learn from")
    picked = usable[np.unique(np.linspace(0, len(usable) - 1, _PIXELS).astype(np.intp))]
    return Labelled(scores[picked], answers[rows].ravel()[picked] == 1)
