"""The worker's child processes, as the agents see them."""

import asyncio
import logging
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from typing import Any

from streamproc.errors import SettingsError, StreamprocError
from streamproc.pipelines.child import Child, ChildDied
from streamproc.settings import Settings

_WARM_UP_SECONDS = 1800  # compiling every kernel on a small, busy machine

log = logging.getLogger(__name__)


class WarmChild:
    """A child that has run `warm_up` before it is given work, also after a crash. It starts warming at once."""

    def __init__(self, warm_up: str, settings: Settings) -> None:
        self._warm_up = warm_up
        self._settings = settings
        self._child = Child()
        self._closed = False
        self.refusal: SettingsError | None = None
        """Why no scene could be made with these settings, if warming up has shown that."""
        self._thread = ThreadPoolExecutor(1)
        self._warming = self._thread.submit(self._warm)

    @property
    def is_warming(self) -> bool:
        return not self._warming.done()

    def revive(self) -> None:
        """Replace a process that has died, so that the next scene does not pay for it."""
        if not self.is_warming and self._child.pid is None:
            self._warming = self._thread.submit(self._warm)

    async def warmed(self) -> None:
        self.revive()
        await asyncio.wrap_future(self._warming)

    async def call(
        self,
        function: str,
        *arguments: Any,
        publish: Callable[[Any], None] | None = None,
        ask: Callable[[Any], Any] | None = None,
    ) -> Any:
        """`publish` is called on the event loop, while the child goes on working; `ask` on another thread."""
        loop = asyncio.get_running_loop()

        def relay(value: Any) -> None:
            if publish is not None:
                loop.call_soon_threadsafe(publish, value)

        self.revive()
        options = {"publish": publish and relay, "ask": ask, "timeout": self._settings.scene_timeout}
        call = partial(self._call, function, *arguments, **options)
        return await loop.run_in_executor(self._thread, call)

    def close(self) -> None:
        self._closed = True
        self._child.kill()
        self._thread.submit(self._child.close)
        self._thread.shutdown()

    def _call(self, function: str, *arguments: Any, **options: Any) -> Any:
        if self._closed:
            raise ChildDied("the worker is stopping")
        return self._child.call(function, *arguments, **options)

    def _warm(self) -> None:
        try:
            self._call(self._warm_up, self._settings, timeout=_WARM_UP_SECONDS)
        except SettingsError as error:
            self.refusal = error
        except StreamprocError as error:
            if not self._closed:
                log.warning("Warming up failed, so the first scene will be slow: %s", error)


class Children:
    """Classifying has a child of its own, so that looking at a new file never waits behind a long granule."""

    def __init__(self, settings: Settings) -> None:
        self.reader = WarmChild("streamproc.service.warmup:warm_readers", settings)
        self.classifier = WarmChild("streamproc.service.warmup:warm_kernels", settings)
        self._attempts = settings.max_attempts

    @property
    def is_warming(self) -> bool:
        return self.reader.is_warming or self.classifier.is_warming

    def revive(self) -> None:
        self.reader.revive()
        self.classifier.revive()

    async def read(self, function: str, *arguments: Any) -> Any:
        """A short call. One death of the process does not condemn the file: something else may have killed it."""
        for _ in range(self._attempts - 1):
            with suppress(ChildDied):
                return await self.reader.call(function, *arguments)
        return await self.reader.call(function, *arguments)

    def close(self) -> None:
        self.reader.close()
        self.classifier.close()
