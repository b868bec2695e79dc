"""An output folder that can be filled and made read-only, and a watch on what appears in it."""

import json
import resource
import shutil
from contextlib import contextmanager
from pathlib import Path

import netCDF4
from rasterio.io import MemoryFile
from watchdog.events import FileCreatedEvent, FileMovedEvent, FileSystemEventHandler
from watchdog.observers import Observer

from tests.disks import filled, small_disk, succeeds
from tests.kafka import wait_until

_MEGABYTES = 8000  # a tmpfs takes only the memory that its files need


class Tmpfs:
    description = "tmpfs"

    def __init__(self, folder):
        self.folder = folder

    @contextmanager
    def full(self):
        self._remount(f"size={shutil.disk_usage(self.folder).used + (8 << 20)}")
        with filled(self.folder):
            yield
        self._remount(f"size={_MEGABYTES}m")

    @contextmanager
    def read_only(self):
        self._remount("ro")
        yield
        self._remount("rw")

    def _remount(self, option):
        wait_until(lambda: succeeds("mount", "-o", f"remount,{option}", self.folder), "a moment with no file open")


class SizeLimit:
    """Stands in for both faults where nothing may be mounted."""

    description = "file-size limit"

    def __init__(self, writers):
        self._writers = writers

    @contextmanager
    def full(self):
        writers = self._writers()
        for process in writers:
            process.rlimit(resource.RLIMIT_FSIZE, (4096, resource.RLIM_INFINITY))
        yield
        for process in filter(lambda process: process.is_running(), writers):
            process.rlimit(resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY, resource.RLIM_INFINITY))

    read_only = full


@contextmanager
def output_disk(folder, writers):
    """`writers` gives the processes that write there."""
    with small_disk(folder, _MEGABYTES) as mounted:
        yield Tmpfs(folder) if mounted else SizeLimit(writers)


class Onlooker(FileSystemEventHandler):
    """Opens each file the moment that it appears, as a downstream program would."""

    def __init__(self, folder):
        self.opened = 0
        self.broken = []
        self._observer = Observer()
        self._observer.schedule(self, folder, event_filter=[FileCreatedEvent, FileMovedEvent])

    def __enter__(self):
        self._observer.start()
        return self

    def __exit__(self, *_):
        self._observer.stop()
        self._observer.join()

    def on_any_event(self, event):
        path = Path(event.dest_path or event.src_path)
        if not path.name.startswith("."):
            try:
                _open_whole(path.name, path.read_bytes())
            except Exception as error:
                self.broken.append(f"{path.name}: {error!r}")
            self.opened += 1


def _open_whole(name, content):
    if name.endswith(".nc"):
        with netCDF4.Dataset(name, memory=content) as product:
            for variable in product.variables.values():
                variable[...]
    elif name.endswith(".tif"):
        with MemoryFile(content) as file, file.open() as image:
            image.read()
    else:
        json.loads(content)
