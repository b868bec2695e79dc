"""Which events are finished, and so which offsets may be committed."""

import asyncio
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field

from faust.types import TP, Message


class Interrupted(Exception):
    """The event is left unfinished and uncommitted, for whichever worker gets its partition next."""


class Lease:
    """This worker's right to its partitions, in one generation of the group."""

    def __init__(self, generation: int) -> None:
        self.generation = generation
        self.granted_at = time.time()
        self._ended = asyncio.Event()

    def end(self) -> None:
        self._ended.set()

    def check(self) -> None:
        if self._ended.is_set():
            raise Interrupted

    async def pause(self, seconds: float) -> None:
        """Wait, but never hold up a rebalance or a shutdown."""
        with suppress(TimeoutError):
            await asyncio.wait_for(self._ended.wait(), seconds)
        self.check()


@dataclass
class Turn:
    """One agent's handling of one event."""

    message: Message
    lease: Lease
    active_at: float = field(default_factory=time.monotonic)
    """When it last set about something new."""

    def carry_on(self) -> None:
        self.lease.check()
        self.active_at = time.monotonic()


class Progress:
    """An agent takes a partition's events in order, so one offset for each says all that it has finished."""

    def __init__(self) -> None:
        self.turns: dict[str, Turn] = {}
        """The event that each busy agent has in hand."""
        self.idle = asyncio.Event()
        self.idle.set()
        self.finished_at: dict[str, float] = {}
        """By topic."""
        self._readers: dict[str, list[str]] = defaultdict(list)
        self._finished: dict[tuple[str, TP], int] = {}
        self._fetched: dict[TP, tuple[int, int]] = {}
        self._first: dict[TP, int] = {}

    def add_reader(self, agent: str, topic: str) -> None:
        self._readers[topic].append(agent)

    def reset(self) -> None:
        self._finished.clear()
        self._fetched.clear()
        self._first.clear()

    def fetched(self, partition: TP, offsets: list[int], position: int) -> None:
        """Called on the consumer's thread. The position can be past the last event: a transaction leaves a marker."""
        if partition.topic in self._readers:
            if offsets:
                self._first.setdefault(partition, offsets[0])
            handed_out = offsets[-1] + 1 if offsets else self._fetched.get(partition, (0, 0))[0]
            self._fetched[partition] = handed_out, position

    @contextmanager
    def handling(self, agent: str, turn: Turn) -> Iterator[None]:
        """The event counts as finished only if the block ends without an exception."""
        self.turns[agent] = turn
        self.idle.clear()
        try:
            yield
            self._finished[agent, turn.message.tp] = turn.message.offset + 1
            self.finished_at[turn.message.topic] = time.monotonic()
        finally:
            del self.turns[agent]
            if not self.turns:
                self.idle.set()

    def partitions(self) -> list[TP]:
        return list(self._fetched)

    def committable(self, partition: TP) -> int | None:
        if partition not in self._fetched:
            return None
        handed_out, position = self._fetched[partition]
        finished = self._finished_by_all(partition)
        return position if finished >= handed_out else finished or None

    def queued(self, partition: TP) -> int:
        """Events that were handed out and are not finished."""
        handed_out, _ = self._fetched.get(partition, (0, 0))
        return max(0, handed_out - max(self._first.get(partition, 0), self._finished_by_all(partition)))

    def _finished_by_all(self, partition: TP) -> int:
        agents = self._readers.get(partition.topic, ())
        return min((self._finished.get((agent, partition), 0) for agent in agents), default=0)
