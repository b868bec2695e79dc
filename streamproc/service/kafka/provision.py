"""Creating the topics."""

import asyncio
from collections.abc import Collection

from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.errors import TopicAlreadyExistsError, for_code

from streamproc.service.kafka.clients import BrokerError, Topics, open_admin, topics
from streamproc.settings.service import KafkaSettings

_DAY_MS = 86_400_000
# Small segments: Kafka never compacts the one being written, and a starting worker reads all of it.
_CHANGELOG = {"cleanup.policy": "compact", "segment.bytes": str(16 << 20), "segment.ms": str(_DAY_MS)}


async def create_topics(settings: KafkaSettings, only: Collection[str] = ()) -> None:
    """Create whichever topics are missing. Refuse a cluster on which a table would not line up with its source."""
    names = topics(settings)
    configs = {name: config for name, config in _configs(names).items() if not only or name in only}
    if settings.min_insync_replicas:
        configs = {n: c | {"min.insync.replicas": str(settings.min_insync_replicas)} for n, c in configs.items()}
    aligned = [names.files, names.scenes, *(name for name, config in _configs(names).items() if config is _CHANGELOG)]
    async with open_admin(settings) as admin:
        existing = await _partition_counts(admin)
        count = next((existing[name] for name in aligned if name in existing), settings.partitions)
        replicas = settings.replication or min(3, len((await admin.describe_cluster())["brokers"]))
        if settings.min_insync_replicas > replicas:
            raise BrokerError(f"--min-insync-replicas {settings.min_insync_replicas} exceeds the {replicas} replicas")
        new = [
            NewTopic(name, 1 if name in (names.products, names.dead_letters) else count, replicas, None, config)
            for name, config in configs.items()
            if name not in existing
        ]
        if new:
            for name, code, *reason in (await admin.create_topics(new)).topic_errors:
                if code not in (0, TopicAlreadyExistsError.errno):
                    raise BrokerError(
                        f"cannot create the topic {name}: {''.join(reason[:1]) or for_code(code).message}"
                    )
            existing = await _once_visible(admin, configs)
    counts = {name: existing[name] for name in aligned if name in existing}
    if len(set(counts.values())) > 1:
        listed = ", ".join(f"{name} has {count}" for name, count in counts.items())
        raise BrokerError(f"these topics need the same number of partitions, or state would be lost: {listed}")


def _configs(names: Topics) -> dict[str, dict[str, str]]:
    def kept(days: int) -> dict[str, str]:
        return {"retention.ms": str(days * _DAY_MS), "segment.ms": str(_DAY_MS)}

    return {
        names.granules: kept(30),
        names.files: kept(30),
        names.scenes: kept(30),
        names.masks: kept(2),
        names.products: kept(30),
        names.dead_letters: kept(90),
        names.assembly_changelog: _CHANGELOG,
        names.modis_changelog: _CHANGELOG,
        names.misr_changelog: _CHANGELOG,
        names.attempts_changelog: _CHANGELOG,
        names.background_changelog: _CHANGELOG,
    }


async def _partition_counts(admin: AIOKafkaAdminClient) -> dict[str, int]:
    return {topic["topic"]: len(topic["partitions"]) for topic in await admin.describe_topics() if topic["partitions"]}


async def _once_visible(admin: AIOKafkaAdminClient, names: Collection[str]) -> dict[str, int]:
    """Brokers learn of a new topic a moment after the controller has answered."""
    for _ in range(600):
        counts = await _partition_counts(admin)
        if not (absent := [name for name in names if name not in counts]):
            return counts
        await asyncio.sleep(0.1)
    raise BrokerError(f"the cluster does not show the topics {', '.join(absent)}; may this user describe them?")
