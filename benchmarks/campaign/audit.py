"""What must hold once the campaign is over. Each function yields its findings, in words."""

from collections import Counter, defaultdict
from pathlib import Path
from statistics import median

import netCDF4
import numpy as np

from benchmarks.campaign.traffic import GOOD
from streamproc.chunks import assemble_mask

RESUME_SECONDS = 60
_MEMORY_GROWTH = 1.10
_DESCRIPTOR_GROWTH = 8  # a client keeps a connection to each broker that it has lately needed
_OVERCAST = 0.9  # such a pass may have seen no ground
_FEWEST_FOOTPRINTS = 12


def last_products(products):
    return {product.scene_id: product for product in sorted(products, key=lambda product: product.revision)}


def endings(sent, junk, products, letters):
    """A good scene has a product of all its files. A bad one has one letter, which names the file that was spoilt."""
    scene_of = {uri: number for number, scene in enumerate(sent) for uri in scene.uris}
    made, lettered = defaultdict(list), defaultdict(list)
    for product in last_products(products).values():
        made[scene_of.get(product.inputs[0])].append(product)
    for letter in letters:
        lettered[scene_of.get(letter.file)].append(letter)
    for number, scene in enumerate(sent):
        name = f"{Path(scene.uris[0]).name} ({scene.kind})"
        if (len(made[number]), len(lettered[number])) != ((1, 0) if scene.kind in GOOD else (0, 1)):
            causes = "".join(f"; {letter.cause}" for letter in lettered[number])
            yield f"{name}: {len(made[number])} products and {len(lettered[number])} dead letters{causes}"
        elif scene.kind in GOOD and set(made[number][0].inputs) != set(scene.uris):
            yield f"{name}: its last product was not made of all its files"
        elif scene.kind not in GOOD and not _is_true(lettered[number][0], scene):
            yield f"{name}: its letter is about something else: {lettered[number][0].cause}"
    if len(lettered[None]) != junk:
        yield f"{len(lettered[None])} dead letters for {junk} unusable events"
    if made[None]:
        yield f"{made[None][0].scene_id}: a product of files that were never sent"


def _is_true(letter, scene):
    if scene.kind == "incomplete":
        return letter.cause.startswith("waited")
    if "attempt(s)" in letter.cause or letter.cause.startswith(("unexpected", "waited")):
        return False
    return scene.kind == "wrong geolocation" or letter.file == scene.uris[0]


def masks(products, chunks):
    final = defaultdict(list)
    for chunk in chunks:
        if chunk.stage == "final":
            final[chunk.scene_id].append(chunk)
    for scene, notice in last_products(products).items():
        with netCDF4.Dataset(notice.path) as product:
            product.set_auto_mask(False)
            if not final[scene] or not np.array_equal(assemble_mask(final[scene]), product["cloudy"][:]):
                yield f"{scene}: the final chunks do not rebuild its mask"


def maps_and_sites(products, answered):
    """`answered` holds the scene id and the site's name of each record on `sites`. Every imager passes over a site."""
    for scene, notice in last_products(products).items():
        if notice.footprint and not any(file.endswith(".tif") and Path(file).exists() for file in notice.files):
            yield f"{scene}: it has no GeoTIFF"
        if notice.instrument != "misr" and not notice.sites:
            yield f"{scene}: it answers for no site"
        if any((scene, site["name"]) not in answered for site in notice.sites):
            yield f"{scene}: a site's answer is not on the topic"


def changes(products, state):
    scenes = Counter(key for key, _ in {(product.state_key, product.scene_id) for product in products})
    for key in sorted(scenes.keys() | state.keys()):
        if (count := state[key].changes if key in state else 0) != scenes[key]:
            yield f"{key}: {count} changes of state for {scenes[key]} scenes"
    if scenes.total() != len({product.scene_id for product in products}):
        yield "a scene has changed the state under two keys"


def background(products, versions):
    """`versions` holds every record ever written, in order: its key, its pass's time, and the times that it holds.

    A cell keeps only its latest passes, so each version is held against the one before it.
    """
    passes = {p.start_time: p.scene_id for p in products if p.instrument != "misr"}
    overcast = {p.start_time for p in products if (p.cloud_fraction or 0) > _OVERCAST}
    latest, writers = {}, defaultdict(set)
    for key, time, held in versions:
        name, (time_before, before) = passes.get(time, time), latest.get(key, (None, set()))
        if held - before - {time} or max(held) < max([time, *before]):
            yield f"{key}: {name} was stored over a later version, or was left out"
        elif time == time_before and held != before:
            yield f"{key}: {name} changed it twice"
        latest[key] = time, held
        writers[time].add(key.rpartition("/")[2])
    for time in sorted(passes.keys() | writers.keys()):
        if len(writers[time]) != (time in passes) and (writers[time] or time not in overcast):
            yield f"{passes.get(time, time)}: {len(writers[time])} writers have put it in the background"


def resumptions(resumed):
    for fault, seconds in resumed.items():
        if max(seconds) > RESUME_SECONDS:
            yield f"{fault}: work took {max(seconds):.0f} s to resume"


def quarters(footprints):
    """The median bytes and descriptors in the second quarter of the run, once caches are full, and in the last."""
    size = max(1, len(footprints) // 4)
    parts = footprints[size : 2 * size] or footprints, footprints[-size:]
    return [tuple(map(median, zip(*part, strict=True))) for part in parts]


def growth(footprints):
    """A short run shows no trend, and is not judged."""
    if len(footprints) >= _FEWEST_FOOTPRINTS:
        (memory, descriptors), (late_memory, late_descriptors) = quarters(footprints)
        if late_memory > memory * _MEMORY_GROWTH:
            yield f"memory grew from {memory / 1e6:.0f} MB to {late_memory / 1e6:.0f} MB"
        if late_descriptors > descriptors + _DESCRIPTOR_GROWTH:
            yield f"descriptors grew from {descriptors:.0f} to {late_descriptors:.0f}"
