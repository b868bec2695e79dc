"""Three Apache Kafka nodes on loopback, each a broker and a controller."""

import signal
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

from aiokafka.errors import KafkaError

from streamproc.service.embedded.broker import LOOPBACK, ApacheKafka, free_port
from streamproc.service.kafka import clients
from streamproc.settings import Settings
from tests.kafka import PATIENCE, wait_until

NODES = (1, 2, 3)
# The time-outs that decide a failover stay at Kafka's defaults.
_PROPERTIES = {
    "offsets.topic.replication.factor": 3,
    "min.insync.replicas": 2,
    "offsets.retention.minutes": 1,
    "offsets.retention.check.interval.ms": 1000,
    "log.flush.interval.ms": 1 << 40,
    # The audit reads every version of the background.
    "log.cleaner.min.compaction.lag.ms": 86_400_000,
}


class Cluster:
    def __init__(self, folder):
        ports = set()
        while len(ports) < 2 * len(NODES):
            ports.add(free_port())
        controllers = {node: f"{LOOPBACK}:{ports.pop()}" for node in NODES}
        voters = ",".join(f"{node}@{address}" for node, address in controllers.items())
        self.nodes = {}
        for node, port in zip(NODES, ports, strict=True):
            own = {
                "node.id": node,
                "listeners": f"PLAINTEXT://{LOOPBACK}:{port},CONTROLLER://{controllers[node]}",
                "controller.quorum.voters": voters,
            }
            self.nodes[node] = ApacheKafka(
                folder / f"node{node}",
                port,
                Settings(),
                properties=_PROPERTIES | own,
                cluster_id="c3RyZWFtcHJvYy10ZXN0cw",
            )
        self.servers = ",".join(node.address for node in self.nodes.values())
        self.description = f"{len(NODES)} nodes of {ApacheKafka.description}"
        # A node dies with the thread that launched it, so these threads last as long as the cluster.
        self._threads = ThreadPoolExecutor(len(NODES))

    def __enter__(self):
        self._starting = [self._threads.submit(node.start) for node in self.nodes.values()]
        return self

    def __exit__(self, *_):
        for node in self.nodes.values():
            node.stop(signal.SIGKILL)
        self._threads.shutdown()

    def wait_until_up(self):
        for start in self._starting:
            start.result()

    def wait_until_whole(self, settings):
        """Until every partition has three replicas in sync, so that one node can be spared."""

        async def is_whole():
            async with clients.open_admin(settings) as admin:
                brokers, topics = (await admin.describe_cluster())["brokers"], await admin.describe_topics()
            counts = [len(partition["isr"]) for topic in topics for partition in topic["partitions"]]
            return {len(brokers), *counts} == {len(NODES)}

        wait_until(lambda: persist(is_whole), "all replicas to be in sync", every=0.5)

    def coordinator(self, settings):
        """The number of the node that coordinates the workers' group."""

        async def ask():
            async with clients.open_admin(settings) as admin:
                return await admin.find_coordinator(clients.topics(settings).group)

        return persist(ask)


def persist(ask):
    """The result of a coroutine function, tried again for as long as a failover may last."""
    deadline = time.monotonic() + PATIENCE
    while time.monotonic() < deadline:
        with suppress(clients.BrokerError, KafkaError, OSError):
            return clients.run_client(ask())
        time.sleep(0.3)
    raise TimeoutError(f"Kafka has not answered for {PATIENCE} s")
