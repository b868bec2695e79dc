"""What a competent user would write for MODIS or VIIRS, with every core.

satpy loads the bands. scikit-learn's QDA is fitted six times to a sample, and predicts once, in blocks. The mask is
written to a compressed netCDF file. It runs no threshold tests and writes no positions, so it does less than we do.
"""

import tempfile
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

import dask
import netCDF4
import numpy as np
from satpy import Scene
from scipy.ndimage import uniform_filter
from sklearn.discriminant_analysis import QuadraticDiscriminantAnalysis
from threadpoolctl import threadpool_limits

from benchmarks.measuring import cores, peak_megabytes

ROUNDS, CLASSES, SAMPLE = 6, 13, 60_000
_BLOCK = 1 << 14  # pixels; small enough to stay in the processor's cache
_UNDETERMINED = 255
_CLOUD_IS_COLDER_BY = 10  # kelvin, than the warmest class


class Bands(NamedTuple):
    spectral: list[str]
    textured: list[str]
    window: str
    resolution: int


_MODIS = Bands(
    [str(band) for band in (*range(1, 8), *range(17, 30), *range(31, 36))],
    [str(band) for band in (*range(1, 8), 27, 28, 31)],
    "31",
    1000,
)
_VIIRS = Bands(
    [f"M{band:02}" for band in (3, 4, 5, *range(7, 17))],
    [f"M{band:02}" for band in (3, 4, 5, 7, 8, 10, 11, 15)],
    "M15",
    742,
)
_READERS = {"modis_l1b": _MODIS, "viirs_sdr": _VIIRS, "viirs_l1b": _VIIRS}


def measure(reader: str, files: list[str], runs: int) -> dict[str, float]:
    """The quickest of some runs in one process. `reader` is satpy's name for the files."""
    with tempfile.TemporaryDirectory() as scratch, warnings.catch_warnings(action="ignore"):
        Scene(reader=reader, filenames=files)  # the reader's imports are not timed
        timed = [_run(reader, files, Path(scratch, "mask.nc")) for _ in range(runs)]
    return min(timed, key=lambda figures: figures["seconds"]) | {"peak_megabytes": peak_megabytes()}


def _run(reader: str, files: list[str], out: Path) -> dict[str, float]:
    began, bands = time.perf_counter(), _READERS[reader]
    scene = Scene(reader=reader, filenames=files)
    scene.load(bands.spectral, resolution=bands.resolution)
    arrays = dask.compute(*(scene[band].data for band in bands.spectral), num_workers=cores())
    loaded = time.perf_counter()
    cloudy = _classify(dict(zip(bands.spectral, arrays, strict=True)), bands)
    with netCDF4.Dataset(out, "w") as file:
        axes = [file.createDimension(name, size) for name, size in zip("yx", cloudy.shape, strict=True)]
        file.createVariable("cloudy", "u1", axes, compression="zlib", complevel=1, fill_value=_UNDETERMINED)[:] = cloudy
    return {"seconds": time.perf_counter() - began, "load_seconds": loaded - began}


def _classify(images: dict[str, np.ndarray], bands: Bands) -> np.ndarray:
    measured = np.isfinite(images[bands.window])
    pixels = np.flatnonzero(measured)
    # For these many small products, a thread for each block is quicker than threads inside BLAS.
    with ThreadPoolExecutor(cores()) as pool, threadpool_limits(1):
        filled = dict(zip(images, pool.map(_filled, images.values()), strict=True))
        textures = pool.map(_deviation, (filled[band] for band in bands.textured))
        planes = [plane.ravel() for plane in (*filled.values(), *textures)]

        def features(chosen: np.ndarray) -> np.ndarray:
            return np.stack([plane[chosen] for plane in planes]).T

        def predict(model: QuadraticDiscriminantAnalysis, chosen: np.ndarray) -> np.ndarray:
            blocks = np.split(chosen, range(_BLOCK, chosen.size, _BLOCK))
            return np.concatenate(list(pool.map(lambda block: model.predict(features(block)), blocks)))

        sample = np.sort(np.random.default_rng(0).choice(pixels, min(SAMPLE, pixels.size), replace=False))
        sampled, window = features(sample), filled[bands.window].ravel()[sample]
        classes = np.digitize(window, np.quantile(window, np.linspace(0, 1, CLASSES + 1)[1:-1]))
        for number in range(1, ROUNDS + 1):
            model = _fit(sampled, classes)
            classes = predict(model, sample if number < ROUNDS else pixels)
    kelvin = np.zeros(CLASSES)
    kelvin[model.classes_] = model.means_[:, bands.spectral.index(bands.window)]
    cloudy = np.full(measured.shape, _UNDETERMINED, np.uint8)
    cloudy[measured] = (kelvin < kelvin.max() - _CLOUD_IS_COLDER_BY)[classes]
    return cloudy


def _fit(features: np.ndarray, classes: np.ndarray) -> QuadraticDiscriminantAnalysis:
    large = np.bincount(classes) > features.shape[1]  # a smaller class has no covariance
    model = QuadraticDiscriminantAnalysis(priors=np.full(large.sum(), 1 / large.sum()), reg_param=1e-3)
    return model.fit(features[large[classes]], classes[large[classes]])


def _filled(image: np.ndarray) -> np.ndarray:
    return np.where(np.isnan(image), np.nanmean(image[::7, ::7]), image).astype(np.float32, copy=False)


def _deviation(image: np.ndarray) -> np.ndarray:
    centred = image - image.mean()
    return np.sqrt(np.maximum(uniform_filter(centred**2, 3) - uniform_filter(centred, 3) ** 2, 0))
