"""Telling granules, by name, from the other things that pass through a station's folders and buckets."""

import re

from streamproc.instruments.base import BY_PRODUCT
from streamproc.instruments.registry import instruments, recognise
from streamproc.messages import SceneFile
from streamproc.readers.uris import without_packing
from streamproc.settings.inputs import InputSettings

_TEMPORARY = re.compile(
    r"^[.~]|~$|[._](tmp|temp|part|partial|filepart|crdownload|download|inprogress|incomplete|lock|swp)(\.\w*\d\w*)?$",
    re.IGNORECASE,
)


def is_temporary(name: str) -> bool:
    """Whether a file or folder name is one that transfer tools use until they have finished."""
    return bool(_TEMPORARY.search(name))


def is_wanted(named: SceneFile, settings: InputSettings) -> bool:
    """False for a by-product, and for a file of an instrument that the settings leave out."""
    return named.kind != BY_PRODUCT and settings.takes(named.instrument, named.reader)


def has_input_suffix(uri: str) -> bool:
    """Whether some instrument may know a file of this ending by its content."""
    name = without_packing(uri).lower()
    return any(name.endswith(instrument.suffixes) for instrument in instruments().values())


def may_be_granule(uri: str) -> bool:
    """For a file that cannot be looked into: a known name, or an ending with which its content may yet be known."""
    if is_temporary(uri.rpartition("/")[2]):
        return False
    named = recognise(uri)
    return named.kind != BY_PRODUCT if named else has_input_suffix(uri)
