"""The watcher's memory of the files that it has dealt with."""

import logging
import os
import sqlite3
from collections.abc import Container
from pathlib import Path
from typing import NamedTuple

from streamproc.errors import InputError

log = logging.getLogger(__name__)

VERSION = 1
# A network folder that is not mounted looks empty, so a file is not forgotten as soon as it is missed.
KEEP_ABSENT_SECONDS = 7 * 86400


class Stamp(NamedTuple):
    """Changes when a file does. The inode is left out: network file systems renumber them."""

    size: int
    modified_ns: int


class Ledger:
    """One row for each file that is in a watched folder, or was there within the last week."""

    def __init__(self, file: Path) -> None:
        self.file = file
        try:
            file.parent.mkdir(parents=True, exist_ok=True)
            try:
                self._open()
            except sqlite3.OperationalError:
                raise
            except sqlite3.DatabaseError:
                self.close()
                log.warning("%s is damaged and is set aside; every watched file will be announced again", file)
                file.replace(file.with_suffix(".damaged"))
                self._open()
        except (OSError, sqlite3.Error) as error:
            raise InputError(file, f"the watcher cannot keep its ledger here: {error}") from None

    def stamp(self, path: str) -> Stamp | None:
        return self._stamps.get(path)

    def announced_before(self, stamp: Stamp, moment: float) -> list[str]:
        """The paths under which a file with this stamp was announced."""
        query = "SELECT path FROM files WHERE size = ? AND modified_ns = ? AND announced <= ?"
        try:
            return [os.fsdecode(path) for (path,) in self._database.execute(query, (*stamp, moment))]
        except sqlite3.Error:
            return []  # the worst that follows is a repeat

    def record(self, path: str, stamp: Stamp, announced: float | None, now: float) -> None:
        """Raises sqlite3.Error if the disk refuses, but remembers the file for as long as the process lives."""
        self._stamps[path] = stamp
        with self._database:
            row = (os.fsencode(path), *stamp, announced, now)
            self._database.execute("REPLACE INTO files VALUES (?, ?, ?, ?, ?)", row)

    def prune(self, root: Path, present: Container[str], now: float) -> None:
        """Note which files under `root` are still there, and forget those that have long been gone."""
        with self._database as database:
            here = [(now, os.fsencode(path)) for path in self._stamps if path in present]
            database.executemany("UPDATE files SET seen = ? WHERE path = ?", here)
            stale = database.execute("SELECT path FROM files WHERE seen < ?", (now - KEEP_ABSENT_SECONDS,))
            gone = [path for (path,) in stale if Path(os.fsdecode(path)).is_relative_to(root)]
            database.executemany("DELETE FROM files WHERE path = ?", zip(gone))
        for path in gone:
            self._stamps.pop(os.fsdecode(path), None)

    def close(self) -> None:
        self._database.close()

    def _open(self) -> None:
        self._database = sqlite3.connect(self.file)
        (version,) = self._database.execute("PRAGMA user_version").fetchone()
        if version > VERSION:
            self.close()
            raise InputError(self.file, f"is a ledger of version {version}, from a newer streamproc")
        # A row lost to a power cut only means a repeat, which workers ignore; waiting for the disk would delay files.
        self._database.executescript(
            f"""PRAGMA synchronous = OFF;
            CREATE TABLE IF NOT EXISTS files
                (path BLOB PRIMARY KEY, size INTEGER, modified_ns INTEGER, announced REAL, seen REAL);
            CREATE INDEX IF NOT EXISTS by_stamp ON files (modified_ns, size);
            PRAGMA user_version = {VERSION};"""
        )
        rows = self._database.execute("SELECT path, size, modified_ns FROM files")
        self._stamps = {os.fsdecode(path): Stamp(size, modified) for path, size, modified in rows}
