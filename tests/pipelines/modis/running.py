"""The MODIS pipeline without the writing of its product."""

from types import SimpleNamespace

import numpy as np

from streamproc.pipelines.contract import Job, Stopwatch
from streamproc.pipelines.modis.pipeline import classify_modis
from streamproc.pipelines.scenes import plan
from streamproc.readers.identify import identify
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
    result = classify_modis(job)
    return SimpleNamespace(
        **result.product.arrays,
        early=np.concatenate(early),
        memory=result.memory,
        notice=result.notice,
        attributes=result.product.attributes,
    )


def agreement(one, other):
    return float(np.mean(one == other))
