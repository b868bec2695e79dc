"""The workers under test, and what is measured of them."""

import time

import psutil
from aiokafka import TopicPartition

from benchmarks.campaign.cluster import persist
from streamproc.service.kafka import clients
from streamproc.service.kafka.lag import measure
from tests.kafka import wait_until
from tests.unruly import PROGRAM, Wire


class Fleet:
    """Two workers. The elder is never killed, so that a leak has the whole campaign to show."""

    def __init__(self, deployment, environment):
        self.deployment = deployment
        self.wire = Wire(deployment.folder / "wire")
        self.problems = []
        self.footprints = []
        """The resident bytes and the descriptors of the elder and its children, after each fault."""
        self._environment = environment | {"PYTHONFAULTHANDLER": "1"}  # a crash leaves its stack in the log
        self.elder, self.younger = self._start_elder(), self.start_younger()

    @property
    def workers(self):
        return self.elder, self.younger

    def start_younger(self):
        environment = self._environment | self.wire.environment
        return self.deployment.start_worker(wait=False, program=PROGRAM, environment=environment)

    def settle(self):
        """Wait until both are ready."""
        wait_until(lambda: self._supervise() and all(w.is_ready() for w in self.workers), "ready workers", every=0.3)

    def wait_for_fault(self, fault):
        def shown(worker):
            return worker.metric("streamproc_faults_active", fault=fault) and worker.get("/readyz")[0] == 503

        wait_until(lambda: any(map(shown, self.workers)), f"a {fault} fault in metrics and readiness", every=0.3)

    def offsets(self):
        """The group's offsets on the topics that it reads, and the number of notices on `products`."""
        settings, names = self.deployment.settings, self.deployment.names
        sources = names.granules, names.files, names.scenes
        partitions = [TopicPartition(topic, number) for topic in sources for number in range(settings.partitions)]
        products = TopicPartition(names.products, 0)

        async def ask():
            async with (
                clients.open_admin(settings) as admin,
                clients.open_consumer(settings, request_timeout_ms=10_000) as consumer,
            ):
                offsets = await measure(admin, consumer, names.group, partitions)
                return offsets, (await consumer.end_offsets([products]))[products]

        return persist(ask)

    def backlog(self):
        offsets, _ = self.offsets()
        return sum(map(offsets.lag, offsets.ends))

    def seconds_to_resume(self, send):
        """Until a new product is out, and every partition on which events were waiting has moved."""
        began, (_, notices) = time.monotonic(), self.offsets()
        send()
        before, _ = self.offsets()
        waiting = [partition for partition in before.ends if before.lag(partition)]

        def has_resumed():
            self._supervise()
            now, notices_now = self.offsets()
            return notices_now > notices and all(now.committed[p] > before.committed[p] for p in waiting)

        wait_until(has_resumed, "work to resume", every=0.5)
        return time.monotonic() - began

    def note_footprint(self):
        family = [psutil.Process(self.elder.process.pid), *self.elder.children()]
        self.footprints.append((sum(p.memory_info().rss for p in family), sum(p.num_fds() for p in family)))

    def _start_elder(self):
        return self.deployment.start_worker(wait=False, environment=self._environment)

    def _supervise(self):
        """Replace whoever has ended by itself, as a supervisor would."""
        for worker in self.workers:
            if not worker.is_alive:
                self.problems.append(f"a worker ended by itself: {worker.log().splitlines()[-1]}")
        self.elder = self.elder if self.elder.is_alive else self._start_elder()
        self.younger = self.younger if self.younger.is_alive else self.start_younger()
        return True
