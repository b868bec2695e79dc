"""A product on each of the grids that the settings name."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

from streamproc.codes import UNDETERMINED
from streamproc.errors import PassingFault, SettingsError
from streamproc.products.maps.areas import load_areas
from streamproc.products.maps.grid import Grid
from streamproc.products.maps.pixels import locate
from streamproc.products.maps.resample import Placement, place
from streamproc.products.product import Product
from streamproc.settings import Settings


def placements(product: Product, settings: Settings) -> Iterator[Placement]:
    """One for each grid on which the product has something to show."""
    try:
        areas = load_areas(settings.grid)
    except SettingsError as error:  # the file was good at the start, and the scene is not to blame
        raise PassingFault(settings.out, str(error)) from None
    latitude, longitude, cloudy = (product.arrays[name] for name in ("latitude", "longitude", "cloudy"))
    with ThreadPoolExecutor(settings.thread_count, "grid") as pool:
        if pixels := locate(latitude, longitude, cloudy != UNDETERMINED, product.trimmed, pool.map):
            for area in areas:
                grid = area if isinstance(area, Grid) else area.fit(pixels)
                if grid and (placement := place(pixels, grid, pool.map)):
                    yield placement
