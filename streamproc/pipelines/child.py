"""A long-lived child process for work that may crash or hang.

The HDF libraries hold the GIL, are not thread-safe, and can take the process down on a corrupt file.
"""

import ctypes
import multiprocessing
import os
import pkgutil
import signal
import threading
import time
import traceback
from collections.abc import Callable
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from typing import Any, Self

from streamproc.errors import DamagedFileError, StreamprocError, observe_files

_NAME_BYTES = 4096
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8


class ChildFailure(StreamprocError):
    """The child died, hung or met a bug. `file` is the last one that it touched, if any."""

    def __init__(self, cause: str, file: str | None = None, trace: str = "") -> None:
        super().__init__(f"{file}: {cause}" if file else cause)
        self.cause = cause
        self.file = file
        self.trace = trace


class ChildDied(ChildFailure):
    """The process ended in mid-call."""


class ChildTimedOut(ChildFailure):
    """The call outlasted its time-out, and the process was killed."""


class Child:
    """Runs one call at a time. The process starts on demand, and again after it has died."""

    def __init__(self) -> None:
        self._context = multiprocessing.get_context("spawn")
        self._last_file = self._context.RawArray("c", _NAME_BYTES)
        self._running: tuple[BaseProcess, Connection] | None = None
        self._lock = threading.Lock()

    @property
    def pid(self) -> int | None:
        """None unless the process is alive."""
        running = self._running
        return running[0].pid if running and not wait([running[0].sentinel], 0) else None

    def call(
        self,
        function: str,
        *arguments: Any,
        publish: Callable[[Any], None] | None = None,
        ask: Callable[[Any], Any] | None = None,
        timeout: float | None = None,
    ) -> Any:
        """Run `package.module:function` in the child.

        It gets `publish` and `ask` as keywords, if they are given, and may call them from any thread. Both run in this
        process. The child waits for the answer of `ask`, and does not wait for `publish`.
        """
        callbacks = {name: given for name, given in (("publish", publish), ("ask", ask)) if given is not None}
        with self._lock:
            process, pipe = self._start()
            self._last_file.value = b""
            deadline = None if timeout is None else time.monotonic() + timeout
            try:
                pipe.send((function, arguments, list(callbacks)))
                while True:
                    if not pipe.poll(None if deadline is None else max(0.0, deadline - time.monotonic())):
                        raise ChildTimedOut(f"gave up after {timeout:g} s", self._touched())
                    kind, value = pipe.recv()
                    if kind not in callbacks:
                        break
                    answer = callbacks[kind](value)
                    if kind == "ask":
                        pipe.send(answer)
            except (EOFError, ConnectionError):
                self.close()
                raise ChildDied(f"the process that read it {_ending(process)}", self._touched()) from None
            except BaseException:
                self.close()  # it is in mid-call, and its next answer would be taken for another call's
                raise
            if isinstance(value, DamagedFileError):
                self.close()  # the library may have spoilt its heap, and the next file would take the blame
        if kind == "refused":
            raise value
        if kind == "bug":
            raise ChildFailure(f"unexpected {value[0]}", self._touched(), value[1])
        return value

    def kill(self) -> None:
        """From another thread: make the call in progress raise ChildDied."""
        if running := self._running:
            running[0].kill()

    def close(self) -> None:
        running, self._running = self._running, None
        if running:
            running[0].kill()
            running[0].join()
            running[1].close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _start(self) -> tuple[BaseProcess, Connection]:
        if self._running and not self._running[0].is_alive():
            self.close()
        if self._running is None:
            ours, theirs = self._context.Pipe()
            process = self._context.Process(target=_serve, args=(theirs, self._last_file), daemon=True)
            process.start()
            theirs.close()
            self._running = process, ours
        return self._running

    def _touched(self) -> str | None:
        return os.fsdecode(self._last_file.value) or None


def _ending(process: BaseProcess) -> str:
    code = process.exitcode or 0
    return f"crashed ({signal.Signals(-code).name})" if code < 0 else f"exited with status {code}"


def _serve(pipe: Connection, last_file: Any) -> None:
    # The parent decides when to stop: Ctrl-C and a pod's SIGTERM reach the whole process group.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    os.dup2(2, 1)  # stdout carries JSON lines, and C libraries print to it
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its matrices are small, and its threads spin
    _keep_freed_memory()
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    observe_files(lambda name: setattr(last_file, "value", os.fsencode(name)[: _NAME_BYTES - 1]))
    sending = threading.RLock()

    def send(kind: str, value: Any) -> None:
        with sending:
            pipe.send((kind, value))

    def ask(question: Any) -> Any:
        with sending:
            send("ask", question)
            return pipe.recv()

    offered = {"publish": lambda value: send("publish", value), "ask": ask}
    while True:
        try:
            function, arguments, callbacks = pipe.recv()
        except EOFError:
            return
        keywords = {name: offered[name] for name in callbacks}
        try:
            send("returned", pkgutil.resolve_name(function)(*arguments, **keywords))
        except StreamprocError as error:
            send("refused", error)
        except Exception as error:
            send("bug", (f"{type(error).__name__}: {error}", traceback.format_exc()))


def _keep_freed_memory() -> None:
    """glibc would hand each freed array back to the system, and the next one would pay for its pages again."""
    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        mallopt(_M_MMAP_THRESHOLD, 32 << 20)
        mallopt(_M_TRIM_THRESHOLD, 64 << 20)
        mallopt(_M_ARENA_MAX, 1)  # what one thread frees, another can use


def _exit_with_parent() -> None:
    """An orphan would go on writing a product that another worker has taken over."""
    parent = multiprocessing.parent_process()
    if parent is not None:
        wait([parent.sentinel])
        os._exit(1)
