"""Reads quick-looks. Their names come from a topic, so nothing is trusted to be what or where it says."""

from streamproc.errors import StreamprocError
from streamproc.readers.staging import file_status, filesystem
from streamproc.readers.uris import is_s3, local_path
from streamproc.settings import Settings

_PNG = b"\x89PNG\r\n\x1a\n"
_LARGEST = 32_000_000


def read_quicklook(uri: str, settings: Settings) -> bytes | None:
    """None unless it is a PNG file in the output location."""
    only_output = settings.model_copy(update={"input_root": (settings.out,)})
    try:
        if file_status(uri, only_output).size > _LARGEST:
            return None
        content = filesystem(uri, settings).cat_file(uri[5:]) if is_s3(uri) else local_path(uri).read_bytes()
    except (StreamprocError, OSError):
        return None
    return content if content.startswith(_PNG) else None
