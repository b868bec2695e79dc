"""Telling the user that kernels are being compiled, which the first scene after an install has to wait for."""

import pkgutil
import time
from collections.abc import Callable
from typing import Any

from numba.core import event

_EVERY_SECONDS = 5


class _Teller(event.Listener):
    def __init__(self, tell: Callable[[str], None]) -> None:
        self._tell = tell
        self._count = 0
        self._told_at = 0.0

    def on_start(self, compiling: Any) -> None:
        if compiling.data["dispatcher"].stats.cache_path is None:
            return  # a helper inside a kernel
        if not self._count:
            self._say("Compiling kernels. This is needed once after an install, and can take a few minutes.")
        elif time.monotonic() - self._told_at > _EVERY_SECONDS:
            self._say(f"Compiling kernels: {self._count} so far.")
        self._count += 1

    def on_end(self, compiling: Any) -> None:
        pass

    def _say(self, line: str) -> None:
        self._told_at = time.monotonic()
        self._tell(line)


def call_telling(function: str, *arguments: Any, publish: Callable[[str], None]) -> Any:
    """Call `package.module:function`. `publish` gets a line now and then while Numba compiles, and none otherwise."""
    with event.install_listener("numba:compile", _Teller(publish)):
        return pkgutil.resolve_name(function)(*arguments)
