"""The cloud masks of other programs: what their variables are called, and what their file names say."""

import re
from datetime import UTC, datetime
from typing import NamedTuple

# Masks of four levels, and whether they count from clear (0) to cloudy (3). MOD35 counts the other way.
CLAVRX_MASK = "cloud_mask"
CLEAR_FIRST = {"Integer_Cloud_Mask": False, "CloudMask": True, CLAVRX_MASK: True}
MASK_VARIABLES = ("cloudy", *CLEAR_FIRST)
"""The variables that make a file a cloud mask. The first is ours, and that of a plain reference."""

_NAMES = (
    r"cldmsk_l2_(?P<instrument>[a-z]+)_(?P<platform>[a-z0-9]+)(?:_nrt)?\.a(?P<day>\d{7})\.(?P<clock>\d{4})\.",
    r"jrr-cloudmask_v\w+?_(?P<platform>[a-z0-9]+)_s(?P<day>\d{8})(?P<clock>\d{6})",
    r"clavrx_(?:[a-z0-9-]+_)?(?P<platform>[a-z0-9]+)_d(?P<day>\d{8})_t(?P<clock>\d{6})",
)
_CLAVRX_NAME = re.compile(r"clavrx_(.+)\.level2\.(?:hdf|nc)", re.IGNORECASE)
_PLATFORMS = {
    **dict.fromkeys(("npp", "snpp"), "suominpp"),
    **dict.fromkeys(("j01", "n20", "jpss1"), "noaa20"),
    **dict.fromkeys(("j02", "n21", "jpss2"), "noaa21"),
}


class Origin(NamedTuple):
    """The scene that a mask belongs to."""

    platform: str
    start_time: datetime
    instrument: str | None = None


def origin_by_name(name: str) -> Origin | None:
    """From the name of a CLDMSK_L2, JRR-CloudMask or CLAVR-x file."""
    for pattern in _NAMES:
        if found := re.match(pattern, name.lower()):
            form = "%Y%j%H%M" if len(found["day"]) == 7 else "%Y%m%d%H%M%S"
            try:
                start = datetime.strptime(found["day"] + found["clock"], form).replace(tzinfo=UTC)
            except ValueError:
                return None
            return Origin(found["platform"], start, found.groupdict().get("instrument"))
    return None


def clavrx_input(name: str) -> str | None:
    """CLAVR-x names its output after its input. This is that input's name, less its suffix."""
    return found[1] if (found := _CLAVRX_NAME.match(name)) else None


def same_platform(first: str, second: str) -> bool:
    """Whether two spellings, such as j01 and NOAA-20, name one satellite."""
    plain = (re.sub(r"^eos|[^a-z0-9]", "", name.lower()) for name in (first, second))
    return len({_PLATFORMS.get(name, name) for name in plain}) == 1
