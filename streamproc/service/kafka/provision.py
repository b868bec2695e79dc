"""Creating the topics, and checking those that someone else made."""

import asyncio
import logging
from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple

from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType
from aiokafka.errors import InvalidReplicationFactorError, KafkaError, TopicAlreadyExistsError, for_code

from streamproc.pipelines.state import BACKGROUND_DAYS
from streamproc.service.kafka.clients import LARGEST_NOTICE, BrokerError, Topics, open_admin, topics
from streamproc.settings.service import KafkaSettings
from streamproc.settings.sites import SiteSettings

FULL_REPLICATION = 3
_RECORD_BYTES = 1_000_000
_DAY_MS = 86_400_000
# Small segments: Kafka never compacts the one being written, and a starting worker reads all of it.
_CHANGELOG = {"cleanup.policy": "compact", "segment.bytes": str(16 << 20), "segment.ms": str(_DAY_MS)}

Configs = Mapping[str, Mapping[str, str]]

log = logging.getLogger(__name__)


class _Layout(NamedTuple):
    partitions: int
    replicas: int


async def create_topics(settings: KafkaSettings, only: Collection[str] = ()) -> None:
    """Create whichever topics are missing, and warn of those that would lose data.

    Refuses a cluster on which a table would not line up with its source.
    """
    names = topics(settings)
    configs = {name: config for name, config in _configs(names).items() if not only or name in only}
    if not only and not (isinstance(settings, SiteSettings) and settings.sites):
        del configs[names.sites]
    if settings.min_insync_replicas:
        configs = {n: c | {"min.insync.replicas": str(settings.min_insync_replicas)} for n, c in configs.items()}
    aligned = [names.files, names.scenes, *(name for name, config in _configs(names).items() if config is _CHANGELOG)]
    async with open_admin(settings) as admin:
        layouts = await _layouts(admin)
        brokers = len((await admin.describe_cluster())["brokers"])
        found = {name: config for name, config in configs.items() if name in layouts}
        if new := {name: config for name, config in configs.items() if name not in layouts}:
            count = next((layouts[name].partitions for name in aligned if name in layouts), settings.partitions)
            await _create(admin, new, count, brokers, settings)
            layouts = await _once_visible(admin, configs)
        if not only:
            _report_replicas({name: layouts[name].replicas for name in configs}, brokers, settings)
            for warning in _harmful_settings(found, await _settings_of(admin, found)):
                log.warning("%s", warning)
    counts = {name: layouts[name].partitions for name in aligned if name in layouts}
    if len(set(counts.values())) > 1:
        listed = ", ".join(f"{name} has {count}" for name, count in counts.items())
        raise BrokerError(f"these topics need the same number of partitions, or state would be lost: {listed}")


def _configs(names: Topics) -> dict[str, dict[str, str]]:
    def kept(days: int) -> dict[str, str]:
        return {"cleanup.policy": "delete", "retention.ms": str(days * _DAY_MS), "segment.ms": str(_DAY_MS)}

    return {
        names.granules: kept(30),
        names.files: kept(30),
        names.scenes: kept(30),
        names.masks: kept(2),
        names.products: kept(30) | {"max.message.bytes": str(LARGEST_NOTICE)},
        names.sites: kept(30),
        names.dead_letters: kept(90),
        names.assembly_changelog: _CHANGELOG,
        names.modis_changelog: _CHANGELOG,
        names.misr_changelog: _CHANGELOG,
        names.attempts_changelog: _CHANGELOG,
        # Every worker reads all of it, so it need not line up with `scenes`. Ground that is not seen again ages out.
        names.background_changelog: kept(BACKGROUND_DAYS) | _CHANGELOG | {"cleanup.policy": "compact,delete"},
        names.bookmarks: _CHANGELOG | {"segment.bytes": str(1 << 20)},
    }


async def _create(admin: AIOKafkaAdminClient, new: Configs, count: int, brokers: int, settings: KafkaSettings) -> None:
    """Three replicas are asked for first: a cluster lists only the brokers that are up, but may use the others."""
    names = topics(settings)
    in_order = names.products, names.sites, names.dead_letters, names.bookmarks
    choices = [settings.replication] if settings.replication else [FULL_REPLICATION, min(FULL_REPLICATION, brokers)]
    for replicas in choices:
        if settings.min_insync_replicas > replicas:
            raise BrokerError(f"--min-insync-replicas {settings.min_insync_replicas} exceeds the {replicas} replicas")
        wanted = [NewTopic(name, 1 if name in in_order else count, replicas, None, new[name]) for name in new]
        errors = (await admin.create_topics(wanted)).topic_errors
        refusals = [error for error in errors if error[1] not in (0, TopicAlreadyExistsError.errno)]
        if not any(error[1] == InvalidReplicationFactorError.errno for error in refusals):
            break
    for name, code, *reason in refusals:
        raise BrokerError(f"cannot create the topic {name}: {(reason and reason[0]) or for_code(code).message}")


def _report_replicas(replicas: Mapping[str, int], brokers: int, settings: KafkaSettings) -> None:
    fewest = min(replicas.values())
    # A cluster of two is most often one of three with a broker down.
    size = FULL_REPLICATION if brokers > 1 else min(FULL_REPLICATION, len(set(settings.broker)))
    wanted = settings.replication or size
    if short := [name for name, count in replicas.items() if count < wanted]:
        log.warning(
            "The replication factor is %d, short of %d, for %s. Add replicas with kafka-reassign-partitions.sh, or "
            "accept it with --replication %d",
            *(fewest, wanted, "every topic" if len(short) == len(replicas) else ", ".join(short), fewest),
        )
    else:
        log.info("The topics' replication factor is %d", fewest)


async def _settings_of(admin: AIOKafkaAdminClient, names: Collection[str]) -> Configs:
    resources = [ConfigResource(ConfigResourceType.TOPIC, name) for name in names]
    try:
        answers = await admin.describe_configs(resources) if resources else []
    except KafkaError:
        answers = []
    described = {
        name: {entry[0]: entry[1] for entry in entries}
        for answer in answers
        for code, _, _, name, entries in answer.resources
        if not code
    }
    if len(described) < len(names):
        log.warning("The cluster does not show the topics' settings, so cleanup.policy is not checked")
    return described


def _harmful_settings(wanted: Configs, actual: Configs) -> Iterator[str]:
    for name, config in actual.items():
        policy, needed = config.get("cleanup.policy") or "delete", wanted[name]["cleanup.policy"]
        if "compact" in needed and "compact" not in policy:
            harm = "so stored state expires" if config.get("retention.ms") != "-1" else "so it grows without end"
        elif "delete" in policy and "delete" not in needed and config.get("retention.ms") != "-1":
            harm = "so stored state expires"
        elif "compact" in policy and "compact" not in needed:
            harm = "so records are dropped or refused"
        else:
            harm = ""
        if harm:
            yield f"The topic {name} has cleanup.policy={policy}, {harm}. Set cleanup.policy={needed}"
        if int(limit := config.get("max.message.bytes") or _RECORD_BYTES) < _RECORD_BYTES:
            yield f"The topic {name} has max.message.bytes={limit}, so large records fail. Allow {_RECORD_BYTES}"


async def _layouts(admin: AIOKafkaAdminClient) -> dict[str, _Layout]:
    return {
        topic["topic"]: _Layout(len(partitions), min(len(partition["replicas"]) for partition in partitions))
        for topic in await admin.describe_topics()
        if (partitions := topic["partitions"])
    }


async def _once_visible(admin: AIOKafkaAdminClient, names: Collection[str]) -> dict[str, _Layout]:
    """Brokers learn of a new topic a moment after the controller has answered."""
    for _ in range(1200):
        layouts = await _layouts(admin)
        if not (absent := [name for name in names if name not in layouts]):
            return layouts
        await asyncio.sleep(0.05)
    raise BrokerError(f"the cluster does not show the topics {', '.join(absent)}; may this user describe them?")
