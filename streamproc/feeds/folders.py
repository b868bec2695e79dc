"""What is in the watched folders: by listing them, which works everywhere, and sooner by asking Linux."""

import logging
import os
import stat
import sys
from collections.abc import Callable, Iterable
from pathlib import Path

from watchdog.events import FileSystemEvent, FileSystemEventHandler
from watchdog.observers.api import BaseObserver

from streamproc.feeds.ledger import Stamp
from streamproc.feeds.name_filter import is_temporary

log = logging.getLogger(__name__)


def stamp_of(path: str) -> Stamp | None:
    """None unless it is a regular file, or a link to one."""
    try:
        found = Path(path).stat()
    except OSError:
        return None
    return Stamp(found.st_size, found.st_mtime_ns) if stat.S_ISREG(found.st_mode) else None


class Folder:
    """A watched folder, less its temporary names and any of our `own` folders that lie inside it."""

    def __init__(self, root: Path, own: Iterable[Path]) -> None:
        self.root = root
        self.real_root = real = root.resolve()
        inside = [folder.resolve().relative_to(real) for folder in own if real in folder.resolve().parents]
        self._own = [root / folder for folder in inside]
        self._unreadable: set[str] = set()

    def covers(self, path: str) -> bool:
        place = Path(path)
        return (
            place.is_relative_to(self.root)
            and not any(map(is_temporary, place.relative_to(self.root).parts))
            and not any(map(place.is_relative_to, self._own))
        )

    def list_files(self) -> dict[str, Stamp]:
        """Raises OSError if the folder itself cannot be read."""
        files = {}
        unreadable = set()
        folders = [str(self.root)]
        while folders:
            folder = folders.pop()
            try:
                with os.scandir(folder) as listing:
                    entries = [entry for entry in listing if not is_temporary(entry.name)]
            except OSError as error:
                if Path(folder) == self.root:
                    raise
                unreadable.add(folder)
                if folder not in self._unreadable and not isinstance(error, FileNotFoundError):
                    log.warning("%s cannot be watched: %s", folder, error.strerror)
                continue
            for entry in entries:
                if entry.is_dir(follow_symlinks=False):
                    folders += [entry.path] if self.covers(entry.path) else []
                elif stamp := stamp_of(entry.path):
                    files[entry.path] = stamp
        self._unreadable = unreadable
        return files

    def observe(self, tell: Callable[[str, str], None]) -> BaseObserver | None:
        """Have another thread call `tell(what, path)` as local files are opened, modified, closed and moved."""
        if sys.platform != "linux":
            return None
        from watchdog.observers.inotify import InotifyObserver

        observer = InotifyObserver(generate_full_events=True)
        try:
            observer.schedule(_Relay(self, tell), str(self.real_root), recursive=True)  # it follows no link
            observer.start()
        except OSError as error:
            observer.stop()
            log.warning("%s gives no notice of changes (%s), so it is only listed", self.root, error)
            return None
        return observer


class _Relay(FileSystemEventHandler):
    def __init__(self, folder: Folder, tell: Callable[[str, str], None]) -> None:
        self._folder = folder
        self._tell = tell

    def dispatch(self, event: FileSystemEvent) -> None:
        real = Path(os.fsdecode(event.dest_path if event.event_type == "moved" else event.src_path))
        if event.is_directory or not real.is_relative_to(self._folder.real_root):
            return
        path = str(self._folder.root / real.relative_to(self._folder.real_root))
        if self._folder.covers(path):
            self._tell(event.event_type, path)
