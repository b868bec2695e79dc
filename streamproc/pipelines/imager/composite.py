"""The scene as the quick-look shows it: true colour by day, infrared by night."""

import numpy as np

from streamproc.algorithms.decision.view import first
from streamproc.pipelines.imager.method import Chunk

_LONGEST_SIDE = 1100
_BLACK_KELVIN, _WHITE_KELVIN = 325.0, 210.0
# What the clear air itself reflects; left in, it turns land blue.
_HAZE = {"r066": 0.02, "r055": 0.04, "r047": 0.08}


class Composite:
    def __init__(self, rows: int, columns: int) -> None:
        self.step = max(-(-columns // _LONGEST_SIDE), -(-rows // (4 * _LONGEST_SIDE)))
        self.image = np.zeros((-(-rows // self.step), -(-columns // self.step), 3), np.uint8)

    def paint(self, chunk: Chunk) -> None:
        skipped = -chunk.rows.start % self.step
        shown = np.s_[chunk.inner.start + skipped : chunk.inner.stop : self.step, :: self.step]
        heat = (chunk.swath.band("bt11")[shown] - _BLACK_KELVIN) / (_WHITE_KELVIN - _BLACK_KELVIN)
        top = (chunk.rows.start + skipped) // self.step
        light = {role: chunk.swath.band(role)[shown] - haze for role, haze in _HAZE.items()}
        # An imager without all three colours shows in those that it has, with leaves made green by the near infrared.
        red = first(light["r066"], light["r047"])
        blue = first(light["r047"], red)
        green = first(light["r055"], lambda: 0.45 * (red + blue) + 0.1 * chunk.swath.band("r086")[shown], red)
        for channel, colour in enumerate((red, green, blue)):
            # The square root lifts dark land and sea, as the eye does.
            shade = first(np.sqrt(np.maximum(colour, 0)), heat)
            self.image[top : top + len(shade), :, channel] = 255 * np.fmin(np.fmax(shade, 0), 1)
