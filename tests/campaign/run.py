"""One campaign, from the broker's start to the report."""

import signal
import sys
import time
from collections import Counter
from contextlib import ExitStack
from functools import partial
from random import Random

from streamproc.service.embedded.broker import ApacheKafka
from streamproc.settings import Settings
from tests.campaign.audit import audit
from tests.campaign.disk import Onlooker, output_disk
from tests.campaign.faults import FAULTS, Fleet
from tests.campaign.traffic import Traffic
from tests.kafka import Deployment

_SETTINGS = {"partitions": 4, "wanted_wait": 2, "required_wait": 4, "missing_file_wait": 4, "chunk_scans": 1}


def run_campaign(folder, scenes, faults, seed):
    """`faults` is how many to draw, or a list of their names."""
    random, began = Random(seed), time.monotonic()
    if isinstance(faults, int):
        rounds = range(faults // len(FAULTS) + 1)
        faults = [name for _ in rounds for name in random.sample(list(FAULTS), len(FAULTS))][:faults]
    if scenes < 2 * len(faults) + 2:
        raise ValueError("each fault needs two scenes to strike at, and two come after the last")
    with ExitStack() as stack:
        broker = ApacheKafka(folder, 0, Settings())
        broker.start()
        stack.callback(broker.stop, signal.SIGKILL)
        deployment = Deployment(folder, broker=broker.address, threads=1, **_SETTINGS)
        fleet, traffic = Fleet(deployment, broker), Traffic(deployment, scenes, random)

        def writers():
            return [child for worker in fleet.workers for child in worker.children()]

        fleet.disk = stack.enter_context(output_disk(deployment.out, 16 + scenes // 2, writers))
        stack.enter_context(deployment)
        onlooker = Onlooker(deployment.out)
        onlooker.start()
        stack.callback(onlooker.finish)
        fleet.settle()
        for number, name in enumerate(faults):
            print(f"{time.monotonic() - began:5.0f} s  fault {number + 1} of {len(faults)}: {name}", file=sys.stderr)
            FAULTS[name](fleet, partial(traffic.send, len(faults) - number + 1))
            fleet.settle()
            if number % 2:  # a scene that three faults struck would rightly be set aside
                deployment.wait_idle()
        traffic.send(1)
        traffic.send(1)  # what the last batch held back
        deployment.wait_until_nothing_waits()
        fleet.settle()
        onlooker.finish()

        products, letters, chunks = deployment.products(), deployment.dead_letters(), deployment.chunks()
        problems = audit(traffic.kinds, traffic.junk, products, letters, chunks, deployment.state())
        versions = {(product.scene_id, product.revision) for product in products}
        return {
            "seed": seed,
            "broker": broker.description,
            "disk": fleet.disk.description,
            "seconds": round(time.monotonic() - began),
            "faults": dict(Counter(name.partition(" at ")[0] for name in faults)),
            "scenes": traffic.counts(),
            "events": traffic.events,
            "unusable_events": traffic.junk,
            "scenes_with_a_product": len({scene for scene, _ in versions}),
            "later_revisions": len(versions) - len({scene for scene, _ in versions}),
            "repeated_notices": len(products) - len(versions),
            "dead_letters": len(letters),
            "files_opened_at_first_sight": len(onlooker.seen),
            "problems": [*problems, *fleet.problems, *(f"half-written: {file}" for file in onlooker.broken)],
        }
