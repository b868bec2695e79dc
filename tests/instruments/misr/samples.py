"""Small L1B2 files, with words chosen by the test."""

import numpy as np

from streamproc.instruments.misr.l1b2 import OUTSIDE
from streamproc.simulate.misr_files import file_name, write_l1b2

SCALE = 0.04
SWATH = np.s_[:, 1000:1040]


def random_block(seed):
    words = np.full((512, 2048), OUTSIDE, np.uint16)
    words[SWATH] = 4 * np.random.default_rng(seed).integers(4000, 5000, (512, 40))
    return words


def write_camera(folder, blocks, camera="AN", projection="terrain", **options):
    file = folder / file_name(projection, 26, 13490, camera)
    write_l1b2(file, blocks, **{"path": 26, "orbit": 13490, "camera": camera, "scale": SCALE} | options)
    return file
