"""The class centres of Li et al. (2003), tables 5 and 6, as feature vectors."""

import csv
from importlib.resources import files

import numpy as np

from streamproc.algorithms.ml.features import FEATURE_NAMES

_BANDS = dict(
    r066=1, r086=2, r047=3, r055=4, r124=5, r164=6, r213=7, r0905=17, r0936=18, r094=19, r138=26, bt37=20,
    bt39_fire=21, bt39=22, bt40=23, bt446=24, bt452=25, bt67=27, bt73=28, bt86=29, bt11=31, bt12=32, bt133=33,
    bt136=34, bt139=35,
)  # fmt: skip


def published_centres(winter_zenith=60.0):
    """Labels, centres (35, 23) and the sun's cosine for each."""
    rows = list(
        csv.DictReader(files("streamproc.simulate").joinpath("data/class_centres.csv").read_text().splitlines())
    )
    cosine = np.cos(np.radians([winter_zenith if row["case"] == "winter" else 30.0 for row in rows]))
    centres = np.empty((len(FEATURE_NAMES), len(rows)))
    for index, name in enumerate(FEATURE_NAMES):
        role = name.removeprefix("lsd_")
        column = f"{'b' if role == name else 'lsd'}{_BANDS[role]}"
        centres[index] = [float(row[column] or "nan") for row in rows]
        if role.startswith("r"):
            centres[index] /= 100 * cosine
    return [row["label"] for row in rows], centres, cosine
