"""One campaign, from the cluster's start to the report."""

import sys
import time
import traceback
from collections import Counter
from contextlib import ExitStack
from datetime import datetime
from random import Random

import orjson

from benchmarks.campaign import audit
from benchmarks.campaign.bucket import ROOT, Bucket
from benchmarks.campaign.cluster import Cluster
from benchmarks.campaign.disk import Onlooker, output_disk
from benchmarks.campaign.faults import FAULTS, Stage, draw_faults
from benchmarks.campaign.fleet import Fleet
from benchmarks.campaign.scenes import simulate_contents, write_sites
from benchmarks.campaign.traffic import JUNK, Traffic
from streamproc.pipelines.imager.tiles import observation_times
from streamproc.pipelines.state import StateRecord
from tests.kafka import Deployment

_SETTINGS = {
    "partitions": 4,
    "replication": 3,
    "threads": 1,
    "formats": "netcdf,geotiff",
    "wanted_wait": 2,
    "required_wait": 4,
    "missing_file_wait": 4,
    "chunk_scans": 1,
    "remembered_granules": 300,
}
_BATCHES_A_FAULT = 2.3


def run_campaign(folder, scenes, faults, seed, should_stop=lambda: False, **settings):
    """Returns the report. `faults` is how many to draw, or a list of their names. At least `scenes` are sent.

    `settings` are the workers', over the campaign's own.
    """
    random, began = Random(seed), time.monotonic()
    faults = draw_faults(faults, random) if isinstance(faults, int) else faults

    def say(text):
        print(f"{time.monotonic() - began:5.0f} s  {text}", file=sys.stderr, flush=True)

    folder.mkdir(parents=True, exist_ok=True)
    with ExitStack() as stack:
        stage = _set_up(stack, folder, random, _SETTINGS | settings)
        struck, problems = [], []
        with Onlooker(stage.deployment.out) as onlooker:
            try:
                for name in _until(should_stop, faults):
                    say(f"{len(stage.traffic.sent)} scenes sent; fault {len(struck) + 1} of {len(faults)}: {name}")
                    batches = _BATCHES_A_FAULT * (len(faults) - len(struck))
                    stage.batch = max(2, round((scenes - len(stage.traffic.sent)) / batches))
                    struck.append(name.partition(" at ")[0])
                    FAULTS[name](stage)
                    stage.see_work_resume(struck[-1])
                    stage.fleet.settle()
                    stage.fleet.note_footprint()
                while (left := scenes - len(stage.traffic.sent)) > 0 and not should_stop():
                    stage.traffic.send(min(left, 50))
                    stage.deployment.wait_idle()
                say(f"{len(stage.traffic.sent)} scenes sent; draining")
                stage.traffic.send(0)
                stage.fleet.settle()
                stage.deployment.wait_until_nothing_waits()
            except Exception as error:  # what was done until then is still worth an audit
                traceback.print_exc()
                problems.append(f"the campaign broke off: {error!r}")
        say("auditing")
        figures, findings = _audit(stage)
        problems += [*findings, *stage.fleet.problems, *(f"half-written: {file}" for file in onlooker.broken)]
        return {
            "seed": seed,
            "broker": stage.cluster.description,
            "disk": stage.disk.description,
            "seconds": round(time.monotonic() - began),
            "faults": len(struck),
            "faults_by_kind": dict(Counter(struck).most_common()),
            **figures,
            "files_opened_at_first_sight": onlooker.opened,
            "problems": problems,
        }


def _until(should_stop, items):
    return (item for item in items if not should_stop())


def _set_up(stack, folder, random, settings):
    cluster = stack.enter_context(Cluster(folder / "cluster"))
    bucket = stack.enter_context(Bucket(folder))
    places = {"broker": cluster.servers, "s3_endpoint": bucket.endpoint, "input_root": f"{folder},{ROOT}"}
    deployment = Deployment(folder, sites=write_sites(folder / "sites.csv"), **places, **settings)
    disk = stack.enter_context(output_disk(deployment.out, lambda: [c for w in fleet.workers for c in w.children()]))
    stack.enter_context(deployment)
    simulate_contents(folder)
    cluster.wait_until_up()
    fleet = Fleet(deployment, bucket.environment)
    fleet.settle()
    return Stage(cluster, bucket, disk, fleet, Traffic(deployment, bucket, random))


def _version(record):
    tile = StateRecord.from_bytes(record.value, record.topic)
    return tile.key, datetime.fromisoformat(tile.memory["time"]), set(observation_times(tile))


def _audit(stage):
    deployment, traffic, footprints = stage.deployment, stage.traffic, stage.fleet.footprints
    products, letters = deployment.products(), deployment.dead_letters()
    events = deployment.records(deployment.names.granules)
    junk = sum(event.value in JUNK for event in events)  # counted here, since a retried send can double one
    answers = [orjson.loads(record.value) for record in deployment.records(deployment.names.sites)]
    tiles = list(map(_version, deployment.records(deployment.names.background_changelog)))
    problems = [
        *audit.endings(traffic.sent, junk, products, letters),
        *audit.masks(products, deployment.chunks()),
        *audit.maps_and_sites(products, {(answer["scene_id"], answer["name"]) for answer in answers}),
        *audit.changes(products, deployment.state()),
        *audit.background(products, tiles),
        *audit.resumptions(stage.resumed),
        *audit.growth(footprints),
    ]
    versions = {(product.scene_id, product.revision) for product in products}
    made = len(audit.last_products(products))
    figures = {
        "scenes": len(traffic.sent),
        "scenes_by_instrument": traffic.counts("instrument"),
        "scenes_by_kind": traffic.counts("kind"),
        "events": len(events),
        "unusable_events": junk,
        "scenes_with_a_product": made,
        "later_revisions": len(versions) - made,
        "repeated_notices": len(products) - len(versions),
        "dead_letters": len(letters),
        "site_answers": len(answers),
        "background_versions": len(tiles),
        "most_seconds_to_resume": {fault: round(max(seconds), 1) for fault, seconds in stage.resumed.items()},
        "megabytes_and_descriptors_early_and_late": [
            [round(memory / 1e6), descriptors] for memory, descriptors in (footprints and audit.quarters(footprints))
        ],
    }
    return figures, problems
