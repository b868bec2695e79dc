"""What a user would write today: satpy loads the bands, then six rounds of scikit-learn's QDA. It writes no product."""

import time
import warnings

import dask
import numpy as np
from satpy import Scene
from scipy.ndimage import uniform_filter
from sklearn.discriminant_analysis import QuadraticDiscriminantAnalysis
from threadpoolctl import threadpool_limits

from benchmarks.measuring import cores, peak_megabytes

BANDS = [str(band) for band in (*range(1, 8), *range(17, 30), *range(31, 36))]
TEXTURE_BANDS = [str(band) for band in (*range(1, 8), 27, 28, 31)]
ROUNDS = 6
CLASSES = 13


def measure(files: list[str]) -> dict[str, float]:
    began = time.perf_counter()
    with threadpool_limits(cores()), warnings.catch_warnings(action="ignore"):
        scene = Scene(reader="modis_l1b", filenames=files)
        scene.load(BANDS, resolution=1000)
        images = dict(zip(BANDS, dask.compute(*(scene[band].data for band in BANDS)), strict=True))
        loaded = time.perf_counter()
        _classify({band: np.nan_to_num(image, nan=np.nanmean(image)) for band, image in images.items()})
    return {"seconds": time.perf_counter() - began, "load_seconds": loaded - began, "peak_megabytes": peak_megabytes()}


def _classify(images: dict[str, np.ndarray]) -> np.ndarray:
    planes = [*images.values(), *(_deviation(images[band]) for band in TEXTURE_BANDS)]
    features = np.stack([plane.ravel() for plane in planes], axis=1)
    temperature = images["31"].ravel()
    classes = np.digitize(temperature, np.quantile(temperature, np.linspace(0, 1, CLASSES + 1)[1:-1]))
    for _ in range(ROUNDS):
        count = len(np.unique(classes))
        model = QuadraticDiscriminantAnalysis(priors=np.full(count, 1 / count), reg_param=1e-3)
        classes = model.fit(features, classes).predict(features)
    return classes


def _deviation(image: np.ndarray) -> np.ndarray:
    centred = image - image.mean()
    return np.sqrt(np.maximum(uniform_filter(centred**2, 3) - uniform_filter(centred, 3) ** 2, 0))
