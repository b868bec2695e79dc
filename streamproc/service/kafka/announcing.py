"""Announcing files by hand, and bringing back dead letters."""

import uuid
from collections import defaultdict
from collections.abc import Collection, Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import TypeVar

from streamproc.errors import StreamprocError
from streamproc.instruments.registry import group_key, recognise
from streamproc.messages import Arrival, DeadLetter, Message, ProductNotice, Scene
from streamproc.service.kafka.clients import read_topics, topics
from streamproc.service.kafka.provision import create_topics
from streamproc.service.kafka.publisher import open_publisher
from streamproc.settings.service import KafkaSettings

_FILES_AN_EVENT = 50

Kind = TypeVar("Kind", bound=Message)


def arrivals_of(uris: Iterable[str], reprocess: bool = False) -> list[Arrival]:
    """One event a granule, oldest first. Files whose names say nothing go together."""
    groups: dict[tuple[datetime, str], list[str]] = defaultdict(list)
    for uri in dict.fromkeys(uris):
        file = recognise(uri)
        start = file.start_time.replace(second=0) if file else datetime.max.replace(tzinfo=UTC)
        groups[start, group_key(file) if file else ""].append(uri)
    return [
        Arrival(uris=group[first : first + _FILES_AN_EVENT], reprocess=reprocess)
        for _, group in sorted(groups.items())
        for first in range(0, len(group), _FILES_AN_EVENT)
    ]


async def announce(settings: KafkaSettings, arrivals: Iterable[Arrival]) -> None:
    await create_topics(settings, only=[topics(settings).granules])
    in_order = uuid.uuid4().hex
    async with open_publisher(settings) as publisher:
        for arrival in arrivals:
            await publisher.announce(arrival, key=in_order)


@dataclass
class Replay:
    letters: list[DeadLetter] = field(default_factory=list)
    scenes: dict[str, Scene] = field(default_factory=dict)
    uris: list[str] = field(default_factory=list)

    async def send(self, settings: KafkaSettings) -> None:
        if self.uris:
            await announce(settings, arrivals_of(self.uris, reprocess=True))
        async with open_publisher(settings) as publisher:
            for scene in sorted(self.scenes.values(), key=lambda scene: scene.start_time):
                again = scene.model_copy(update={"request": uuid.uuid4().hex, "arrived_at": datetime.now(UTC)})
                await publisher.send(publisher.topics.scenes, scene.state_key, again.to_bytes())


async def replay_of_scenes(settings: KafkaSettings, scene_ids: Collection[str]) -> Replay:
    known = await _latest_scenes(settings)
    for scene_id in scene_ids:
        if scene_id not in known:
            raise StreamprocError(f"{scene_id}: Kafka holds no such scene; `submit --reprocess` its files instead")
    return Replay(scenes={scene_id: known[scene_id] for scene_id in scene_ids})


async def replay_of_letters(settings: KafkaSettings, ids: Collection[str], since: datetime | None) -> Replay:
    """The letters named, or else all that no later product or letter has overtaken."""
    names = topics(settings)
    letters = await _read(settings, names.dead_letters, DeadLetter)
    if ids:
        by_id = {letter.id: letter for letter in letters}
        if unknown := sorted(set(ids) - by_id.keys()):
            raise StreamprocError(f"{unknown[0]}: there is no such dead letter")
        letters = [by_id[letter_id] for letter_id in dict.fromkeys(ids)]
    else:
        letters = outstanding(letters, await _read(settings, names.products, ProductNotice))
    replay = Replay([letter for letter in letters if since is None or letter.failed_at >= since])
    known = await _latest_scenes(settings)
    for letter in replay.letters:
        # A MISR file makes many scenes, so where one scene failed only that one is sent again.
        if letter.stage == "scene" and letter.scene_id in known:
            replay.scenes[letter.scene_id] = known[letter.scene_id]
        else:
            replay.uris += letter.uris
    return replay


def outstanding(letters: list[DeadLetter], products: list[ProductNotice]) -> list[DeadLetter]:
    made = {name: product.finished_at for product in products for name in (product.scene_id, *product.inputs)}

    def subject(letter: DeadLetter) -> str:
        return (letter.scene_id if letter.stage == "scene" else letter.file) or letter.id

    latest = {subject(letter): letter for letter in letters}
    return [letter for name, letter in latest.items() if name not in made or made[name] < letter.failed_at]


async def _latest_scenes(settings: KafkaSettings) -> dict[str, Scene]:
    return {scene.scene_id: scene for scene in await _read(settings, topics(settings).scenes, Scene)}


async def _read(settings: KafkaSettings, topic: str, kind: type[Kind]) -> list[Kind]:
    messages = []
    for record in sorted(await read_topics(settings, topic), key=lambda record: record.timestamp):
        with suppress(ValueError):  # `scenes` also carries state imports
            messages.append(kind.from_bytes(record.value or b""))
    return messages
