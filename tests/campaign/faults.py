"""The faults. Each one is given a function that sends the next batch of scenes, and strikes while they are in hand."""

import signal
import time
from functools import partial

from tests.kafka import wait_until
from tests.unruly import PROGRAM, RENAMING, STEPS, Wire


class Fleet:
    """Two or three workers and their broker."""

    def __init__(self, deployment, broker):
        self.deployment = deployment
        self.broker = broker
        self.wire = Wire(deployment.folder / "wire")
        self.workers = []
        self.problems = []
        self.disk = None

    def start(self):
        worker = self.deployment.start_worker(wait=False, program=PROGRAM, environment=self.wire.environment)
        self.workers.append(worker)
        return worker

    def settle(self, count=2):
        """Replace whoever is gone, as a supervisor would, and wait until all are ready."""

        def ready():
            for worker in [worker for worker in self.workers if not worker.is_alive]:
                self.problems.append(f"a worker ended by itself: {worker.log().splitlines()[-1]}")
                self.workers.remove(worker)
            while len(self.workers) < count:
                self.start()
            return all(worker.is_ready() for worker in self.workers)

        wait_until(ready, "the workers to be ready", every=0.3)

    def trip(self, send, step, action):
        """Returns the worker that tripped the wire."""
        self.wire.arm(step, action)
        send()
        pid = wait_until(self.wire.tripped_by, f"a worker to reach {step!r}")
        return next(worker for worker in self.workers if worker.process.pid == pid)

    def wait_for_fault(self, fault):
        def shown(worker):
            return worker.metric("streamproc_faults_active", fault=fault) and worker.get("/readyz")[0] == 503

        wait_until(lambda: any(map(shown, self.workers)), f"a {fault} fault in metrics and readiness", every=0.3)


def kill_worker(step, fleet, send):
    worker = fleet.trip(send, step, "kill worker")
    worker.process.wait()
    fleet.workers.remove(worker)


def kill_children(step, fleet, send):
    fleet.trip(send, step, "kill children")
    time.sleep(0.5)


def add_worker(fleet, send):
    if len(fleet.workers) > 2:
        assert fleet.workers.pop(0).terminate() == 0
    fleet.trip(send, RENAMING, "hold")
    newcomer = fleet.start()
    wait_until(lambda: "warming up" not in newcomer.get("/readyz")[1], "the new worker to warm up", every=0.3)
    time.sleep(3)  # it joins, and the others hear of that with their next heartbeat
    fleet.wire.release()


def remove_worker(fleet, send):
    worker = fleet.trip(send, RENAMING, "hold")
    worker.process.terminate()
    worker.wait_for_log("Draining")
    fleet.wire.release()
    assert worker.process.wait(120) == 0, worker.log()
    fleet.workers.remove(worker)


def freeze_worker(fleet, send):
    """It sleeps through its session, and wakes with a scene in hand that is no longer its own."""
    worker = fleet.trip(send, RENAMING, "hold")
    worker.process.send_signal(signal.SIGSTOP)
    time.sleep(fleet.deployment.settings.session_timeout + 4)
    worker.process.send_signal(signal.SIGCONT)
    fleet.wire.release()


def restart_broker(how, fleet, send):
    fleet.trip(send, RENAMING, "hold")
    fleet.broker.stop(how)
    fleet.wire.release()
    fleet.wait_for_fault("broker")
    fleet.broker.start()


def spoil_disk(how, fleet, send):
    with getattr(fleet.disk, how)():
        send()
        fleet.wait_for_fault("storage")
        time.sleep(1)


FAULTS = {
    **{f"kill worker at {step}": partial(kill_worker, step) for step in STEPS},
    **{f"kill children at {step}": partial(kill_children, step) for step in STEPS},
    "add worker": add_worker,
    "remove worker": remove_worker,
    "freeze worker": freeze_worker,
    "stop broker": partial(restart_broker, signal.SIGTERM),
    "kill broker": partial(restart_broker, signal.SIGKILL),
    "full disk": partial(spoil_disk, "full"),
    "read-only disk": partial(spoil_disk, "read_only"),
}
