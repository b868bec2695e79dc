"""The faults. Each strikes while scenes are in hand, and has ended when its function returns."""

import itertools
import signal
import time
from collections import defaultdict
from contextlib import contextmanager
from functools import partial

from benchmarks.campaign.cluster import NODES, persist
from tests.kafka import wait_until
from tests.unruly import RENAMING, STEPS

EXPIRY = "offsets expire"


class Stage:
    """All that a fault can strike, and the traffic that it strikes at."""

    def __init__(self, cluster, bucket, disk, fleet, traffic):
        self.cluster, self.bucket, self.disk, self.fleet, self.traffic = cluster, bucket, disk, fleet, traffic
        self.deployment = fleet.deployment
        self.batch = 1
        self.resumed = defaultdict(list)
        """The seconds that work took to resume, by fault."""

    def send(self, first="together"):
        self.traffic.send(self.batch, first)

    def see_work_resume(self, fault):
        self.resumed[fault].append(self.fleet.seconds_to_resume(self.send))

    def trip(self, step, action):
        """Feed until the younger worker reaches the step."""
        self.fleet.wire.arm(step, action)
        self.send("wrong geolocation" if step == "dead letter sent" else "together")

        def is_tripped():
            if not self.fleet.wire.tripped_by() and not self.fleet.backlog():
                self.traffic.send(2)
            return self.fleet.wire.tripped_by()

        wait_until(is_tripped, f"a worker to reach {step!r}", every=0.3)


@contextmanager
def _frozen(*processes):
    for process in processes:
        process.send_signal(signal.SIGSTOP)
    try:
        yield
    finally:
        for process in processes:
            process.send_signal(signal.SIGCONT)


def kill_worker(step, stage):
    stage.trip(step, "kill worker")
    stage.fleet.younger.process.wait()
    stage.fleet.younger = stage.fleet.start_younger()


def kill_children(step, stage):
    stage.trip(step, "kill children")


def replace_worker(stage):
    """As in a rolling upgrade: a third joins, and one leaves with a scene in hand."""
    fleet = stage.fleet
    stage.send()
    leaving, fleet.younger = fleet.younger, fleet.start_younger()
    wait_until(lambda: "warming up" not in fleet.younger.get("/readyz")[1], "the new worker to warm up", every=0.3)
    stage.trip(RENAMING, "hold")
    leaving.process.terminate()
    leaving.wait_for_log("Draining")
    fleet.wire.release()
    if code := leaving.process.wait(120):
        fleet.problems.append(f"a worker answered SIGTERM with exit code {code}")


def freeze_worker(stage):
    """It sleeps through its session, and wakes with a scene in hand that is no longer its own."""
    stage.trip(RENAMING, "hold")
    with _frozen(stage.fleet.younger.process):
        stage.see_work_resume("while a worker is frozen")
    stage.fleet.wire.release()


def _node(stage, coordinator):
    stage.cluster.wait_until_whole(stage.deployment.settings)
    number = stage.cluster.coordinator(stage.deployment.settings)
    stage.send()
    return stage.cluster.nodes[number if coordinator else number % len(NODES) + 1]


def kill_broker(stage, coordinator):
    node = _node(stage, coordinator)
    node.stop(signal.SIGKILL)
    stage.see_work_resume("while a broker is dead")
    node.launch()


def freeze_broker(stage, coordinator):
    with _frozen(_node(stage, coordinator).process):
        began = time.monotonic()
        if coordinator:
            wait_until(lambda: stage.fleet.elder.get("/readyz")[0] == 503, "readiness to fail", seconds=30)
        noticed = time.monotonic() - began
        stage.resumed["while a broker is frozen"].append(noticed + stage.fleet.seconds_to_resume(stage.send))


def spoil_disk(how, stage):
    with getattr(stage.disk, how)():
        stage.send()
        stage.fleet.wait_for_fault("storage")


def refuse_keys(stage):
    with stage.bucket.refusing():
        stage.send("in the bucket")
        stage.fleet.wait_for_fault("storage")


def lose_offsets(stage, by_expiry):
    """Both workers sleep until the group is empty. Kafka's own expiry takes a minute; deleting the group does not."""
    fleet = stage.fleet
    stage.send()
    before, _ = fleet.offsets()

    def are_lost():
        if by_expiry:
            return not any(fleet.offsets()[0].committed.values())
        return persist(stage.deployment.forget_offsets)

    with _frozen(*(worker.process for worker in fleet.workers)):
        wait_until(are_lost, "the offsets to go", every=0.5)

    def are_back():
        now = fleet.offsets()[0].committed
        if again := [partition for partition, offset in now.items() if 0 < offset < before.committed[partition]]:
            fleet.problems.append(f"{again[0].topic} was read again after the group had lost its offsets")
        return again or all(now[partition] >= offset for partition, offset in before.committed.items())

    began = time.monotonic()
    wait_until(are_back, "the offsets to come back", every=0.2)
    stage.resumed["offsets restored"].append(time.monotonic() - began)


_AT_STEPS = {"kill worker": kill_worker, "kill children": kill_children}
_OTHERS = {
    "replace worker": replace_worker,
    "freeze worker": freeze_worker,
    "kill coordinator": partial(kill_broker, coordinator=True),
    "kill broker": partial(kill_broker, coordinator=False),
    "freeze coordinator": partial(freeze_broker, coordinator=True),
    "freeze broker": partial(freeze_broker, coordinator=False),
    "full disk": partial(spoil_disk, "full"),
    "read-only disk": partial(spoil_disk, "read_only"),
    "bucket refuses keys": refuse_keys,
    "offsets deleted": partial(lose_offsets, by_expiry=False),
}
FAULTS = {
    **{f"{name} at {step}": partial(strike, step) for name, strike in _AT_STEPS.items() for step in STEPS},
    **_OTHERS,
    EXPIRY: partial(lose_offsets, by_expiry=True),
}
# In one round, beside one of each of `_OTHERS`.
_MORE = ["kill worker"] * 3 + ["kill children"] * 3 + ["full disk", "bucket refuses keys"]


def draw_faults(count, random):
    """Shuffled rounds of every kind. The kills go through the steps in turn. The slow expiry ends the first round."""
    steps = {name: itertools.cycle(random.sample(STEPS, len(STEPS))) for name in _AT_STEPS}
    kinds, drawn = [*_OTHERS, *_MORE], []
    while len(drawn) < count:
        drawn += [f"{n} at {next(steps[n])}" if n in steps else n for n in random.sample(kinds, len(kinds))]
        drawn += [EXPIRY] * (EXPIRY not in drawn)
    return drawn[:count]
