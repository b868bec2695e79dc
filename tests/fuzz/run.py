"""Feeds spoilt inputs to one parser, in a child process whose memory is capped."""

import itertools
import time
from collections import Counter
from dataclasses import dataclass, field

from hypothesis import HealthCheck, Phase, given, seed, settings

from streamproc.pipelines.child import Child, ChildFailure
from tests.fuzz.parsers import USE_A_LIBRARY

MEMORY_MB = 2000
SLOW_SECONDS = 2
_HUNG_SECONDS = 60


@dataclass
class Outcome:
    counts: Counter = field(default_factory=Counter)
    findings: dict[str, tuple[bytes, str]] = field(default_factory=dict)
    """By the place of the failure: the shortest input that shows it, and the trace."""


class Fuzzer:
    def __init__(self, child: Child, folder, memory_mb=MEMORY_MB):
        self._child, self._folder, self._memory_mb = child, folder, memory_mb
        self._warm = None

    def run(self, parser, spoil, good, seconds, first_seed=0, batch=50):
        """Try batches of inputs for `seconds` of wall time, and at least one batch."""
        outcome, deadline = Outcome(), time.monotonic() + seconds
        quiet = {"database": None, "deadline": None, "suppress_health_check": list(HealthCheck)}
        for number in itertools.count(first_seed * 1_000_000):

            @seed(number)
            @settings(max_examples=batch, phases=[Phase.generate], derandomize=False, **quiet)
            @given(spoil(good))
            def one(data):
                if not seconds or time.monotonic() < deadline:
                    self._try(parser, good, data, outcome)

            one()
            if time.monotonic() >= deadline:
                return outcome

    def _try(self, parser, good, data, outcome):
        if self._warm != (self._child.pid, parser):
            self._child.call("tests.fuzz.parsers:prepare", self._memory_mb)
            for each in good:  # this also loads the kernels, which would otherwise count as a slow input
                assert self._child.call("tests.fuzz.parsers:attempt", parser, each, self._folder)[0] == "taken", each
            self._warm = self._child.pid, parser
        attempt = "tests.fuzz.parsers:" + ("attempt_apart" if parser in USE_A_LIBRARY else "attempt")
        try:
            fate, cost = self._child.call(attempt, parser, data, self._folder, timeout=_HUNG_SECONDS)
        except ChildFailure as failure:
            places = [line.strip() for line in failure.trace.splitlines() if line.startswith("  File")]
            finding = (places or [failure.cause])[-1], failure.trace
        else:
            outcome.counts[fate] += 1
            if cost <= SLOW_SECONDS:
                return
            finding = "slow", f"{cost:.1f} s of CPU"
        outcome.counts["failed"] += 1
        if finding[0] not in outcome.findings or len(data) < len(outcome.findings[finding[0]][0]):
            outcome.findings[finding[0]] = data, finding[1]
