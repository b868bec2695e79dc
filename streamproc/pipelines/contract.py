"""What an instrument's pipeline is given and what it returns."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from streamproc.messages import Scene
from streamproc.pipelines.background import BackgroundStore
from streamproc.pipelines.state import StateRecord
from streamproc.products.product import Product
from streamproc.settings import Settings

# First row, rows in the whole scene, then the chunk's mask, latitude, longitude and, if known, probability of cloud.
EarlySink = Callable[..., None]


class Stopwatch:
    """Adds up seconds by stage. Stages that run on several threads add up each thread's time."""

    def __init__(self) -> None:
        self.seconds: dict[str, float] = {}
        self._lock = threading.Lock()

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        started = time.perf_counter()
        try:
            yield
        finally:
            with self._lock:
                self.seconds[name] = self.seconds.get(name, 0.0) + time.perf_counter() - started


@dataclass(frozen=True)
class Job:
    scene: Scene
    paths: dict[str, Path]
    """A readable, unpacked local file for each of the scene's URIs."""
    memory: dict[str, Any]
    """What earlier scenes left under the scene's state key; empty at first. Never changed in place."""
    settings: Settings
    publish_early: EarlySink
    stopwatch: Stopwatch
    background: BackgroundStore | None = None
    """What earlier passes saw of the ground; None if nothing is remembered."""


@dataclass(frozen=True)
class Classified:
    product: Product
    memory: dict[str, Any]
    """What later scenes should find: JSON-ready and bounded. An older scene must not displace a newer one's part."""
    chunk_rows: int
    notice: dict[str, Any] = field(default_factory=dict)
    """The instrument's own fields of the `products` message, `cloudy_from` among them."""
    learnt: list[StateRecord] = field(default_factory=list)
    """The tiles of the clear-sky background that this scene has changed."""
