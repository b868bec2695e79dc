"""Checks a file that has arrived, and says what it is. The HDF library may crash, so call it in a child process."""

from pathlib import Path

from streamproc.errors import InputError
from streamproc.messages import SceneFile
from streamproc.readers.hdf4 import open_hdf4
from streamproc.readers.hdf4_layout import MAGIC, check_not_web_page, check_signature
from streamproc.readers.misr_names import identify_table
from streamproc.readers.modis_files import KIND_WORDS, expect_contents, read_contents, read_metadata
from streamproc.readers.names import is_packed, recognise
from streamproc.readers.staging import file_status, first_bytes, local_file
from streamproc.readers.uris import check_allowed, is_s3, normalise
from streamproc.settings.inputs import InputSettings

# A larger file is not fetched or unpacked just to confirm its name. It is checked in full when its scene is made.
_WORTH_STAGING = 32_000_000


def identify(uri: str, settings: InputSettings) -> SceneFile:
    """The name decides platform and time where it is a known one; otherwise the metadata do."""
    check_allowed(uri, settings)
    uri = normalise(uri)
    status = file_status(uri, settings)
    file = recognise(uri)
    head = first_bytes(uri, settings)
    check_not_web_page(uri, head)
    if file is None:
        with local_file(uri, settings) as path:
            file = _from_metadata(uri, path) if head.startswith(MAGIC) else identify_table(uri, path)
        if file is None:
            raise InputError(uri, "is neither an HDF4 file nor a MISR feature table")
    elif file.kind != "table":
        check_signature(uri, head)
        if status.size <= _WORTH_STAGING or not (is_s3(uri) or is_packed(uri)):
            with local_file(uri, settings) as path:
                _confirm(file, path)
    return file.model_copy(update={"uri": uri, "fingerprint": status.fingerprint})


def _confirm(named: SceneFile, path: Path) -> None:
    with open_hdf4(path) as file:
        if named.instrument == "modis":
            expect_contents(file, named.kind)
        elif contents := read_contents(file):
            raise InputError(file.name, f"is a MODIS {KIND_WORDS[contents.kind]} file, not a MISR L1B2 file")


def _from_metadata(uri: str, path: Path) -> SceneFile:
    with open_hdf4(path) as file:
        contents, metadata = read_contents(file), read_metadata(file)
    if contents is None:
        product = f" ({metadata.short_name[:20]})" if metadata.short_name else ""
        raise InputError(uri, f"is an HDF4 file{product}, but no MODIS L1B, geolocation, cloud mask or MISR L1B2 file")
    if metadata.platform is None or metadata.start_time is None:
        raise InputError(uri, "neither its name nor its metadata give the platform and start time")
    return SceneFile(
        uri=uri, instrument="modis", kind=contents.kind, platform=metadata.platform, start_time=metadata.start_time
    )
