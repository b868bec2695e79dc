"""What /healthz and /readyz say.

Not ready: the worker cannot do its work just now. Not live: it never will, and a restart would help.
"""

import time
from typing import Any

from faust.types import TP

from streamproc.feeds.unreadable import UnreadableFiles
from streamproc.service.agents.children import Children
from streamproc.service.kafka.app import Stream
from streamproc.service.kafka.connections import SILENCE_SECONDS
from streamproc.service.kafka.lag import LagWatch
from streamproc.settings.service import ServiceSettings


class Health:
    def __init__(self, settings: ServiceSettings, stream: Stream, children: Children, lag: LagWatch) -> None:
        self._settings = settings
        self._stream = stream
        self._children = children
        self._lag = lag
        self._progress = stream.consumer.progress
        self._excused_at = self._leased_at = time.monotonic()
        self._behind_since: dict[TP, tuple[int | None, float]] = {}
        self.draining = False
        self.feed_problems: dict[str, str] = {}
        self.unreadable = UnreadableFiles(stream.publisher.metrics.unreadable_files.inc)

    def observe(self) -> None:
        """Call this often: the checks measure how long things have stood still."""
        now, offsets, metrics = time.monotonic(), self._lag.offsets, self._stream.publisher.metrics
        # Nothing can move while the broker is away or kernels compile, and a restart would not change that.
        self._excused_at = now if self._children.is_warming else max(self._excused_at, self._lag.away_at)
        leased = self._stream.consumer.lease is not None
        if leased:
            self._leased_at = now
        if leased and self._stream.consumer.coordinator_silence() > SILENCE_SECONDS:
            self._stream.publisher.faults.show(self, "broker", "Kafka's group coordinator does not answer")
        else:
            self._stream.publisher.faults.clear(self)
        own = (
            [partition for partition in self._stream.consumer.assignment() if partition in offsets.ends]
            if leased
            else []
        )
        behind = {}
        for partition in own:
            done = self._progress.committable(partition)
            if (done or 0) < offsets.ends[partition]:
                earlier = self._behind_since.get(partition)
                behind[partition] = earlier if earlier and earlier[0] == done else (done, now)
        self._behind_since = behind
        if leased:
            for label, topic in self._lag.sources.items():
                metrics.consumer_lag.labels(label).set(sum(offsets.lag(p) for p in own if p.topic == topic))
        metrics.ready.set(not self.why_not_ready())

    def why_not_live(self) -> list[str]:
        now, limit, scene = time.monotonic(), self._settings.stall_timeout, self._settings.scene_timeout

        def still_for(*moments: float) -> float:
            return now - max(self._excused_at, *moments)

        problems = []
        if reason := self._stream.crash_reason():
            problems.append(f"the stream has crashed: {type(reason).__name__}")
        # A rebalance waits for the slowest scene in the group.
        if (seconds := still_for(self._leased_at)) > limit + scene and not self.draining:
            problems.append(f"no partitions recovered for {seconds:.0f} s")
        for agent, turn in self._progress.turns.items():
            # It may wait for the other instrument's scene before its own.
            if (seconds := still_for(turn.active_at)) > limit + 2 * scene:
                problems.append(f"the {agent} agent has been on one event for {seconds:.0f} s")
        busy = {turn.message.topic for turn in self._progress.turns.values()}
        for partition, (_, since) in self._behind_since.items():
            seconds = still_for(since, self._progress.finished_at.get(partition.topic, 0))
            if seconds > limit and partition.topic not in busy:
                problems.append(f"stalled: events have waited on {partition.topic} for {seconds:.0f} s")
                break
        return problems

    def why_not_ready(self) -> list[str]:
        states = {
            "draining": self.draining,
            "warming up": self._children.is_warming,
            "joining the group and recovering tables": self._stream.consumer.lease is None and not self.draining,
        }
        return [
            *self.why_not_live(),
            *(state for state, holds in states.items() if holds),
            *self._stream.publisher.faults.causes()[:20],
            *self.feed_problems.values(),
        ]

    def summary(self) -> dict[str, Any]:
        problems = self.why_not_ready()
        return {
            "live": not self.why_not_live(),
            "ready": not problems,
            "problems": problems,
            "lag": self._lag.group_lag(),
            "unreadable": self.unreadable.summary(),
        }
