"""What the campaign announces, and how each scene must end."""

import asyncio
import itertools
import threading
from collections import Counter
from dataclasses import dataclass

from benchmarks.campaign import scenes
from benchmarks.campaign.cluster import persist
from streamproc.messages import Arrival
from streamproc.service.kafka import clients
from tests.granules import Granule

GOOD = {"together": 8, "apart": 6, "doubled": 3, "late": 2, "not yet visible": 1, "in the bucket": 1}
BAD = ("empty", "cut short", "web page", "missing", "incomplete", "wrong geolocation")
JUNK = (b"not JSON", b"", b"[]", b'{"uri": 7}')
_BAD_SHARE = 0.08
_ONLY_FOR = {
    "late": (scenes.modis, scenes.viirs),
    "incomplete": (scenes.modis, scenes.viirs, scenes.misr),
    "wrong geolocation": (scenes.modis,),
    "cut short": (scenes.modis, scenes.viirs, scenes.cf, scenes.misr),  # half a table is a smaller table
}


@dataclass(frozen=True)
class Sent:
    instrument: str
    kind: str
    uris: list[str]
    """The first is the one that is spoilt, if any is."""


class Traffic:
    def __init__(self, deployment, bucket, random):
        self.sent = []
        self._deployment = deployment
        self._bucket = bucket
        self._random = random
        self._held_back = []
        self._numbers = self._mostly_in_order()
        self._opening = [(write, "apart") for write in scenes.SHARES]

    def send(self, count, first=None):
        """`count` scenes and an unusable event, with what the last call held back. `first` is the first's kind."""
        events, self._held_back, hidden = self._held_back, [], []
        for index in range(count):
            write, kind = (scenes.modis, first) if first and not index else self._draw()
            number = next(self._numbers)
            key = b"%d" % number  # keeps a scene's events together while a broker is away
            now, later = self._prepare(write, kind, number, hidden)
            events += [(key, event) for event in now]
            self._held_back += [(key, event) for event in later]
        if count:
            events.append((None, self._random.choice(JUNK)))
        self._random.shuffle(events)
        threading.Timer(0.5, lambda: [path.with_suffix(".hidden").rename(path) for path in hidden]).start()
        persist(lambda: self._announce(events))

    def counts(self, by):
        return dict(Counter(getattr(scene, by) for scene in self.sent).most_common())

    def _mostly_in_order(self):
        """As a station gets its passes."""
        for first in itertools.count(0, 50):
            yield from sorted(range(first, first + 50), key=lambda number: number + self._random.gauss(0, 4))

    def _draw(self):
        """Each instrument first comes once, so that the shortest run has them all."""
        if self._opening:
            return self._opening.pop()
        random = self._random
        (write,) = random.choices(list(scenes.SHARES), list(scenes.SHARES.values()))
        (good,) = random.choices(list(GOOD), list(GOOD.values()))
        kind = random.choice(BAD) if random.random() < _BAD_SHARE else good
        return write, kind if write in _ONLY_FOR.get(kind, scenes.SHARES) else "together"

    def _prepare(self, write, kind, number, hidden):
        """The events to send now, and those for the next batch."""
        folder = self._deployment.folder / "in" / str(number // 100)
        folder.mkdir(parents=True, exist_ok=True)
        ground = self._random.randrange(scenes.GROUNDS)
        paths = write(folder, number, ground)
        uris = [self._bucket.put(path) if kind == "in the bucket" else str(path) for path in paths]
        self.sent.append(Sent(write.__name__, kind, uris))
        each, whole = [Arrival(uri=uri).to_bytes() for uri in uris], Arrival(uris=uris).to_bytes()
        match kind:
            case "apart":
                return each, []
            case "doubled":
                return [whole, whole], [self._random.choice([whole, *each])]
            case "late":
                return each[:-1], each[-1:]
            case "incomplete":
                return each[1:], []
            case "not yet visible":
                paths[0].rename(paths[0].with_suffix(".hidden"))
                hidden.append(paths[0])
            case "empty" | "cut short" | "web page":
                content = paths[0].read_bytes()
                spoilt = {"empty": b"", "cut short": content[: len(content) // 2], "web page": b"<html>404</html>"}
                paths[0].write_bytes(spoilt[kind])
            case "missing":
                paths[0].unlink()
            case "wrong geolocation":
                Granule(folder, number, ground).lengthen_geolocation()
        return [whole], []

    async def _announce(self, events):
        options = {"request_timeout_ms": 15_000, "max_batch_size": 1 << 19}
        async with clients.open_producer(self._deployment.settings, **options) as producer:
            topic = self._deployment.names.granules
            await asyncio.gather(*[await producer.send(topic, value, key) for key, value in events])
