"""Telling granules, by name, from the other things that pass through a station's folders and buckets."""

import re

from streamproc.instruments.registry import recognise

_TEMPORARY = re.compile(
    r"^[.~]|~$|[._](tmp|temp|part|partial|filepart|crdownload|download|inprogress|incomplete|lock|swp)(\.\w*\d\w*)?$",
    re.IGNORECASE,
)
_HDF = re.compile(r"\.(hdf|hdf4|h4)(\.gz|\.bz2)?$", re.IGNORECASE)


def is_temporary(name: str) -> bool:
    """Whether a file or folder name is one that transfer tools use until they have finished."""
    return bool(_TEMPORARY.search(name))


def may_be_granule(uri: str) -> bool:
    """For a file that cannot be looked into: a known name, or an HDF file whose metadata may yet say what it is."""
    name = uri.rpartition("/")[2]
    return not is_temporary(name) and (recognise(uri) is not None or bool(_HDF.search(name)))
