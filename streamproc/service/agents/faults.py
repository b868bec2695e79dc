"""Passing faults: how long each kind is borne, how retries back off, and which are present now."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Literal

from streamproc.errors import MissingFileError, PassingFault
from streamproc.service.monitoring.metrics import Metrics
from streamproc.settings.service import ServiceSettings

FaultKind = Literal["broker", "storage", "missing_file"]
MAY_PASS = (MissingFileError, PassingFault)

log = logging.getLogger(__name__)


def kind_of(error: Exception) -> Literal["storage", "missing_file"]:
    return "missing_file" if isinstance(error, MissingFileError) else "storage"


def patience(error: Exception, settings: ServiceSettings) -> float:
    """Seconds after which the fault counts as lasting."""
    return settings.missing_file_wait if isinstance(error, MissingFileError) else settings.fault_wait


def back_off(waited: float) -> float:
    """The next pause is as long as the wait so far, so pauses double."""
    return min(max(waited, 0.25), 15.0)


class Faults:
    """What is being retried at this moment. Readiness and the metrics report it."""

    def __init__(self, metrics: Metrics) -> None:
        self._metrics = metrics
        self._present: dict[object, tuple[FaultKind, str]] = {}

    def retrying(self, owner: object, kind: FaultKind, cause: str) -> None:
        if (kind, cause) not in self._present.values():
            log.warning("%s; trying again", cause)
        self._metrics.retries.labels(kind).inc()
        self.show(owner, kind, cause)

    def show(self, owner: object, kind: FaultKind, cause: str) -> None:
        self.clear(owner)
        self._present[owner] = kind, cause
        self._metrics.faults_active.labels(kind).inc()

    def clear(self, owner: object) -> None:
        if fault := self._present.pop(owner, None):
            self._metrics.faults_active.labels(fault[0]).dec()

    @contextmanager
    def scope(self) -> Iterator[object]:
        """An owner whose fault is cleared when the block ends."""
        owner = object()
        try:
            yield owner
        finally:
            self.clear(owner)

    def causes(self) -> list[str]:
        return list(dict.fromkeys(cause for _, cause in self._present.values()))
