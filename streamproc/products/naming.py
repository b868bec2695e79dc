"""What a product's files are called, and how they are known again as ours."""

import hashlib
import re
from collections.abc import Iterator
from datetime import timedelta
from itertools import count

from streamproc.products.product import Product

# Each file says its own name behind this mark, within this many bytes of its start or end.
MARK_WITHIN = 32 << 10

_IMAPP_INPUT = re.compile(r"[ta]1\.\d{5}\.\d{4}", re.IGNORECASE)
_SATPY_NAME = re.compile(r".+-\d{14}-\d{14}\.nc")
_OUR_NAMES = re.compile(
    r"\w+-\w+(-\w+)?-\d{14}-\d{14}(\.nc|\.png|\.json|(\.\w+){0,2}\.tif)"
    r"|[ta]1\.\d{5}\.\d{4}\.mod35\.hdf"
    r"|M[OY]D35_L2\.A\d{7}\.\d{4}\.061\.\d{13}\.hdf",
    re.ASCII,
)
_NOT_THE_INPUT = "cloudmask"


def stems(product: Product) -> Iterator[str]:
    """The name that satpy's satpy_cf_nc reader expects, less its suffix; then endless others, in case it is taken.

    Most scenes are known by platform, instrument and time, and the name holds whatever else the id says. Where the
    input is itself named in satpy's way, or the name is taken, a word sets the product apart.
    """
    head = [plain(product.platform, 40), plain(product.instrument, 32)]
    times = [f"{product.start_time:%Y%m%d%H%M%S}", f"{product.end_time:%Y%m%d%H%M%S}"]
    own = _rest_of_id(product)
    if own or not any(map(_SATPY_NAME.match, product.input_names)):
        yield "-".join([*head, *own, *times])
    for number in count(1):
        yield "-".join([*head, "_".join([*own, f"{_NOT_THE_INPUT}{number if number > 1 else ''}"]), *times])


def _rest_of_id(product: Product) -> list[str]:
    """What the id says beyond platform, instrument and time: no word, or one that no other id would give."""
    near = (product.start_time + timedelta(seconds=seconds) for seconds in (-1, 0, 1))  # ids round either way
    times = "|".join([f"{product.start_time:%Y%m%dT%H%M}", *(f"{time:%Y%m%dT%H%M%S}" for time in near)])
    usual = re.fullmatch(rf"(.+)-(?:{times})(?:-([a-z0-9]{{1,16}}))?", product.scene_id)
    if usual and plain(usual[1]).lower() == plain(f"{product.platform}-{product.instrument}").lower():
        return [usual[2]] if usual[2] else []
    words = product.scene_id.removeprefix(f"{product.platform.lower()}-{product.instrument}-")
    return [f"{plain(words)}_{_digest(product.scene_id)}"]


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()[:8]


def grid_word(area: str) -> str:
    """What stands for an area in a file's name. A digest keeps apart the names that do not survive as they are."""
    word = plain(area, 24)
    if not area or word == area.replace("-", "_"):
        return area and word
    return f"{word[:15]}_{_digest(area)}"


def geotiff_label(area: str, variable: str) -> str:
    """What stands between the stem and `.tif`. It is empty for the mask on the automatic grid."""
    return "".join(f".{word}" for word in (grid_word(area), variable != "cloudy" and variable) if word)


def mod35_short_name(product: Product) -> str:
    return "MYD35_L2" if product.platform == "Aqua" else "MOD35_L2"


def mod35_names(product: Product, naming: str) -> Iterator[str]:
    """The wanted name, then endless others.

    NASA's name holds a production time. The scene's end stands in for it, so that a repeat replaces the file.
    """
    start = product.start_time
    if naming == "imapp" or (naming == "auto" and any(map(_IMAPP_INPUT.match, product.input_names))):
        yield f"{'a' if product.platform == 'Aqua' else 't'}1.{start:%y%j.%H%M}.mod35.hdf"
    for seconds in count():
        made = product.end_time + timedelta(seconds=seconds)
        yield f"{mod35_short_name(product)}.A{start:%Y%j.%H%M}.061.{made:%Y%j%H%M%S}.hdf"


def could_be_ours(name: str) -> bool:
    return _OUR_NAMES.fullmatch(name) is not None


def mark(name: str, scene_stem: str) -> str:
    """What the file `name` says of itself. A file that another program derives from it has another name."""
    return f"streamproc file {name} of {scene_stem};"


def marked_stem(name: str, content: bytes) -> str | None:
    """The stem of the product that a file belongs to, if `content` has the mark for this very name."""
    found = re.search(re.escape(f"streamproc file {name} of ".encode()) + rb"([\w-]+);", content)
    return found[1].decode() if found else None


def plain(text: str, longest: int = 80) -> str:
    """Text reduced to what is safe in a file's name: letters, digits and underscores."""
    return re.sub(r"[^A-Za-z0-9]+", "_", text)[:longest].strip("_") or "x"
