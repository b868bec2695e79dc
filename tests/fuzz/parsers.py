"""What is fuzzed. Each parser takes bytes and a scratch folder, and must return or raise a StreamprocError."""

import logging
import multiprocessing
import os
import re
import resource
import time
import traceback
import warnings
from contextlib import suppress
from datetime import UTC, datetime

from streamproc.errors import StreamprocError
from streamproc.feeds.envelopes import decode
from streamproc.instruments.misr.feature_table import is_feature_table, read_feature_table, read_labels
from streamproc.instruments.misr.l1b2 import open_camera
from streamproc.instruments.modis.granule import open_granule
from streamproc.instruments.registry import group_key, missing, recognise
from streamproc.products.sites.file import read_sites
from streamproc.readers.hdf4.layout import Layout
from streamproc.readers.hdf4.odl import eos_time, odl_value
from streamproc.readers.tables.labelled_samples import read_lroi_samples, read_tropical_samples
from streamproc.readers.uris import normalise
from streamproc.settings import Settings
from streamproc.settings.load import load_settings
from streamproc.simulate.misr_files import file_name

USE_A_LIBRARY = ("modis_file", "misr_file")
_SETTINGS = Settings()
_HUNG_SECONDS = 5


def _saved(data, folder):
    path = folder / "input"
    path.write_bytes(data)
    return path


def hdf4_layout(data, folder):
    with _saved(data, folder).open("rb") as file:
        layout = Layout(file.fileno(), "input")
        for reference in range(100):
            for size in (100, 200, 500, 1500, 1600):  # those of the seeds' images
                for offset, length in storage.extents if (storage := layout.storage(reference, size)) else ():
                    assert 0 <= offset <= offset + length <= len(data)


def modis_file(data, folder):
    with open_granule({"l1b": _saved(data, folder)}, "Terra", datetime(2024, 6, 1, tzinfo=UTC)) as granule:
        granule.read(0, min(granule.rows, 10))


def misr_file(data, folder):
    with open_camera(_saved(data, folder), recognise(file_name("terrain", 26, 13490, "AN"))) as camera:
        camera.read((20, 20))


def odl(data, folder):
    text = data.decode("latin-1")
    eos_time(odl_value(text, "RANGEBEGINNINGDATE"), odl_value(text, "RANGEBEGINNINGTIME"))
    odl_value(text, "SHORTNAME")


def names(data, folder):
    uri = normalise(os.fsdecode(data))
    if file := recognise(uri):
        assert re.fullmatch(r"[\w.-]{1,200}", group_key(file), re.ASCII)
        assert type(file).model_validate_json(file.model_dump_json()) == file
        missing([file], _SETTINGS)


def events(data, folder):
    for headers in (None, {"ce_specversion": b"1.0"}):
        for arrival in decode(data, headers):
            assert type(arrival).from_bytes(arrival.to_bytes()) == arrival
            if arrival.announced_at:
                arrival.announced_at.astimezone(UTC)


def tables(data, folder):
    path = _saved(data, folder)
    readers = (read_lroi_samples, read_tropical_samples)
    first, second = (read_feature_table, read_labels) if is_feature_table(path) else readers
    try:
        first(path)
    except StreamprocError:
        second(path)
    else:
        with suppress(StreamprocError):
            second(path)


def sites(data, folder):
    for site in read_sites(_saved(data, folder), 5.0):
        assert site.name.encode()


def settings(data, folder):
    load_settings({}, _saved(data, folder))


def prepare(megabytes):
    logging.disable()
    resource.setrlimit(resource.RLIMIT_AS, (megabytes << 20, megabytes << 20))


def attempt(parser, data, folder):
    """What became of the input, and the seconds of CPU that it cost. A warning from NumPy counts as a bug."""
    started, fate = time.process_time(), "refused"
    with warnings.catch_warnings(), suppress(StreamprocError):
        warnings.simplefilter("error", RuntimeWarning)
        globals()[parser](data, folder)
        fate = "taken"
    return fate, time.process_time() - started


def attempt_apart(parser, data, folder):
    """`attempt` in a fork, since a damaged file can crash an HDF library, hang it or leave it unusable.

    The service contains those faults by replacing its child, so they are counted and are no findings.
    """
    ours, theirs = multiprocessing.Pipe()
    if not (pid := os.fork()):
        try:
            os.dup2(os.open(os.devnull, os.O_WRONLY), 2)
            resource.setrlimit(resource.RLIMIT_CPU, (_HUNG_SECONDS, _HUNG_SECONDS))
            resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
            theirs.send(attempt(parser, data, folder))
        except Exception:
            theirs.send(traceback.format_exc())
        finally:
            os._exit(0)
    theirs.close()
    try:
        answer = ours.recv()
    except EOFError:
        answer = "crashed or hung the library", 0.0
    os.waitpid(pid, 0)
    if isinstance(answer, str):
        raise RuntimeError(answer)
    return answer
