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
_OUR_NAMES = re.compile(
    r"[A-Za-z0-9_]+-\w+(-\w+)?-\d{14}-\d{14}\.(nc|png|json)"
    r"|[ta]1\.\d{5}\.\d{4}\.mod35\.hdf"
    r"|M[OY]D35_L2\.A\d{7}\.\d{4}\.061\.\d{13}\.hdf",
    re.ASCII,
)


def stem(product: Product) -> str:
    """The name that satpy's satpy_cf_nc reader expects, less its suffix.

    A MODIS scene is known by its platform and time. Any other also carries its id, boiled down to letters and digits,
    and a digest that keeps apart the ids which boil down alike.
    """
    parts = [_plain(product.platform), product.instrument]
    if product.scene_id != f"{product.platform.lower()}-modis-{product.start_time:%Y%m%dT%H%M}":
        digest = hashlib.sha256(product.scene_id.encode(errors="backslashreplace")).hexdigest()[:8]
        words = product.scene_id.removeprefix(f"{product.platform.lower()}-{product.instrument}-")
        parts.append(f"{_plain(words)}_{digest}")
    return "-".join([*parts, f"{product.start_time:%Y%m%d%H%M%S}", f"{product.end_time:%Y%m%d%H%M%S}"])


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


def _plain(text: str) -> str:
    return re.sub(r"[^A-Za-z0-9]+", "_", text)[:80].strip("_") or "x"
