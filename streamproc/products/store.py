"""Writes a product in the formats that the settings ask for."""

from collections.abc import Callable
from functools import partial
from typing import IO, Any

from streamproc.products import naming
from streamproc.products.destinations import Destination, destination, owner, passing_faults
from streamproc.products.formats.netcdf import write_netcdf
from streamproc.products.formats.stac import grid_asset, stac_item
from streamproc.products.product import Product
from streamproc.readers.staging import write_all
from streamproc.settings import Settings


def write_product(product: Product, settings: Settings, data_written: Callable[[], None] = lambda: None) -> list[str]:
    """Returns every file written: the netCDF file first, and last the STAC Item, which lists the others.

    Each file is in place before the next is begun, and `data_written` is called before maps and picture are made.
    """
    place = destination(settings)
    stem = next(stem for stem in naming.stems(product) if _is_free(place, f"{stem}.nc"))
    formats = set(settings.formats)
    if not product.tie_points:  # it has no MOD35 layout, and must not end up with nothing
        formats = formats - {"mod35"} or {"netcdf"}
    names: list[str] = []
    gridded: dict[str, dict[str, Any]] = {}

    def write(name: str, writer: Callable[[IO[bytes], str], object]) -> None:
        with passing_faults(place.uri(name)), place.create(name) as file:
            writer(file, naming.mark(name, stem))
        names.append(name)

    if "netcdf" in formats:
        write(f"{stem}.nc", lambda file, mark: write_netcdf(product, file, mark, settings.threads))
    if "mod35" in formats:
        from streamproc.products.formats.mod35 import write_mod35

        name = next(name for name in naming.mod35_names(product, settings.mod35_naming) if _is_free(place, name))
        write(name, lambda file, mark: write_mod35(product, file, name, mark, settings.mod35_levels == "cloudy"))
    data_written()
    if "geotiff" in formats:
        from streamproc.products.formats.geotiff import write_geotiff
        from streamproc.products.maps.gridding import placements

        variables = [variable for variable in dict.fromkeys(settings.grid_variables) if variable in product.arrays]
        for placement in placements(product, settings):
            for variable in variables:
                name = f"{stem}{naming.geotiff_label(placement.grid.name, variable)}.tif"
                write(name, partial(write_geotiff, product, variable, placement, threads=settings.thread_count))
                gridded[name] = grid_asset(placement.grid, variable)
    if "png" in formats:
        from streamproc.products.pictures.quicklook import quicklook

        write(f"{stem}.png", lambda file, mark: write_all(file, quicklook(product, mark)))
    write(f"{stem}.json", lambda file, mark: write_all(file, stac_item(product, stem, names, gridded, mark)))
    return [place.uri(name) for name in names]


def _is_free(place: Destination, name: str) -> bool:
    """An input, or the station's own mask of the scene, may lie in the folder under our name. It must stay."""
    with passing_faults(place.uri(name)):
        try:
            return owner(place, name) is not None
        except FileNotFoundError:
            return True
        except PermissionError:
            if name.endswith(".nc"):  # a bucket may let us write but not read; what we cannot read is not our input
                return True
            raise
