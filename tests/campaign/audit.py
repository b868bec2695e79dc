"""What must hold once the campaign is over."""

from collections import Counter, defaultdict

import netCDF4
import numpy as np

from streamproc.chunks import assemble_mask
from tests.campaign.traffic import GOOD


def audit(kinds, junk, products, letters, chunks, state):
    """Every way in which the outcome falls short, in words. `kinds` says by scene id what was sent."""
    return [*_endings(kinds, junk, products, letters), *_masks(products, chunks), *_changes(products, state)]


def _endings(kinds, junk, products, letters):
    made = {product.scene_id: product for product in products}
    lettered = Counter(letter.scene_id for letter in letters)
    for scene, kind in kinds.items():
        if (scene in made, lettered[scene]) != ((True, 0) if kind in GOOD else (False, 1)):
            yield f"{scene} ({kind}): {'a' if scene in made else 'no'} product and {lettered[scene]} dead letters"
        elif kind in GOOD and len(made[scene].inputs) != 2:
            yield f"{scene} ({kind}): its last product was made without its geolocation"
    if lettered[None] != junk:
        yield f"{lettered[None]} dead letters for {junk} unusable events"


def _masks(products, chunks):
    final = defaultdict(list)
    for chunk in chunks:
        if chunk.stage == "final":
            final[chunk.scene_id].append(chunk)
    for scene, path in {product.scene_id: product.path for product in products}.items():
        with netCDF4.Dataset(path) as product:
            product.set_auto_mask(False)
            if not final[scene] or not np.array_equal(assemble_mask(final[scene]), product["cloudy"][:]):
                yield f"{scene}: the final chunks do not rebuild its mask"


def _changes(products, state):
    scenes = Counter(key for key, _ in {(product.state_key, product.scene_id) for product in products})
    for key in scenes.keys() | state.keys():
        if (changes := state[key].changes if key in state else 0) != scenes[key]:
            yield f"{key}: {changes} changes of state for {scenes[key]} scenes"
    if scenes.total() != len({product.scene_id for product in products}):
        yield "a scene has changed the state under two keys"
