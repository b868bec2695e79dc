"""Announces each granule in the watched folders once, as soon as it is whole."""

import asyncio
import heapq
import logging
import sqlite3
import time
from collections.abc import Awaitable, Callable
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Literal

from streamproc.feeds.folders import Folder, stamp_of
from streamproc.feeds.ledger import Ledger, Stamp
from streamproc.feeds.name_filter import may_be_granule
from streamproc.feeds.unreadable import Unreadable, UnreadableFiles, Verdict
from streamproc.instruments.registry import missing, recognise
from streamproc.messages import Arrival
from streamproc.pipelines.child import Child, ChildFailure
from streamproc.readers.uris import is_s3, normalise
from streamproc.settings import Settings

log = logging.getLogger(__name__)

Announce = Callable[[Arrival], Awaitable[None]]

_GRACE_SECONDS = 0.1  # copying tools set a file's time just after they close it
_PRUNE_SECONDS = 3600
_LONGEST_REST_SECONDS = 60
_LOOK_AGAIN_SECONDS = 15  # an unfinished file may only have been unreadable for a moment
_BATCH = 20  # of a backlog, before files that have just come get their turn
_INSPECT = "streamproc.feeds.inspection:inspect"


@dataclass
class _Candidate:
    """A file that is new or has changed."""

    known_name: bool
    rank: tuple[float, bool]
    changed_at: float
    due_at: float
    stamp: Stamp | None = None
    released: bool = False
    """Its writer has just closed it or renamed it, so there is no need to see it stand still."""
    being_written: bool = False


class Watcher:
    def __init__(
        self, settings: Settings, announce: Announce, problems: dict[str, str], unreadable: UnreadableFiles
    ) -> None:
        self._settings = settings
        self._announce = announce
        self._problems = problems
        self._unreadable = unreadable
        own = [settings.data_dir] + ([] if is_s3(settings.out) else [Path(settings.out)])
        self._folders = [Folder(root, own) for root in settings.watch]
        self._candidates: dict[str, _Candidate] = {}
        self._open: set[str] = set()
        self._wake = asyncio.Event()

    async def run(self) -> None:
        """Until cancelled."""
        with ExitStack() as stack:
            self._ledger = stack.enter_context(closing(Ledger(self._settings.data_dir / "watched.sqlite")))
            self._child = stack.enter_context(Child())
            loop = asyncio.get_running_loop()

            def tell(what: str, path: str) -> None:
                loop.call_soon_threadsafe(self._hear, what, path)

            for folder in self._folders:
                if observer := await asyncio.to_thread(folder.observe, tell):
                    stack.callback(observer.stop)
                only = f" for {', '.join(self._settings.instruments)} only" if self._settings.instruments else ""
                log.info("Watching %s%s", folder.root, only)
            async with asyncio.TaskGroup() as tasks:
                for folder in self._folders:
                    tasks.create_task(self._list_for_ever(folder))
                tasks.create_task(self._judge_for_ever())

    def _hear(self, what: str, path: str) -> None:
        if what == "opened":
            self._open.add(path)
            return
        if what in ("closed", "closed_no_write", "deleted"):
            self._open.discard(path)
        if what not in ("created", "modified", "closed", "moved"):
            return
        now = time.monotonic()
        candidate = self._candidate(path, now)
        if what in ("closed", "moved"):
            candidate.being_written = False
            # An unknown name may be a temporary one, about to be changed.
            candidate.released = candidate.known_name
        elif what == "modified" and path in self._open:
            candidate.being_written, candidate.released = True, False
        candidate.changed_at = now
        candidate.due_at = now + (_GRACE_SECONDS if candidate.released else self._settings.watch_settle)
        self._wake.set()

    def _candidate(self, path: str, now: float) -> _Candidate:
        if path not in self._candidates:
            named = recognise(normalise(path))
            rank = (0.0, False)
            if named:
                # Oldest pass first. A file that would do alone comes last, so that the scene does not start too soon.
                rank = (named.start_time.timestamp(), not missing([named], self._settings).required)
            self._candidates[path] = _Candidate(named is not None, rank, now, now + self._settings.watch_settle)
        return self._candidates[path]

    async def _list_for_ever(self, folder: Folder) -> None:
        prune_at = 0.0
        while True:
            started = time.monotonic()
            files = await self._list(folder)
            now = time.monotonic()
            for path, stamp in files.items():
                if stamp != self._ledger.stamp(path):
                    self._note_stamp(self._candidate(path, now), stamp, now)
            if now >= prune_at:
                prune_at = now + _PRUNE_SECONDS
                self._open = {path for path in self._open if path in self._candidates or not folder.covers(path)}
                self._write_ledger(partial(self._ledger.prune, folder.root, files))
            # A large archive is listed less often, to spare its server.
            await asyncio.sleep(max(self._settings.watch_interval, min(5 * (now - started), _LONGEST_REST_SECONDS)))

    async def _list(self, folder: Folder) -> dict[str, Stamp]:
        subject, limit = str(folder.root), self._settings.stall_timeout
        # A network mount whose server is away gives no error: it blocks.
        complaint = f"{folder.root}: the folder has not answered for {limit:g} s"
        alarm = asyncio.get_running_loop().call_later(limit, self._report, subject, complaint)
        try:
            files = await asyncio.to_thread(folder.list_files)
        except OSError as error:
            self._report(subject, f"{folder.root}: the folder cannot be watched: {error.strerror}")
            return {}
        finally:
            alarm.cancel()
        self._report(subject, None)
        return files

    def _note_stamp(self, candidate: _Candidate, stamp: Stamp, now: float) -> None:
        if candidate.stamp != stamp and not candidate.released:
            candidate.stamp, candidate.changed_at = stamp, now
            candidate.due_at = now + self._settings.watch_settle
            self._wake.set()

    async def _judge_for_ever(self) -> None:
        await self._look_into("/")  # starts the child, so that the first granule does not wait for it
        while True:
            self._wake.clear()
            now = time.monotonic()
            due = [(not c.released, c.rank, path) for path, c in self._candidates.items() if c.due_at <= now]
            for *_, path in heapq.nsmallest(_BATCH, due):
                await self._judge(path, self._candidates[path])
            if not due:
                soonest = min((candidate.due_at for candidate in self._candidates.values()), default=None)
                with suppress(TimeoutError):
                    async with asyncio.timeout(None if soonest is None else soonest - now):
                        await self._wake.wait()

    async def _judge(self, path: str, candidate: _Candidate) -> None:
        due_at = candidate.due_at
        stamp = await asyncio.to_thread(stamp_of, path)
        now = time.monotonic()
        if candidate.due_at != due_at or due_at > now:
            return  # there is newer word of it
        if stamp is None or stamp == self._ledger.stamp(path):
            del self._candidates[path]
            return
        if stamp != candidate.stamp and not candidate.released:
            self._note_stamp(candidate, stamp, now)
            return
        candidate.stamp, candidate.released = stamp, False
        verdict = "unfinished" if candidate.being_written else await self._inspect(path, stamp)
        if await asyncio.to_thread(stamp_of, path) != stamp or candidate.due_at != due_at:
            return
        if verdict == "unfinished":
            give_up_at = candidate.changed_at + self._settings.watch_patience
            if now < give_up_at:
                candidate.due_at = min(give_up_at, now + _LOOK_AGAIN_SECONDS)
                return
            if candidate.being_written:
                candidate.being_written = False
                return
            verdict = "announce" if may_be_granule(normalise(path)) else "stray"
        del self._candidates[path]
        await self._conclude(path, stamp, verdict)

    async def _conclude(self, path: str, stamp: Stamp, verdict: Verdict | Literal["moved"]) -> None:
        announced = None
        if verdict == "announce":
            await self._announce(Arrival(uri=normalise(path), announced_at=datetime.now(UTC)))
            log.info("Announced %s", normalise(path))
            announced = time.time()
        elif verdict == "moved":
            log.debug("%s was announced under an earlier name", normalise(path))
            announced = 0.0
        elif isinstance(verdict, Unreadable):
            self._unreadable.note(normalise(path), verdict.cause)
        else:
            log.debug("Ignored %s: it is not an input file", normalise(path))
        self._write_ledger(partial(self._ledger.record, path, stamp, announced))

    async def _inspect(self, path: str, stamp: Stamp) -> Verdict | Literal["moved"]:
        # Until a scene has stopped waiting it may have yet to read the file, and so needs to be told the new name.
        for earlier in self._ledger.announced_before(stamp, time.time() - self._settings.required_wait):
            # Different granules can share a size and a time, so the name has to agree as well.
            if Path(path).name.startswith(Path(earlier).name) and not await asyncio.to_thread(stamp_of, earlier):
                return "moved"
        return await self._look_into(path)

    async def _look_into(self, path: str) -> Verdict:
        call = partial(self._child.call, _INSPECT, normalise(path), self._settings)
        try:
            return await asyncio.to_thread(call, timeout=self._settings.scene_timeout)
        except ChildFailure as failure:
            log.warning("Could not look into a file: %s", failure)
            return "unfinished"

    def _write_ledger(self, change: Callable[[float], None]) -> None:
        try:
            change(time.time())
            self._report("ledger", None)
        except sqlite3.Error as error:
            self._report("ledger", f"{self._ledger.file}: the watcher's ledger cannot be written: {error}")

    def _report(self, subject: str, problem: str | None) -> None:
        if problem is None:
            self._problems.pop(subject, None)
        elif self._problems.get(subject) != problem:
            self._problems[subject] = problem
            log.warning("%s", problem)
