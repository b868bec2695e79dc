"""An output folder that can be filled and made read-only, and a watch on what appears in it."""

import io
import json
import os
import resource
import shutil
import subprocess
import threading
from contextlib import contextmanager, suppress

import netCDF4
from PIL import Image

from tests.kafka import wait_until


class Tmpfs:
    description = "tmpfs"

    def __init__(self, folder):
        self.folder = folder

    @contextmanager
    def full(self):
        ballast = self.folder / ".ballast"
        with ballast.open("wb", buffering=0) as file, suppress(OSError):
            os.posix_fallocate(file.fileno(), 0, max(1, shutil.disk_usage(self.folder).free - (4 << 20)))
            while True:
                file.seek(0, os.SEEK_END)
                file.write(bytes(4096))
        yield
        ballast.unlink()

    @contextmanager
    def read_only(self):
        wait_until(lambda: _succeeds("mount", "-o", "remount,ro", self.folder), "a moment with no file open", every=0)
        yield
        assert _succeeds("mount", "-o", "remount,rw", self.folder)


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
        for process in writers:
            process.rlimit(resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY, resource.RLIM_INFINITY))

    read_only = full


@contextmanager
def output_disk(folder, megabytes, writers):
    """`writers` gives the processes that write there."""
    folder.mkdir(parents=True, exist_ok=True)
    if not _succeeds("mount", "-t", "tmpfs", "-o", f"size={megabytes}m", "tmpfs", folder):
        yield SizeLimit(writers)
        return
    try:
        yield Tmpfs(folder)
    finally:
        _succeeds("umount", "--lazy", folder)


def _succeeds(*command):
    return bool(shutil.which(command[0])) and subprocess.run(command, capture_output=True).returncode == 0


class Onlooker(threading.Thread):
    """Opens each file the moment that it is seen, as a downstream program would."""

    def __init__(self, folder):
        super().__init__(daemon=True)
        self.seen = set()
        self.broken = []
        self._folder = folder
        self._done = threading.Event()

    def run(self):
        while not self._done.wait(0.03):
            self.look()

    def look(self):
        for entry in list(os.scandir(self._folder)):
            if not entry.name.startswith(".") and (entry.name, entry.inode()) not in self.seen:
                self.seen.add((entry.name, entry.inode()))
                try:
                    _open_whole(entry.name, (self._folder / entry.name).read_bytes())
                except Exception as error:
                    self.broken.append(f"{entry.name}: {error!r}")

    def finish(self):
        self._done.set()
        self.join()
        self.look()


def _open_whole(name, content):
    if name.endswith(".nc"):
        with netCDF4.Dataset(name, memory=content) as product:
            for variable in product.variables.values():
                variable[...]
    elif name.endswith(".png"):
        Image.open(io.BytesIO(content)).load()
    else:
        json.loads(content)
