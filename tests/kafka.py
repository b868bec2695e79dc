"""A real broker and real workers for tests, the fault campaign and the benchmarks."""

import atexit
import functools
import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import time
import urllib.error
import urllib.request
import uuid
from pathlib import Path

import psutil
import pytest
from aiokafka.protocol.admin import DeleteGroupsRequest
from prometheus_client.parser import text_string_to_metric_families

from streamproc.messages import Arrival, DeadLetter, MaskChunk, ProductNotice
from streamproc.service.embedded.broker import ApacheKafka, die_with_parent, throwaway_broker
from streamproc.service.kafka import clients, provision
from streamproc.service.kafka.lag import measure
from streamproc.service.kafka.stored_state import read_state
from streamproc.settings import Settings

PATIENCE = 280
STREAMPROC = (sys.executable, "-m", "streamproc")

# A fifth of each broker's start goes on verifying bytecode, of jars whose checksums are known.
os.environ.setdefault("JDK_JAVA_OPTIONS", "-XX:+UnlockDiagnosticVMOptions -XX:-BytecodeVerificationRemote")

_http = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def wait_until(condition, what="the condition", seconds=PATIENCE, every=0.1):
    """Return the condition's first true value."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited {seconds} s for {what}")
        time.sleep(every)
    return value


@functools.cache
def shared_broker():
    """One broker for the whole process. Deployments keep apart by their topic prefixes."""
    folder = Path(tempfile.mkdtemp(prefix="streamproc-broker-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    broker = throwaway_broker(folder, 0, Settings())
    broker.start()
    atexit.register(broker.stop, signal.SIGKILL)
    return broker


@functools.cache
def needs_apache_kafka():
    """Under CI, `throwaway_broker` raises rather than fall back, so nothing is skipped there."""
    if not isinstance(throwaway_broker(Path(), 0, Settings()), ApacheKafka):
        pytest.skip("needs Apache Kafka, whose jars cannot be had")


class WorkerProcess:
    def __init__(self, command, environment, folder):
        folder.mkdir(parents=True)
        self.folder = folder
        with (folder / "log").open("wb") as log:
            self.process = subprocess.Popen(
                command,
                env=environment,
                cwd=folder,
                stdout=log,
                stderr=log,
                start_new_session=True,
                preexec_fn=die_with_parent(),
            )

    def log(self):
        return (self.folder / "log").read_text(errors="replace")

    @property
    def is_alive(self):
        return self.process.poll() is None

    @functools.cached_property
    def url(self):
        return self.wait_for_log(r"Status page at (http://[\d.:]+)")[1]

    def wait_for_log(self, pattern):
        def found():
            alive = self.is_alive
            match = re.search(pattern, self.log())
            assert match or alive, f"the worker ended:\n{self.log()}"
            return match

        return wait_until(found, f"{pattern!r} in {self.folder / 'log'}")

    def get(self, path):
        try:
            with _http.open(self.url + path, timeout=60) as response:
                return response.status, response.read().decode()
        except urllib.error.HTTPError as error:
            with error:
                return error.code, error.read().decode()

    def is_ready(self):
        try:
            return "Ready" in self.log() and self.get("/readyz")[0] == 200
        except OSError:
            return False

    def wait_ready(self):
        self.wait_for_log("Ready")
        wait_until(self.is_ready, "readiness")
        return self

    def metric(self, name, **labels):
        """The sum of the samples that have these labels."""
        families = text_string_to_metric_families(self.get("/metrics")[1])
        samples = (sample for family in families for sample in family.samples)
        return sum(s.value for s in samples if s.name == name and labels.items() <= s.labels.items())

    def children(self):
        """The reader and the classifier, smaller first."""
        spawned = [c for c in psutil.Process(self.process.pid).children() if "spawn_main" in " ".join(c.cmdline())]
        return sorted(spawned, key=lambda child: child.memory_info().rss)

    def kill(self):
        self.process.kill()
        self.process.wait()

    def terminate(self):
        self.process.terminate()
        return self.process.wait(PATIENCE)


class Deployment:
    """Topics under a prefix of their own, and the workers on them. Keywords are settings."""

    def __init__(self, folder, **settings):
        self.folder = Path(folder)
        values = {
            "topic_prefix": f"t{uuid.uuid4().hex[:8]}.",
            "partitions": 2,
            "out": self.folder / "out",
            "input_root": self.folder,
            "port": 0,
            "session_timeout": 6,
            **settings,
        }
        if "broker" not in values:
            values["broker"] = shared_broker().address
        values = {name: str(value) for name, value in values.items()}
        self.settings = Settings(**values)
        self.names = clients.topics(self.settings)
        self.out = Path(self.settings.out)
        self.environment = os.environ | {f"STREAMPROC_{name.upper()}": value for name, value in values.items()}
        self.workers = []

    def __enter__(self):
        return self

    def __exit__(self, kind, *_):
        for worker in self.workers:
            worker.kill()
            if kind is not None:
                print(f"--- {worker.folder}\n{worker.log()[-4000:]}")

    def start_worker(self, *flags, wait=True, program=STREAMPROC, environment=None):
        """Each has an empty data folder of its own."""
        folder = self.folder / "workers" / f"{self.settings.topic_prefix}{len(self.workers)}"
        worker = WorkerProcess([*program, "run", *map(str, flags)], self.environment | (environment or {}), folder)
        self.workers.append(worker)
        return worker.wait_ready() if wait else worker

    def run(self, *arguments):
        command = [*STREAMPROC, *map(str, arguments)]
        return subprocess.run(command, env=self.environment, capture_output=True, text=True, timeout=PATIENCE)

    def create_topics(self):
        clients.run_client(provision.create_topics(self.settings))

    def send(self, *values, topic=None, key=None, headers=None, partition=None):
        async def sending():
            async with clients.open_producer(self.settings) as producer:
                for value in values:
                    await producer.send_and_wait(topic or self.names.granules, value, key, partition, headers=headers)

        clients.run_client(sending())

    def submit(self, *paths, **fields):
        """One event: several files as a set, or one on its own."""
        uris = [str(path) for path in paths]
        self.send((Arrival(uris=uris, **fields) if len(uris) > 1 else Arrival(uri=uris[0], **fields)).to_bytes())

    def records(self, *topics):
        return clients.run_client(clients.read_topics(self.settings, *topics))

    def messages(self, topic, kind, count):
        def enough():
            records = self.records(topic)
            return len(records) >= count and [records]

        return [kind.from_bytes(record.value) for record in wait_until(enough, f"{count} on {topic}", every=0.25)[0]]

    def products(self, count=0):
        return self.messages(self.names.products, ProductNotice, count)

    def dead_letters(self, count=0):
        return self.messages(self.names.dead_letters, DeadLetter, count)

    def chunks(self, count=0):
        return self.messages(self.names.masks, MaskChunk, count)

    def state(self):
        return {record.key: record for record in clients.run_client(read_state(self.settings))}

    def lag(self):
        async def measuring():
            sources = [self.names.granules, self.names.files, self.names.scenes]
            partitions = await clients.partitions_of(self.settings, sources)
            async with clients.open_admin(self.settings) as admin, clients.open_consumer(self.settings) as consumer:
                offsets = await measure(admin, consumer, self.names.group, partitions)
            return sum(map(offsets.lag, partitions))

        return clients.run_client(measuring())

    async def forget_offsets(self):
        """What a cluster does to a group that has been idle for a week. True if done: the group has to be empty."""
        async with clients.open_admin(self.settings) as admin:
            coordinator = await admin.find_coordinator(self.names.group)
            answer = await admin._send_request(DeleteGroupsRequest([self.names.group]), coordinator)
        return answer.results[0][1] == 0

    def wait_idle(self):
        """Until every event so far has been handled and committed."""
        wait_until(lambda: self.lag() == 0, "the workers to catch up", every=0.25)

    def wait_until_nothing_waits(self):
        """Idle, and with no granule waiting for a file."""

        def is_over():
            self.wait_idle()
            waiting = any(worker.metric("streamproc_pending_scenes") for worker in self.workers if worker.is_alive)
            return not waiting and not self.lag()

        wait_until(is_over, "every scene to end", every=0.25)
