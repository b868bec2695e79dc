"""Checks a file that has arrived, and says what it is. The HDF library may crash, so call it in a child process."""

from pathlib import Path

from streamproc.errors import InputError
from streamproc.instruments.registry import instrument_of, instruments, recognise
from streamproc.messages import SceneFile
from streamproc.readers.hdf4.layout import check_not_web_page
from streamproc.readers.staging import file_status, first_bytes, local_file
from streamproc.readers.uris import check_allowed, is_packed, is_s3, normalise
from streamproc.settings.inputs import InputSettings

# A larger file is not fetched or unpacked just to confirm its name. It is checked in full when its scene is made.
_WORTH_STAGING = 32_000_000


def identify(uri: str, settings: InputSettings) -> SceneFile:
    """The name decides platform and time where it is a known one; otherwise the content does."""
    check_allowed(uri, settings)
    uri = normalise(uri)
    status = file_status(uri, settings)
    file = recognise(uri)
    head = first_bytes(uri, settings)
    check_not_web_page(uri, head)
    if file is None:
        with local_file(uri, settings) as path:
            file = _by_content(uri, path)
    else:
        instrument_of(file).check_head(file, head)
        if status.size <= _WORTH_STAGING or not (is_s3(uri) or is_packed(uri)):
            with local_file(uri, settings) as path:
                instrument_of(file).confirm(file, path)
    return file.model_copy(update={"uri": uri, "fingerprint": status.fingerprint})


def _by_content(uri: str, path: Path) -> SceneFile:
    for instrument in instruments().values():
        if file := instrument.identify(uri, path):
            return file
    raise InputError(uri, "is neither an HDF4 file nor a MISR feature table")
