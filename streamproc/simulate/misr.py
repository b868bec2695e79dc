"""Simulated MISR units with known truth, as L1B2 files or as a feature table."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamproc.algorithms.misr.features import FINE, compute_features
from streamproc.errors import SettingsError
from streamproc.instruments.misr.grid import COLUMNS, UNIT_BLOCKS, Blocks, block_offset, frame_offset
from streamproc.instruments.misr.l1b2 import HIDDEN, LINES, OCEAN, OUTSIDE, SAMPLES
from streamproc.instruments.misr.names import BLOCKS, CAMERAS, PATHS, PROJECTIONS, Projection, path_of
from streamproc.simulate import CLOUDY_DEPTH
from streamproc.simulate.misr_files import Storage, encode, file_name, write_l1b2
from streamproc.simulate.misr_world import World

SWATH_COLUMNS = 344
_WIDEST, _MOST_BLOCKS = 448, 9
_SCALES = {"DF": 0.0389, "BF": 0.0382, "AF": 0.0385, "AN": 0.0379}


@dataclass(frozen=True)
class Simulated:
    files: dict[str, Path]
    """By projection and camera, as `terrain/AN`; or the one `table`."""
    truth: dict[str, NDArray[Any]]
    """`cloudy` (0, 1, and 255 beside the swath) and `optical_depth`, in the columns of the middle block."""


def simulate_misr(
    folder: Path | str,
    *,
    seed: int = 0,
    surface_seed: int | None = None,
    path: int | None = None,
    orbit: int = 13490,
    blocks: Blocks = (20, 22),
    cloud_cover: float = 0.45,
    columns: int = SWATH_COLUMNS,
    projections: Sequence[Projection] = ("terrain",),
    ocean_blocks: Collection[int] = (),
    storage: Storage = "tiled",
) -> Simulated:
    """Write the four cameras' L1B2 files in each of `projections`.

    `seed` gives the weather and `surface_seed` (by default the path) the ground. `columns` is the swath's width in
    1.1 km pixels. Terrain files hold only the ocean flag in `ocean_blocks`.
    """
    path = path_of(orbit) if path is None else path
    if not projections or not set(projections) <= set(PROJECTIONS):
        raise SettingsError("the projections are terrain and ellipsoid")
    world, left = _world(seed, surface_seed, path, orbit, blocks, cloud_cover, columns, ocean_blocks)
    Path(folder).mkdir(parents=True, exist_ok=True)
    files = {}
    write = partial(write_l1b2, path=path, orbit=orbit, ocean_blocks=ocean_blocks, storage=storage)
    for projection in projections:
        for camera in CAMERAS:
            words = encode(world.radiance(camera, on_terrain=projection == "terrain"), _SCALES[camera])
            if projection == "terrain":
                words[world.hidden(camera)] = HIDDEN
            stacked = {}
            for number, part in enumerate(words.reshape(-1, LINES, words.shape[1]), blocks[0]):
                start = FINE * (left + frame_offset(blocks) - block_offset(number))
                shown = slice(max(start, 0), min(start + part.shape[1], SAMPLES))
                stacked[number] = np.full((LINES, SAMPLES), OUTSIDE, np.uint16)
                stacked[number][:, shown] = part[:, shown.start - start : shown.stop - start]
                if projection == "terrain" and number in ocean_blocks:
                    stacked[number][:] = OCEAN
            file = files[f"{projection}/{camera}"] = Path(folder, file_name(projection, path, orbit, camera))
            write(file, stacked, camera=camera, scale=_SCALES[camera])
    return Simulated(files, _truth(world, left))


def simulate_feature_table(
    folder: Path | str,
    *,
    seed: int = 0,
    surface_seed: int | None = None,
    path: int | None = None,
    orbit: int = 13490,
    blocks: Blocks = (20, 22),
    cloud_cover: float = 0.45,
    columns: int = 40,
) -> Simulated:
    """Write a feature table, with a row for each 1.1 km pixel. Its `label` column is the truth.

    The keywords mean the same as in `simulate_misr`.
    """
    path = path_of(orbit) if path is None else path
    if blocks[1] - blocks[0] >= UNIT_BLOCKS:
        raise SettingsError(f"a feature table holds at most {UNIT_BLOCKS} blocks")
    world, left = _world(seed, surface_seed, path, orbit, blocks, cloud_cover, columns, ())
    radiances = [world.radiance(camera, on_terrain=True) for camera in CAMERAS]
    df, bf, af, an = radiances
    features, truth = compute_features(df, bf, af, an), _truth(world, left)
    y, x = np.indices(features.sd.shape)
    label = 2 * truth["cloudy"][:, left : left + columns].astype(int) - 1
    table = np.column_stack([part.ravel() for part in (y, x + left, label, *features, *map(_pixel_means, radiances))])
    Path(folder).mkdir(parents=True, exist_ok=True)
    file = Path(folder, f"MISR_P{path:03d}_O{orbit:06d}_B{blocks[0]:03d}-{blocks[1]:03d}_simulated.csv")
    np.savetxt(file, table, "%.5g", ",", header=",".join(("y,x,label,NDAI,SD,CORR", *CAMERAS)), comments="")
    return Simulated({"table": file}, truth)


def _world(
    seed: int,
    surface_seed: int | None,
    path: int,
    orbit: int,
    blocks: Blocks,
    cloud_cover: float,
    columns: int,
    ocean_blocks: Collection[int],
) -> tuple[World, int]:
    """The scene, and the column at which its swath begins."""
    first, last = blocks
    limits = {
        "the path": (path, 1, PATHS),
        "the orbit": (orbit, 1, 999_999),
        "the first block": (first, 1, BLOCKS),
        "the last block": (last, first, min(first + _MOST_BLOCKS - 1, BLOCKS)),
        "the cloud cover": (cloud_cover, 0, 1),
        "the number of columns": (columns, 1, _WIDEST),
    }
    for what, (value, low, high) in limits.items():
        if not low <= value <= high:
            raise SettingsError(f"{what} must be from {low} to {high}, not {value}")
    left = (COLUMNS - columns) // 2
    start = FINE * (frame_offset(blocks) + left)
    sea = np.repeat([np.float32(number in ocean_blocks) for number in range(first, last + 1)], LINES)
    lines, samples = range((first - 1) * LINES, last * LINES), range(start, start + FINE * columns)
    return World(lines, samples, seed, path if surface_seed is None else surface_seed, cloud_cover, sea), left


def _pixel_means(fine: NDArray[np.float32]) -> NDArray[np.float32]:
    return fine.reshape(len(fine) // FINE, FINE, -1).mean(axis=1).reshape(len(fine) // FINE, -1, FINE).mean(axis=2)


def _truth(world: World, left: int) -> dict[str, NDArray[Any]]:
    swath = _pixel_means(world.optical_depth)
    depth = np.pad(swath, ((0, 0), (left, COLUMNS - left - swath.shape[1])), constant_values=np.nan)
    return {"cloudy": np.where(np.isnan(depth), 255, depth >= CLOUDY_DEPTH).astype(np.uint8), "optical_depth": depth}
