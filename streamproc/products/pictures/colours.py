"""The colour of each class, the same in quick-looks and on maps."""

from streamproc.products.formats.variables import VARIABLES

Colour = tuple[int, int, int]

NOTHING, CLEAR, CLOUD = (0, 0, 0), (38, 94, 150), (245, 245, 240)
BY_WORD: dict[str, Colour] = {
    "clear": CLEAR, "cloudy": CLOUD, "uncertain": (240, 190, 90), "probably_clear": (110, 185, 200),
    "confident_clear": CLEAR, "water": (24, 60, 128), "land": (60, 130, 70), "coast": (70, 165, 170),
    "desert": (205, 165, 95), "snow": (130, 230, 250), "mixed": (140, 140, 110), "low_cloud": (250, 240, 170),
    "mid_low_cloud": (235, 190, 175), "mid_high_cloud": (205, 205, 225), "high_cloud": (255, 255, 255),
    "cirrus": (190, 130, 225), "undecided": (215, 60, 60), "vegetation": (60, 130, 70), "bare_soil": (205, 165, 95),
    "urban": (215, 60, 60),
}  # fmt: skip
_BY_PHASE: dict[str, Colour] = {"ice": (190, 130, 225), "water": (250, 240, 170)}


def class_colours(name: str) -> dict[int, Colour]:
    """By code, for a variable of classes."""
    colours = BY_WORD | _BY_PHASE if name == "lroi_class" else BY_WORD
    return {code: colours[word] for code, word in VARIABLES[name].classes.items()}
