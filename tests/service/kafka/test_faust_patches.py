"""Each mend against a real broker. Where a test says `stock`, Faust's own code shows the fault first."""

import asyncio
from random import Random
from types import SimpleNamespace

import pytest
from aiokafka.errors import GroupAuthorizationFailedError
from faust.tables.recovery import Recovery, ServiceStopped
from faust.transport.drivers import aiokafka as driver
from faust.types import TP

from streamproc.errors import StreamprocError
from streamproc.service.kafka import clients, faust_patches
from streamproc.service.kafka.app import Stream
from streamproc.service.kafka.lag import measure
from streamproc.service.kafka.offsets import Interrupted, Lease, Turn
from streamproc.service.kafka.oversized import refuse_stand_in
from streamproc.service.kafka.provision import create_topics
from streamproc.service.kafka.publisher import TooLarge, open_publisher
from tests.kafka import Deployment, needs_apache_kafka

pytestmark = pytest.mark.stream


async def until(condition):
    async with asyncio.timeout(60):
        while not condition():
            await asyncio.sleep(0.02)


class Toy:
    """A stream with one table, and agents on `scenes` and `granules` that note what they get."""

    def __init__(self, settings, publisher):
        self.settings, self.publisher = settings, publisher
        self.stream = Stream(settings, publisher)
        self.consumer = self.stream.consumer
        self.table = self.stream.table("toy", publisher.topics.modis_changelog)
        self.scenes = TP(publisher.topics.scenes, 0)
        self.handled = []
        self.blocked = False
        self.stream.agent("slow", publisher.topics.scenes, self._handle)
        self.stream.agent("quick", publisher.topics.granules, self._handle)

    async def _handle(self, turn):
        while self.blocked and turn.message.tp == self.scenes:
            await turn.lease.pause(0.05)
        if turn.message.value == b"raise":
            raise ZeroDivisionError
        try:
            refuse_stand_in(turn.message)
        except StreamprocError as error:
            self.handled.append(str(error))
            return
        await self.table.put(turn, "last", turn.message.value)
        self.handled.append(turn.message.value)

    async def send(self, *values):
        await asyncio.gather(*(self.publisher.send(self.scenes.topic, None, value) for value in values))

    async def start(self):
        await self.stream.app.start()
        await until(lambda: self.consumer.lease)

    async def rebalance(self):
        lease, thread = self.consumer.lease, self.consumer._thread
        await thread.call_thread(thread._consumer._coordinator.request_rejoin)
        await until(lambda: self.consumer.lease not in (lease, None))

    async def committed(self):
        await self.consumer.force_commit()
        async with clients.open_admin(self.settings) as admin, clients.open_consumer(self.settings) as consumer:
            offsets = await measure(admin, consumer, self.publisher.topics.group, [self.scenes])
        return offsets.committed[self.scenes]


@pytest.fixture
def deployment(tmp_path):
    return Deployment(tmp_path, partitions=1, data_dir=tmp_path)


@pytest.fixture
def with_toy(deployment):
    settings = deployment.settings

    async def running(scenario):
        await create_topics(settings)
        async with open_publisher(settings) as publisher:
            toy = Toy(settings, publisher)
            try:
                await scenario(toy)
            finally:
                toy.consumer.end_lease()
                await toy.stream.app.stop()

    def run(scenario):
        loop = asyncio.new_event_loop()
        asyncio.set_event_loop(loop)
        try:
            loop.run_until_complete(running(scenario))
        finally:
            for task in asyncio.all_tasks(loop):
                task.cancel()
            loop.run_until_complete(asyncio.sleep(0.05))
            loop.close()
            asyncio.set_event_loop(None)

    return run


EVENTS = [b"%d" % number for number in range(20)]


def test_a_partition_with_no_committed_offset_is_rewound_too(with_toy):
    async def scenario(toy):
        toy.blocked = True
        await toy.send(*EVENTS)
        await toy.start()
        await until(lambda: toy.consumer.progress.queued(toy.scenes) == 20)
        toy.consumer.end_lease()
        thread = toy.consumer._thread

        await driver.AIOKafkaConsumerThread.seek_to_committed(thread)
        assert await thread.position(toy.scenes) == 20, "stock"
        await thread.seek_to_committed()
        assert await thread.position(toy.scenes) == 0

    with_toy(scenario)


def test_events_wait_for_the_end_of_recovery_and_outlive_rebalances(with_toy, monkeypatch):
    seek = faust_patches.Consumer.perform_seek

    async def slow_seek(consumer):
        await seek(consumer)
        await asyncio.sleep(1.5)  # Faust has resumed the source partitions by now, and has yet to empty its queues

    monkeypatch.setattr(faust_patches.Consumer, "perform_seek", slow_seek)

    async def scenario(toy):
        await toy.publisher.send(toy.publisher.topics.modis_changelog, "last", b"stored")
        toy.blocked = True
        await toy.send(*EVENTS)
        await toy.start()
        assert toy.table.get("last") == b"stored"
        await until(lambda: toy.consumer.progress.turns)
        await toy.rebalance()
        assert await toy.committed() == 0
        toy.blocked = False
        await until(lambda: len(toy.handled) >= 20)
        assert toy.handled == EVENTS

    with_toy(scenario)


def test_a_table_that_reads_its_own_records_again_takes_none_for_late(with_toy):
    async def scenario(toy):
        await toy.start()
        random, expected = Random(0), {}
        for _ in range(3):
            turn = Turn(SimpleNamespace(partition=0), toy.consumer.lease)
            for value in random.choices([*EVENTS[:2], None], k=20):
                key = random.choice("abcd")
                expected[key] = value
                await toy.table.put(turn, key, value)
            await toy.rebalance()
            assert {key: toy.table.get(key) for key in expected} == expected
        assert len(await clients.read_topics(toy.settings, toy.publisher.topics.modis_changelog)) == 60

    with_toy(scenario)


def test_a_recovery_that_a_second_rebalance_cuts_short_repairs_nothing(with_toy, monkeypatch):
    async def scenario(toy):
        await toy.start()
        turn, changelog = Turn(SimpleNamespace(partition=0), toy.consumer.lease), toy.publisher.topics.modis_changelog
        for value in EVENTS * 3:
            await toy.table.put(turn, "key", value)
        recovery, generation, may_fetch = toy.stream.app.tables.recovery, turn.lease.generation, toy.consumer.may_fetch

        def stuck_halfway():
            read = recovery.active_offsets.get(TP(changelog, 0)) or 0
            return toy.consumer._generation == generation + 1 and read > 0

        monkeypatch.setattr(toy.consumer, "may_fetch", lambda partition: may_fetch(partition) and not stuck_halfway())
        first = asyncio.create_task(toy.rebalance())
        await until(stuck_halfway)
        await asyncio.gather(first, toy.rebalance())

        assert toy.consumer.lease.generation == generation + 2
        assert toy.table.get("key") == EVENTS[-1]
        assert len(await clients.read_topics(toy.settings, changelog)) == 60

    with_toy(scenario)


def test_no_active_partitions_does_not_mean_all_of_them(with_toy):
    async def scenario(toy):
        await toy.start()
        thread = toy.consumer._thread
        toy.consumer.pause_partitions(toy.consumer.assignment())
        await asyncio.sleep(0.3)
        await toy.send(b"paused")
        await until(lambda: thread._consumer._fetcher._records)

        assert not await thread.getmany(set(), 0.1)
        stock = driver.AIOKafkaConsumerThread._fetch_records
        assert await thread.call_thread(stock, thread, thread._consumer, set(), 0.1), "stock"
        assert thread._consumer._fetcher._fetch_max_wait_ms == faust_patches.FETCH_WAIT_MS

    with_toy(scenario)


def test_an_event_that_raises_stops_the_stream_and_is_not_committed(with_toy):
    async def scenario(toy):
        await toy.send(b"good", b"raise", b"next")
        await toy.start()
        await until(toy.stream.crash_reason)
        assert (toy.handled, await toy.committed()) == ([b"good"], 1)

    with_toy(scenario)


def test_a_backlog_on_one_topic_is_left_in_kafka_and_does_not_halt_another(with_toy):
    async def scenario(toy):
        toy.blocked = True
        await toy.send(*[b"backlog"] * 3000)
        await toy.start()
        await until(lambda: toy.consumer.progress.turns)
        await toy.publisher.send(toy.publisher.topics.granules, None, b"new")
        await until(lambda: toy.handled)
        await asyncio.sleep(0.5)
        assert faust_patches.MOST_QUEUED <= toy.consumer.progress.queued(toy.scenes) < 2 * faust_patches.MOST_QUEUED

    with_toy(scenario)


def test_failures_that_faust_would_not_see_are_seen(with_toy):
    async def scenario(toy):
        await toy.start()
        recovery, thread = toy.stream.app.tables.recovery, toy.consumer._thread
        with pytest.raises(TooLarge):
            await toy.send(bytes(2_000_000))

        with pytest.raises(ServiceStopped):
            await Recovery._wait(recovery, asyncio.sleep(0.1), timeout=0.01)  # stock
        await recovery._wait(asyncio.sleep(0.1), timeout=0.01)

        with pytest.raises(Interrupted):
            await toy.consumer.confirm_membership(Lease(toy.consumer.lease.generation - 1))

        await thread.call_thread(
            lambda: thread._consumer._coordinator._push_error_to_user(GroupAuthorizationFailedError("toy")).close()
        )
        assert isinstance(toy.stream.crash_reason(), GroupAuthorizationFailedError)
        thread._consumer._coordinator._pending_exception = None

    with_toy(scenario)


def test_work_resumes_where_it_stopped_when_the_cluster_has_forgotten_the_offsets(with_toy, deployment):
    needs_apache_kafka()

    async def before(toy):
        await toy.send(b"old", b"old")
        await toy.start()
        await until(lambda: len(toy.handled) == 2 and toy.consumer.progress.idle.is_set())
        assert await toy.committed() == 2

    async def after(toy):
        assert await deployment.forget_offsets()
        await toy.send(b"new")
        await toy.start()
        await until(lambda: toy.handled)
        assert toy.handled == [b"new"]

    with_toy(before)
    with_toy(after)


def test_a_bookmark_is_not_used_on_a_topic_that_was_made_again(with_toy):
    needs_apache_kafka()

    async def scenario(toy):
        bookmarks = toy.consumer.bookmarks
        await bookmarks.write({toy.scenes: 2})
        await asyncio.sleep(0.01)
        await toy.send(*EVENTS)
        assert await bookmarks.read([toy.scenes]) == {}, "every event is newer"
        await bookmarks.write({toy.scenes: 21})
        assert await bookmarks.read([toy.scenes]) == {}, "the topic is shorter"
        await bookmarks.write({toy.scenes: 2})
        assert await bookmarks.read([toy.scenes]) == {toy.scenes: 2}

    with_toy(scenario)


def test_an_event_that_unpacks_to_much_is_refused_and_the_next_is_read(with_toy):
    async def scenario(toy):
        async with clients.open_producer(toy.settings, compression_type="gzip", max_request_size=1 << 30) as producer:
            for value in (b"before", bytes(5_000_000), b"after"):
                await producer.send_and_wait(toy.scenes.topic, value)
        await toy.start()
        await until(lambda: len(toy.handled) == 3)
        assert toy.handled == [b"before", "the event unpacks to 5000009 bytes, far over the limit", b"after"]

    with_toy(scenario)
