"""The imager pipeline without the writing of its product."""

from contextlib import nullcontext
from types import SimpleNamespace
from unittest import mock

import numpy as np

from streamproc.algorithms.swath import ROLES
from streamproc.instruments.identify import identify
from streamproc.instruments.registry import plan
from streamproc.pipelines.contract import Job, Stopwatch
from streamproc.pipelines.imager.pipeline import classify_imager
from streamproc.pipelines.imager.prepared import Prepared
from streamproc.settings import Settings


def classified(files, memory=None, background=None, learn=True, only=None, **options):
    """The product's arrays as attributes, with `early`, `memory`, `notice`, `warnings` and `attributes`.

    What the scene learns goes into `background`. With `only`, every other band reads as missing.
    """
    settings = Settings(**options)
    paths = list(files.values() if isinstance(files, dict) else files)
    named = [identify(str(path), settings) for path in paths]
    (scene,) = plan(named, settings)
    early = []
    local = {file.uri: path for file, path in zip(named, paths, strict=True)}
    job = Job(scene, local, memory or {}, settings, lambda *c: early.append(c[2].copy()), Stopwatch(), background)
    with mock.patch.object(Prepared, "read", _reading_only(only)) if only else nullcontext():
        result = classify_imager(job)
    for record in result.learnt if learn else ():
        background.put(record)
    return SimpleNamespace(
        **result.product.arrays,
        early=np.concatenate(early),
        memory=result.memory,
        notice=result.notice,
        warnings=result.product.warnings,
        attributes=result.product.attributes,
    )


def _reading_only(roles, read=Prepared.read):
    def reading(granule, start, stop):
        swath = read(granule, start, stop)
        swath.bands[[role not in roles for role in ROLES]] = np.nan
        return swath

    return reading


def agreement(one, other):
    return float(np.mean(one == other))
