"""What 10,000 sites add to a full granule, beside a k-d tree that gives the same answers once."""

import tempfile
from datetime import UTC, datetime, timedelta
from functools import partial
from multiprocessing.reduction import ForkingPickler
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from benchmarks.measuring import seconds
from streamproc.messages import Scene
from streamproc.pipelines.sites import SiteReporter
from streamproc.products.product import Product
from streamproc.readers.geometry.sphere import EARTH_RADIUS_KM, to_vectors
from streamproc.settings import Settings
from streamproc.simulate.modis_orbit import Orbit

SITES, RADIUS_KM = 10_000, 5
_SCANS, _COLUMNS, _CHUNK_ROWS = 203, 1354, 200
_REPEATS = 3


def measure() -> dict[str, Any]:
    """The best seconds of each side. Ours has the early and final reports, encoded and pickled as for the worker."""
    product, rng = _granule(), np.random.default_rng(1)
    pixels = rng.choice(product.arrays["cloudy"].size, SITES, replace=False)
    places = np.stack([product.arrays[name].ravel()[pixels] for name in ("latitude", "longitude")]).astype(float)
    with tempfile.TemporaryDirectory() as scratch:
        file = Path(scratch, "sites.csv")
        file.write_text("name,latitude,longitude\n" + "".join(f"s{n},{y},{x}\n" for n, (y, x) in enumerate(places.T)))
        ours, peer = (
            partial(_ours, product, Settings(sites=file, site_radius_km=RADIUS_KM)),
            partial(_peer, product, places),
        )
        agreement = float(np.mean(np.abs(np.array(ours()) - peer()) < 1e-3))
        turns = [(seconds(ours), seconds(peer)) for _ in range(_REPEATS)]
    best, peer_best = np.min(turns, axis=0).tolist()
    return {
        "sites": SITES,
        "seconds": best,
        "peer_seconds": peer_best,
        "ratio": peer_best / best,
        "agreement": agreement,
    }


def _granule() -> Product:
    view = Orbit((45.0, 10.0), _SCANS, _COLUMNS, False, (40, 150)).view(np.arange(10 * _SCANS))
    probability = np.random.default_rng(0).random(view.latitude.shape, np.float32)
    arrays = {"latitude": view.latitude, "longitude": view.longitude, "cloud_probability": probability}
    start = datetime(2024, 6, 1, 10, tzinfo=UTC)
    arrays["cloudy"] = (probability > 0.5).astype(np.uint8)
    return Product(
        "granule", "modis", "Terra", start, start + timedelta(minutes=5), arrays, np.zeros((1, 1, 3), np.uint8)
    )


def _ours(product: Product, settings: Settings) -> list[float]:
    scene = Scene(
        scene_id="granule", instrument="modis", platform="Terra", start_time=product.start_time, state_key="", files=[]
    )
    reporter, rows = SiteReporter(scene, settings, ForkingPickler.dumps), 10 * _SCANS
    for start in range(0, rows, _CHUNK_ROWS):
        names = ("cloudy", "latitude", "longitude", "cloud_probability")
        reporter.early(start, rows, *(product.arrays[name][start : start + _CHUNK_ROWS] for name in names))
    answers = reporter.final(product)
    ForkingPickler.dumps(answers)
    return [answer["cloud_fraction"] for answer in answers]


def _peer(product: Product, places: Any) -> list[float]:
    vectors = to_vectors(product.arrays["latitude"], product.arrays["longitude"]).reshape(3, -1)
    tree = cKDTree(vectors.T, balanced_tree=False, compact_nodes=False)
    found = tree.query_ball_point(to_vectors(*places).T, 2 * np.sin(RADIUS_KM / EARTH_RADIUS_KM / 2))
    cloudy = product.arrays["cloudy"].ravel()
    return [cloudy[pixels].mean() for pixels in found]
