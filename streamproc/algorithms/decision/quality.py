"""The reasons to trust a pixel's answer less than usual."""

from enum import IntFlag


class Quality(IntFlag):
    """The bits of the product's `quality` variable. A pixel with none set was judged with everything at hand."""

    BANDS_MISSING = 1
    NO_BACKGROUND = 2
    REMEMBERED_BACKGROUND = 4
    TWILIGHT = 8
    SUN_GLINT = 16
    SWATH_EDGE = 32
    SNOW_OR_ICE = 64
    POLAR_NIGHT = 128
    FIRE = 256
    TRIMMED = 512
