"""ELCM and ELCM-QDA as a careful user would write them today, with NumPy, scikit-learn, pyproj and netCDF4.

It shares no code with streamproc, and does less: it has no smoothed mask, footprint or checks of its input.
"""

from pathlib import Path

import netCDF4
import numpy as np
import pyhdf.V
import pyhdf.VS  # noqa: F401  (HDF.vgstart and HDF.vstart need these loaded)
from pyhdf.HDF import HC, HDF
from pyhdf.SD import SD
from pyproj import Proj
from sklearn.discriminant_analysis import QuadraticDiscriminantAnalysis
from sklearn.mixture import GaussianMixture

# scikit-learn's default of 1e-3 stops EM early. This is the loosest power of ten that finds the real tables' dips.
EM_TOLERANCE = 1e-5


def classify(files: dict[str, Path], path: int, first_block: int, offset: int, out: Path) -> None:
    """Three blocks that share one sideways `offset`, from the files of four cameras to a netCDF file."""
    df, bf, af, an = (radiances(files[camera], first_block) for camera in ("DF", "BF", "AF", "AN"))
    ndai, sd, corr = features(df, bf, af, an)
    valid = np.isfinite(ndai + sd + corr)
    threshold = dip(ndai[np.isfinite(ndai)]) or 0.215
    cloudy = ~((sd < 2) | ((corr > 0.75) & (ndai < threshold)))
    probability = np.where(valid, cloudy, np.nan)
    if 0.02 < cloudy[valid].mean() < 0.98:
        points = np.column_stack([ndai[valid], sd[valid], corr[valid]])
        probability[valid] = QuadraticDiscriminantAnalysis().fit(points, cloudy[valid]).predict_proba(points)[:, 1]
    rows, columns = np.indices(sd.shape) + 0.5
    longitude, latitude = Proj(f"+proj=misrsom +path={path} +a=6378137 +es=0.006694348")(
        7460750 + (first_block - 1) * 140800 + rows * 1100, 527450 + (offset + columns) * 1100, inverse=True
    )
    measures = {"ndai": ndai, "sd": sd, "corr": corr, "elcm_qda": probability}
    with netCDF4.Dataset(out, "w") as product:
        product.createDimension("y", sd.shape[0])
        product.createDimension("x", sd.shape[1])
        product.ndai_threshold = threshold
        product.createVariable("elcm", "u1", ("y", "x"), zlib=True, complevel=1)[:] = np.where(valid, cloudy, 255)
        for name, values in (measures | {"latitude": latitude, "longitude": longitude}).items():
            product.createVariable(name, "f4", ("y", "x"), zlib=True, complevel=1)[:] = values


def radiances(file: Path, first_block: int) -> np.ndarray:
    sd = SD(str(file))
    data_set = sd.select("Red Radiance/RDQI")
    words = data_set[first_block - 1 : first_block + 2].reshape(-1, 2048)
    data_set.endaccess()
    sd.end()
    numbers = words >> 2
    return np.where((numbers <= 16376) & (words & 3 < 2), numbers * scale_factor(file), np.nan)


def scale_factor(file: Path) -> float:
    opened = HDF(str(file))
    groups, tables = opened.vgstart(), opened.vstart()
    band = groups.attach(groups.find("RedBand"))
    attributes = groups.attach(band.tagrefs()[1][1])
    held = [tables.attach(reference) for tag, reference in attributes.tagrefs() if tag == HC.DFTAG_VH]
    scale = next(table for table in held if table._name == "Scale factor").read()[0][0]
    for item in (*held, attributes, band):
        item.detach()
    tables.end()
    groups.end()
    opened.close()
    return scale


def sums_of_four(image: np.ndarray) -> np.ndarray:
    rows = image.reshape(-1, 4, image.shape[1]).sum(axis=1)
    return rows[:, 0::4] + rows[:, 1::4] + rows[:, 2::4] + rows[:, 3::4]


def window_means(image: np.ndarray) -> np.ndarray:
    """Over 8 x 8 windows, each made of four 4 x 4 cells, so that every sample is added only once."""
    cells = np.pad(sums_of_four(image[2:-2, 2:-2]), 1, constant_values=np.nan)
    return (cells[:-1, :-1] + cells[:-1, 1:] + cells[1:, :-1] + cells[1:, 1:]) / 64


def features(df: np.ndarray, bf: np.ndarray, af: np.ndarray, an: np.ndarray) -> tuple[np.ndarray, ...]:
    mean = window_means(an)
    variance = window_means(an * an) - mean**2

    def correlation(other: np.ndarray) -> np.ndarray:
        other_mean = window_means(other)
        other_variance = window_means(other * other) - other_mean**2
        return (window_means(other * an) - other_mean * mean) / np.sqrt(other_variance * variance)

    forward, nadir = sums_of_four(df), sums_of_four(an)
    return (forward - nadir) / (forward + nadir), np.sqrt(variance * 64 / 63), (correlation(af) + correlation(bf)) / 2


def dip(ndai: np.ndarray) -> float | None:
    low, high = np.quantile(ndai, [0.025, 0.975])
    mixture = GaussianMixture(2, tol=EM_TOLERANCE, max_iter=1000, random_state=0)
    mixture.fit(ndai[(ndai >= low) & (ndai <= high), None])
    grid = np.arange(mixture.means_.min(), mixture.means_.max(), 1e-5)
    lowest = int(np.argmin(mixture.score_samples(grid[:, None])))
    return float(grid[lowest]) if 0 < lowest < grid.size - 1 and 0.08 <= grid[lowest] <= 0.40 else None
