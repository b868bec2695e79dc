"""A broker that goes silent. The campaign freezes one of three under working workers."""

import asyncio
import signal
import socket

import pytest
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.errors import KafkaError
from aiokafka.protocol.fetch import FetchRequest

from streamproc.service.kafka import clients, connections
from tests.kafka import Deployment, needs_apache_kafka, shared_broker

pytestmark = pytest.mark.stream


@pytest.fixture
def deployment(tmp_path, monkeypatch):
    needs_apache_kafka()
    deployment = Deployment(tmp_path, partitions=1)
    deployment.create_topics()
    monkeypatch.setattr(connections, "_SLOW_SECONDS", 0.1)
    monkeypatch.setattr(connections, "_silent_at", {})
    return deployment


def test_a_request_to_a_frozen_broker_fails_while_aiokafka_still_waits(deployment, monkeypatch):
    async def scenario():
        stock = AIOKafkaAdminClient(**clients.client_options(deployment.settings))
        await stock.start()
        async with clients.open_admin(deployment.settings) as mended:
            await asyncio.gather(stock.describe_cluster(), mended.describe_cluster())
            monkeypatch.setattr(connections, "SILENCE_SECONDS", 0.5)
            shared_broker().process.send_signal(signal.SIGSTOP)
            try:
                await asyncio.sleep(0.1)
                waiting = asyncio.create_task(stock.describe_cluster())
                with pytest.raises(KafkaError):
                    await mended.describe_cluster()
                assert not waiting.done(), "stock"
            finally:
                shared_broker().process.send_signal(signal.SIGCONT)
            await waiting
            await stock.close()
            monkeypatch.setattr(connections, "SILENCE_SECONDS", 5)
            connections._silent_at.clear()
            assert (await mended.describe_cluster())["brokers"]

    clients.run_client(scenario())


def test_a_slow_answer_from_a_sound_broker_is_awaited(deployment):
    async def scenario():
        async with clients.open_consumer(deployment.settings) as consumer:
            nothing_comes = FetchRequest(700, 1, 1000, 0, [(deployment.names.granules, [(0, 0, 1000)])])
            return await consumer._client.send(1, nothing_comes)

    assert clients.run_client(scenario()).topics[0][0] == deployment.names.granules


def test_a_silent_server_among_those_given_is_passed_over(deployment):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        servers = (*[f"127.0.0.1:{silent.getsockname()[1]}"] * 9, *deployment.settings.broker)
        settings = deployment.settings.model_copy(update={"broker": servers})

        async def scenario():
            async with asyncio.timeout(30):  # aiokafka gives each silent server 40 s
                return await clients.partitions_of(settings, [deployment.names.scenes])

        assert len(clients.run_client(scenario())) == 1
