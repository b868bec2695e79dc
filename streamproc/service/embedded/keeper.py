"""Keeps the embedded broker running. Kafka halts at the first write that fails, so a full disk would end it."""

import asyncio
import errno
import logging
import os
import signal
import tempfile
import time
from contextlib import suppress
from pathlib import Path

from aiohttp import web

from streamproc.errors import StreamprocError
from streamproc.service.agents.faults import Faults
from streamproc.service.embedded.broker import Broker
from streamproc.service.web.server import listen
from streamproc.settings import Settings

_ROOM_TO_START = 8 << 20
_ROOM_TO_RUN = 1 << 20
_MOST_RESTARTS = 5
_STEADY_SECONDS = 120

log = logging.getLogger(__name__)


def lack_of_room(data_dir: Path) -> str | None:
    """Says so if the disk is too full for the broker. It tries a real write, because free space shows no quota."""
    try:
        data_dir.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=data_dir, buffering=0) as probe:
            for _ in range(_ROOM_TO_START >> 20):
                probe.write(bytes(1 << 20))
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            need = f"the embedded broker needs {_ROOM_TO_START >> 20} MB there"
            return f"{data_dir.absolute()}: {error.strerror}; {need}"
    return None


def wait_for_room(settings: Settings) -> None:
    """Before the first start: prune and wait while the disk is full. Meanwhile the port answers the probes."""
    from streamproc.products.retention import prune

    async def answer(request: web.BaseRequest) -> web.Response:
        problems = [] if request.path == "/healthz" else ["the disk of --data-dir is full"]
        return web.json_response({"ok": not problems, "problems": problems}, status=503 if problems else 200)

    async def wait() -> None:
        runner = web.ServerRunner(web.Server(answer, access_log=None), shutdown_timeout=1)
        await runner.setup()
        try:
            await web.SockSite(runner, listen(settings)).start()
            while lack_of_room(settings.data_dir):
                with suppress(StreamprocError, OSError):
                    if removed := await asyncio.to_thread(prune, settings):
                        log.info("Retention removed %d files", len(removed))
                await asyncio.sleep(1)
        finally:
            await runner.cleanup()

    if cause := lack_of_room(settings.data_dir):
        log.warning("%s; waiting for room", cause)
        asyncio.run(wait())


async def keep_running(broker: Broker, faults: Faults) -> None:
    """Start the broker again whenever it ends, once its disk has room. Raises StreamprocError if that does not help."""
    data_dir, restarts = broker.folder.parent, 0
    while True:
        since = time.monotonic()
        while not broker.has_ended() and not (broker.keeps_its_log and _is_full(data_dir)):
            await asyncio.sleep(0.25)
        restarts = 0 if time.monotonic() - since > _STEADY_SECONDS else restarts + 1
        failure = broker.failure("has stopped")
        # On a full disk a part of Kafka can die and leave the process up.
        broker.stop(signal.SIGKILL)
        while broker.has_ended():
            if await _waited_for_room(data_dir, faults):
                restarts = 0
            elif restarts > _MOST_RESTARTS or not broker.keeps_its_log:
                raise failure
            else:
                log.warning("Restarting, because %s", failure)
            try:
                broker.launch()  # not on another thread: the broker dies with the thread that started it
                await asyncio.to_thread(broker.wait_until_it_answers)
            except StreamprocError as error:
                failure, restarts = error, restarts + 1
        log.info("The embedded broker is back")


async def _waited_for_room(data_dir: Path, faults: Faults) -> bool:
    waited = False
    with faults.scope() as owner:
        while cause := await asyncio.to_thread(lack_of_room, data_dir):
            faults.retrying(owner, "storage", cause)
            waited = True
            await asyncio.sleep(1)
    return waited


def _is_full(folder: Path) -> bool:
    with suppress(OSError):
        disk = os.statvfs(folder)
        # Some network file systems report no size at all.
        return disk.f_blocks > 0 and disk.f_bavail * disk.f_frsize < _ROOM_TO_RUN
    return False
