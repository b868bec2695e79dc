"""What the campaign announces, and how each scene must end."""

import time
from collections import Counter

from streamproc.messages import Arrival
from tests.granules import PLACES, Granule

GOOD = {"together": 10, "apart": 5, "repeated": 3, "late geolocation": 1, "not yet visible": 1}
BAD = ("empty", "cut short", "web page", "missing", "no radiances", "wrong geolocation")
_BAD_SHARE = 0.08
_JUNK = (b"not JSON", b"", b"[]", b'{"uri": 7}')


class Traffic:
    def __init__(self, deployment, scenes, random):
        self.kinds = {}
        """By scene id."""
        self.junk = 0
        self.events = 0
        self._deployment = deployment
        self._random = random
        self._held_back = []
        # Mostly in the order of their times, as a station gets them.
        self._numbers = sorted(range(scenes), key=lambda number: number + random.gauss(0, 8))

    def send(self, batches_left):
        """The next share of the scenes. It always holds a good one and one that fails in the classifier."""
        random, count = self._random, len(self._numbers) // batches_left
        numbers, self._numbers = self._numbers[:count], self._numbers[count:]
        events, self._held_back, hidden = self._held_back, [], []
        for index, number in enumerate(numbers):
            good = random.choices(list(GOOD), list(GOOD.values()))[0]
            kind = random.choice(BAD) if random.random() < _BAD_SHARE else good
            kind = {0: "together", 1: "wrong geolocation"}.get(index, kind)
            granule = Granule(self._deployment.folder / "in", number, random.randrange(len(PLACES)), number % 3)
            self.kinds[granule.scene_id] = kind
            events += self._prepare(granule, kind, hidden)
        if numbers:
            events.append(random.choice(_JUNK))
            self.junk += 1
        random.shuffle(events)
        self.events += len(events)
        self._deployment.send(*events)
        if hidden:
            time.sleep(0.3)
        for path in hidden:
            path.with_suffix(".hidden").rename(path)

    def counts(self):
        return dict(Counter(self.kinds.values()))

    def _prepare(self, granule, kind, hidden):
        l1b, geo = (Arrival(uri=str(path)).to_bytes() for path in granule.files)
        both = Arrival(uris=list(map(str, granule.files))).to_bytes()
        content = granule.l1b.read_bytes()
        match kind:
            case "apart":
                return [l1b, geo]
            case "repeated":
                self._held_back.append(self._random.choice([l1b, geo, both]))
                return [both, both]
            case "late geolocation":
                self._held_back.append(geo)
                return [l1b]
            case "no radiances":
                return [geo]
            case "not yet visible":
                granule.l1b.rename(granule.l1b.with_suffix(".hidden"))
                hidden.append(granule.l1b)
            case "empty" | "cut short" | "web page":
                spoilt = {"empty": b"", "cut short": content[: len(content) // 2], "web page": b"<html>404</html>"}
                granule.l1b.write_bytes(spoilt[kind])
            case "missing":
                granule.l1b.unlink()
            case "wrong geolocation":
                granule.lengthen_geolocation()
        return [both]
