"""Features of made-up units, in bands of rows that each hold one kind of pixel."""

import numpy as np

from streamproc.algorithms.misr.features import Features

# NDAI, SD and CORR.
SNOW, MOUNTAINS = (0.13, 0.4, 0.1), (0.13, 9, 0.88)
LOW_CLOUD, HIGH_CLOUD, THIN_CLOUD = (0.32, 7, 0.85), (0.30, 7, 0.3), (0.13, 6, 0.4)


def bands(*kinds, rows=20, columns=40, seed=0):
    ndai, sd, corr = np.repeat(np.transpose(kinds), rows, axis=1)[..., None]
    noise = np.random.default_rng(seed).standard_normal((3, rows * len(kinds), columns))
    values = ndai + 0.02 * noise[0], sd * np.exp(0.25 * noise[1]), np.clip(corr + 0.04 * noise[2], -1, 1)
    return Features(*(part.astype(np.float32) for part in values))


def write_table(file, features, label=0):
    y, x = np.indices(features.sd.shape)
    columns = np.column_stack([part.ravel() for part in (y, x, label + 0 * y, *features)])
    np.savetxt(file, columns, "%.6g", ",", header="y,x,label,NDAI,SD,CORR", comments="")
    return file
