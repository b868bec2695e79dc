"""Each site's answer, from a whole scene or from its chunks as they come."""

from datetime import datetime, timedelta

import numpy as np
import shapely
from numpy.typing import NDArray

from streamproc.messages import SiteAnswer
from streamproc.products.product import Product
from streamproc.products.sites import kernels
from streamproc.products.sites.kernels import TILE, Image, Table
from streamproc.products.sites.site import Site
from streamproc.readers.geometry.sphere import EARTH_RADIUS_KM


class SiteIndex:
    """Sites, laid out for finding those that a piece of swath touches."""

    def __init__(self, sites: tuple[Site, ...]) -> None:
        self.sites = sites
        table = np.array([(site.latitude, site.longitude, site.radius_km, 0.0) for site in sites])
        table[:, 2] = np.degrees(table[:, 2] / EARTH_RADIUS_KM)
        bounds = table[:, [1, 0, 1, 0]]
        edges, counts = [np.empty((0, 4))], np.zeros(len(sites) + 1, np.int64)
        for number, site in enumerate(sites):
            if site.rings:
                edges.append(np.vstack([np.hstack([ring[:-1], ring[1:]]) for ring in site.rings]))
                counts[number + 1] = len(edges[-1])
                bounds[number] = *edges[-1][:, :2].min(axis=0), *edges[-1][:, :2].max(axis=0)
        table[:, 3] = bounds[:, 0]
        self.shapes = table, np.vstack(edges), np.cumsum(counts)
        self._tree = shapely.STRtree(_boxes(bounds, table[:, 2]))

    def touching(self, tiles: Table) -> NDArray[np.int64]:
        """(2, n): tiles, in rising order, and the sites whose boxes they meet."""
        placed = np.flatnonzero(tiles[:, kernels.SOUTH] <= tiles[:, kernels.NORTH])
        found, sites = self._tree.query(_boxes(tiles[placed, :4], tiles[placed, kernels.REACH]))
        return np.stack([placed[found], sites])


def _boxes(bounds: Table, margin: Table) -> NDArray[np.object_]:
    """Boxes widened by degrees of arc. One that meets 180 degrees or a pole takes every longitude."""
    west, south, east, north = bounds.T
    poleward = np.maximum(-south, north)
    wide = np.degrees(np.arcsin(np.minimum(np.sin(np.radians(margin)) / np.cos(np.radians(poleward)), 1)))
    whole = (poleward + margin >= 90) | (west - wide < -180) | (east + wide > 180)
    return shapely.box(
        np.where(whole, -180, west - wide), south - margin, np.where(whole, 180, east + wide), north + margin
    )


class Tally:
    """Adds up one scene's pixels by site. Chunks are given in the order of their rows."""

    def __init__(self, index: SiteIndex, rows: int, start_time: datetime, end_time: datetime) -> None:
        self._index, self._rows, self._times = index, rows, (start_time, end_time)
        self._sums = np.zeros((len(index.sites), 2, 6))
        self._sums[:, kernels.NEAREST, kernels.DISTANCE] = np.inf
        self._answered = np.zeros(len(index.sites), np.bool_)

    def add(
        self,
        row_start: int,
        cloudy: NDArray[np.uint8],
        probability: Image,
        latitude: Image,
        longitude: Image,
        no_gap: NDArray[np.bool_] | None = None,
    ) -> list[SiteAnswer]:
        """Take some rows, each array (rows, columns). Returns the answers that later rows will not change.

        An undetermined pixel makes its site partial, unless it is marked in `no_gap`.
        """
        latitude, longitude, probability = (
            np.require(values, np.float32, ["C", "W"]) for values in (latitude, longitude, probability)
        )
        tiles = kernels.tile_bounds(latitude, longitude)
        pairs = self._index.touching(tiles)
        no_gap = np.zeros(cloudy.shape, np.bool_) if no_gap is None else np.require(no_gap, np.bool_, ["C", "W"])
        image = latitude, longitude, np.require(cloudy, np.uint8, ["C", "W"]), probability, no_gap
        kernels.add_pixels(pairs, tiles, image, row_start, self._rows, self._index.shapes, self._sums)

        ready = ~self._answered & self._sums[..., kernels.PIXELS].any(axis=1)
        if row_start + len(cloudy) < self._rows:
            # Scans overlap, so the next chunk may show the ground of this one's last rows again.
            across = -(-cloudy.shape[1] // TILE)
            ready[pairs[1, pairs[0] // across >= (len(cloudy) - TILE) // TILE]] = False
        self._answered |= ready
        return self._answers(np.flatnonzero(ready))

    def _answers(self, numbers: NDArray[np.int64]) -> list[SiteAnswer]:
        inside, nearest = self._sums[numbers].T.swapaxes(0, 1)
        pixels, cloudy, probability, row, cuts, _ = np.where(inside[kernels.PIXELS] > 0, inside, nearest)
        start, end = self._times
        seconds = ((row / pixels + 0.5) / self._rows * (end - start).total_seconds()).astype(np.int64).tolist()
        times = {second: start + timedelta(seconds=second) for second in set(seconds)}
        shares = (np.clip(total / pixels, 0, 1).round(4).tolist() for total in (cloudy, probability))
        columns = zip(numbers.tolist(), seconds, *shares, pixels.tolist(), cuts.tolist(), strict=True)
        return [
            {
                "name": self._index.sites[number].name,
                "time": times[second],
                "cloud_fraction": fraction,
                "cloud_probability": chance,
                "pixels": int(count),
                "partial": cut > 0,
            }
            for number, second, fraction, chance, count, cut in columns
        ]


def site_answers(index: SiteIndex, product: Product) -> list[SiteAnswer]:
    """An answer for each site in which the product has a determined pixel, in the order of the sites."""
    arrays, tally = product.arrays, Tally(index, len(product.arrays["cloudy"]), product.start_time, product.end_time)
    mask, probability = arrays["cloudy"], arrays["cloud_probability"]
    return tally.add(0, mask, probability, arrays["latitude"], arrays["longitude"], product.trimmed)
