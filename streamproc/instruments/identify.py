"""Checks a file that has arrived, and says what it is. The HDF library may crash, so call it in a child process."""

from pathlib import Path

from streamproc.errors import DamagedFileError, InputError
from streamproc.instruments.registry import instrument_of, instruments, recognise
from streamproc.instruments.strangers import NotTaken, refusal, refuse_our_own
from streamproc.messages import SceneFile
from streamproc.readers.hdf4.layout import check_not_web_page
from streamproc.readers.hdf5_layout import is_hdf5
from streamproc.readers.staging import file_status, first_bytes, is_quick_to_stage, local_file
from streamproc.readers.uris import check_allowed, normalise
from streamproc.settings.inputs import InputSettings


def identify(uri: str, settings: InputSettings) -> SceneFile:
    """The name decides platform and time where it is a known one; otherwise the content does.

    Raises NotTaken for a file that the `instruments` setting leaves out, and InputError for one that cannot be used.
    """
    check_allowed(uri, settings)
    uri = normalise(uri)
    if file := recognise(uri):
        _check_taken(file, settings)
    status = file_status(uri, settings)
    head = first_bytes(uri, settings)
    _check_not_web_page(uri, head, settings)
    if file is None:
        with local_file(uri, settings) as path:
            file = _by_content(uri, path)
        _check_taken(file, settings)
    else:
        instrument_of(file).check_head(file, head)
        if is_quick_to_stage(uri, settings):  # any other is checked in full when its scene is made
            with local_file(uri, settings) as path:
                instrument_of(file).confirm(file, path)
    return file.model_copy(update={"uri": uri, "fingerprint": status.fingerprint})


def _check_taken(file: SceneFile, settings: InputSettings) -> None:
    if not settings.takes(file.instrument, file.reader):
        listed = ",".join(settings.instruments)
        raise NotTaken(file.uri, f"left out: its instrument is {file.instrument}, and --instruments is {listed}")


def _check_not_web_page(uri: str, head: bytes, settings: InputSettings) -> None:
    try:
        check_not_web_page(uri, head)
    except InputError:
        with local_file(uri, settings) as path:
            if not is_hdf5(path):  # its user block may be XML
                raise


def _by_content(uri: str, path: Path) -> SceneFile:
    refuse_our_own(uri, path)
    objections = []
    for instrument in instruments().values():
        try:
            if file := instrument.identify(uri, path):
                return file
        except DamagedFileError:
            raise
        except InputError as objection:
            objections.append(objection)  # a later instrument, such as a plug-in, may still know the file
    raise refusal(uri, path, objections)
