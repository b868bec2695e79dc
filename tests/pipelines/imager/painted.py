"""Scenes painted in memory, for tests that need to know exactly what the ground and the sky are."""

from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

import numpy as np

from streamproc.algorithms.profile import Profile
from streamproc.algorithms.swath import ROLES, Swath
from streamproc.instruments.granule import Granule
from streamproc.messages import Scene
from streamproc.pipelines.contract import Job, Stopwatch
from streamproc.pipelines.imager.pipeline import Run
from streamproc.pipelines.imager.prepared import Prepared
from streamproc.settings import Settings

SHAPE = (60, 120)
JULY = datetime(2024, 7, 15, tzinfo=UTC)
FARMLAND = (52.0, 28.0)
LAND, SEA = 1, 7
FIELDS_BY_DAY = {"r047": 0.11, "r066": 0.07, "r086": 0.3, "r164": 0.17, "bt11": 295, "bt37": 301}


def in_the_dark(kelvin):
    """Black ground, or an opaque cloud that nothing but its temperature gives away."""
    return {"bt11": kelvin, "bt37": kelvin + 0.5}


def stripes(*spectra):
    """The spectra side by side."""
    width = SHAPE[1] // len(spectra)
    return {role: np.repeat([each[role] for each in spectra], width) for role in spectra[0]}


class _Painted(Granule):
    name, platform, profile = "painted", "Painted", Profile(thermal_noise=0.05)
    rows, columns = SHAPE

    def __init__(self, spectrum, time, place, roughness, fields):
        self.start_time = self.end_time = time
        self.roles = frozenset(spectrum)
        self.bands = np.full((len(ROLES), *SHAPE), np.nan, np.float32)
        texture = np.random.default_rng(int(time.timestamp()) % 2**32).normal(0, roughness, SHAPE)
        for role, value in spectrum.items():
            self.bands[ROLES.index(role)] = value + (texture if role.startswith("bt") else 0)
        y, x = np.indices(SHAPE) / 111.2
        longitude = (place[1] + x / np.cos(np.radians(place[0])) + 180) % 360 - 180
        fields = {"latitude": np.minimum(place[0] + y, 90), "longitude": longitude} | fields
        self.fields = {
            name: np.broadcast_to(value, SHAPE).astype(np.uint8 if name == "land_sea" else np.float32)
            for name, value in fields.items()
        }

    def read(self, start, stop):
        fields = {name: values[start:stop].copy() for name, values in self.fields.items()}
        return Swath(self.platform, self.bands[:, start:stop].copy(), **fields)


def painted(spectrum, store=None, days=0.0, time=JULY, place=FARMLAND, roughness=0.4, **fields):
    """Classify a scene of 1 km pixels, which is sunlit if it has a solar band. It reads and teaches the `store`."""
    time += timedelta(days=days)
    sun = 40 if any(role.startswith("r") for role in spectrum) else 120
    usual = {"solar_zenith": sun, "sensor_zenith": 10, "relative_azimuth": 150, "height": 0, "land_sea": LAND}
    name = f"painted-{time:%Y%m%dT%H%M%S}"
    scene = Scene(scene_id=name, instrument="painted", platform="Painted", start_time=time, state_key="k", files=[])
    job = Job(scene, {}, {}, Settings(methods="decision"), lambda *chunk: None, Stopwatch(), store)
    with ThreadPoolExecutor(1) as pool:
        result = Run(job, Prepared(_Painted(spectrum, time, place, roughness, usual | fields), ()), pool).classify()
    for record in result.learnt:
        store.put(record)
    arrays = result.product.arrays
    return SimpleNamespace(**arrays, cloud=np.mean(arrays["cloudy"] == 1), warnings=result.product.warnings)
