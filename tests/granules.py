"""Tiny simulated scenes for the stream tests and the fault campaign."""

import functools
import tempfile
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np

from streamproc.simulate.modis import simulate_modis

FIRST_START = datetime(2024, 6, 1, tzinfo=UTC)
PLACES = [(45.0, 10.0), (20.0, 10.0), (45.0, -100.0), (-25.0, 135.0), (0.0, -60.0), (60.0, 90.0)]


@functools.cache
def _contents(place, weather, scans, columns):
    with tempfile.TemporaryDirectory() as scratch:
        files = simulate_modis(
            scratch, scans=scans, columns=columns, seed=weather, surface_seed=place, centre=PLACES[place]
        ).files
        return files["l1b"].read_bytes(), files["geo"].read_bytes()


def table_with_no_dip(folder, path, orbit):
    table = folder / f"MISR_P{path:03d}_O{orbit:06d}_B020-022_flat.csv"
    random, (y, x) = np.random.default_rng(0), np.indices((60, 60)).reshape(2, -1)
    features = random.normal(0.2, 0.02, y.size), random.uniform(3, 9, y.size), random.uniform(0.8, 1, y.size)
    np.savetxt(table, np.column_stack([y, x, *features]), "%.5g", ",", header="y,x,NDAI,SD,CORR", comments="")
    return table


class Granule:
    """A simulated Terra granule under the names of the `number`th five minutes. Known names outrank metadata."""

    def __init__(self, folder, number, place=0, weather=0, scans=2, columns=60):
        start = FIRST_START + timedelta(minutes=5 * number)
        self.scene_id = f"terra-modis-{start:%Y%m%dT%H%M}"
        self.l1b, self.geo = (Path(folder, f"t1.{start:%y%j.%H%M}.{kind}.hdf") for kind in ("1000m", "geo"))
        self.files = self.l1b, self.geo
        Path(folder).mkdir(parents=True, exist_ok=True)
        for path, content in zip(self.files, _contents(place, weather, scans, columns), strict=True):
            path.write_bytes(content)

    def lengthen_geolocation(self):
        """Each file is sound, so this is found only when the scene is made."""
        self.geo.write_bytes(_contents(0, 0, 15, 60)[1])
        return self
