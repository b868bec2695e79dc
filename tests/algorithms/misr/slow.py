"""Slow, obvious twins of the MISR kernels."""

import numpy as np
from sklearn.discriminant_analysis import QuadraticDiscriminantAnalysis
from sklearn.mixture import GaussianMixture


def features(df, bf, af, an):
    df, bf, af, an = (camera.astype(float) for camera in (df, bf, af, an))
    ndai, sd, corr = np.full((3, an.shape[0] // 4, an.shape[1] // 4), np.nan)
    for i, j in np.ndindex(sd.shape):
        pixel = np.s_[4 * i : 4 * i + 4, 4 * j : 4 * j + 4]
        window = np.s_[max(4 * i - 2, 0) : 4 * i + 6, max(4 * j - 2, 0) : 4 * j + 6]
        forward, nadir = _both(df[pixel], an[pixel])
        if nadir.size >= 8:
            ndai[i, j] = (forward.mean() - nadir.mean()) / (forward.mean() + nadir.mean())
        if np.isfinite(an[window]).sum() >= 32:
            sd[i, j] = np.nanstd(an[window], ddof=1)
        corr[i, j] = (_pearson(af[window], an[window]) + _pearson(bf[window], an[window])) / 2
    return ndai, sd, corr


def _both(first, second):
    known = np.isfinite(first + second)
    return first[known], second[known]


def _pearson(first, second):
    first, second = _both(first, second)
    if first.size < 32:
        return np.nan
    return np.corrcoef(first, second)[0, 1] if np.ptp(first) and np.ptp(second) else 0


def dip(ndai):
    values = np.sort(ndai.ravel().astype(float))
    cut = int(0.025 * values.size)
    mixture = GaussianMixture(2, tol=1e-9, reg_covar=1e-12, max_iter=5000, random_state=0).fit(values[cut:-cut, None])
    grid = np.arange(mixture.means_.min(), mixture.means_.max(), 1e-5)
    lowest = np.argmin(mixture.score_samples(grid[:, None]))
    return grid[lowest] if 0 < lowest < grid.size - 1 else None


def qda(values, labels):
    points = np.stack(values, axis=-1).astype(float)
    known = np.isfinite(points).all(axis=-1)
    model = QuadraticDiscriminantAnalysis(tol=1e-12).fit(points[known], labels[known])
    probability = np.full(labels.shape, np.nan)
    probability[known] = model.predict_proba(points[known])[:, 1]
    return probability


def neighbourhood_mean(image, where):
    means = np.full(image.shape, np.nan)
    for i, j in np.ndindex(image.shape):
        near = image[max(i - 2, 0) : i + 3, max(j - 2, 0) : j + 3]
        if np.isfinite(where[i, j]) and np.isfinite(near).any():
            means[i, j] = np.nanmean(near)
    return means


def radiances(words, scale):
    numbers, quality = words.astype(int) // 4, words % 4
    return np.where((numbers > 0) & (numbers <= 16376) & (quality <= 1), numbers * scale, np.nan)
