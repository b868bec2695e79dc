"""What is checked about the output at the start, so that a slip does not wait for the first pass."""

import logging

from streamproc.errors import SettingsError
from streamproc.products.room import refuse_read_only
from streamproc.settings import Settings
from streamproc.settings.outputs import AUTO_GRID

log = logging.getLogger(__name__)


def check_output(settings: Settings) -> None:
    """Raise SettingsError if `out` is read-only, or if a grid cannot be used."""
    refuse_read_only(settings)
    if settings.grid != (AUTO_GRID,):
        _check_grids(settings.grid)
        if "geotiff" not in settings.formats:
            log.warning("--grid has no effect, because --formats lacks geotiff")


def _check_grids(wanted: tuple[str, ...]) -> None:
    # These are slow to import, and most runs do without them.
    from streamproc.products.formats.geotiff import holds_projection
    from streamproc.products.maps.areas import load_areas

    for value in wanted:
        for area in load_areas((value,)):
            if area.crs and not holds_projection(area.crs):
                raise SettingsError(f"--grid {value}: area {area.name!r}: a GeoTIFF cannot describe its projection")
    load_areas(wanted)
