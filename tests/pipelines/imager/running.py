"""The MODIS pipeline without the writing of its product."""

from types import SimpleNamespace

import numpy as np

from streamproc.instruments.identify import identify
from streamproc.instruments.registry import plan
from streamproc.pipelines.contract import Job, Stopwatch
from streamproc.pipelines.imager.pipeline import classify_imager
from streamproc.settings import Settings


def classified(files, memory=None, **options):
    """The product's arrays as attributes, with `early`, `memory`, `notice` and `attributes`."""
    settings = Settings(**options)
    paths = list(files.values() if isinstance(files, dict) else files)
    named = [identify(str(path), settings) for path in paths]
    (scene,) = plan(named, settings)
    early = []
    local = {file.uri: path for file, path in zip(named, paths, strict=True)}
    job = Job(scene, local, memory or {}, settings, lambda *chunk: early.append(chunk[2].copy()), Stopwatch())
    result = classify_imager(job)
    return SimpleNamespace(
        **result.product.arrays,
        early=np.concatenate(early),
        memory=result.memory,
        notice=result.notice,
        attributes=result.product.attributes,
    )


def agreement(one, other):
    return float(np.mean(one == other))
