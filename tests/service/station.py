"""A deployment whose workers have trip wires, and which many tests can share."""

import itertools

from tests.granules import Granule
from tests.kafka import Deployment
from tests.unruly import PROGRAM, Wire


class Station(Deployment):
    def __init__(self, folder, **settings):
        super().__init__(folder, **settings)
        self.wire = Wire(self.folder / "wire")
        self._numbers = itertools.count()
        self._earlier = set()

    def start_worker(self, *flags, wait=True):
        return super().start_worker(*flags, wait=wait, program=PROGRAM, environment=self.wire.environment)

    @property
    def worker(self):
        return self.workers[-1]

    def granule(self, folder="in", **options):
        """Five minutes later than the one before."""
        return Granule(self.folder / folder, next(self._numbers), **options)

    def afresh(self):
        """From now on, `products`, `dead_letters` and `chunks` leave out what has come so far."""
        outputs = self.names.products, self.names.dead_letters, self.names.masks
        self._earlier = {_position(record) for record in super().records(*outputs)}
        return self

    def records(self, *topics):
        return [record for record in super().records(*topics) if _position(record) not in self._earlier]


def _position(record):
    return record.topic, record.partition, record.offset
