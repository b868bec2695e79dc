"""A small real disk, to fill."""

import os
import shutil
import subprocess
from contextlib import contextmanager, suppress


def succeeds(*command):
    return bool(shutil.which(command[0])) and subprocess.run(command, capture_output=True).returncode == 0


@contextmanager
def small_disk(folder, megabytes):
    """Mounts a tmpfs on the folder. Gives False, and leaves a plain folder, where this user may not."""
    folder.mkdir(parents=True, exist_ok=True)
    mounted = succeeds("mount", "-t", "tmpfs", "-o", f"size={megabytes}m", "tmpfs", folder)
    try:
        yield mounted
    finally:
        if mounted:
            succeeds("umount", "--lazy", folder)


@contextmanager
def filled(folder):
    """Only for a folder that `small_disk` has mounted."""
    assert os.path.ismount(folder)
    ballast = folder / ".ballast"
    with ballast.open("wb", buffering=0) as file, suppress(OSError):
        with suppress(OSError):
            os.posix_fallocate(file.fileno(), 0, max(1, shutil.disk_usage(folder).free - (4 << 20)))
        file.seek(0, os.SEEK_END)
        while True:
            file.write(bytes(4096))
    try:
        yield
    finally:
        ballast.unlink()
