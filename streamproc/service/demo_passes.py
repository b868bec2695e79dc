"""What the demo streams when it is given no files: two days of simulated passes over central Italy."""

from datetime import UTC, datetime, time, timedelta
from pathlib import Path
from typing import Any

from streamproc.simulate.misr import simulate_misr
from streamproc.simulate.modis import simulate_modis
from streamproc.simulate.viirs import simulate_viirs

_HOME = (42.3, 13.3)
_SITES = """name,latitude,longitude,radius_km
Rome,41.90,12.50,10
Perugia,43.11,12.39,10
Pescara,42.46,14.21,10
Campo Imperatore,42.44,13.56,10
"""
_TERRA_TIME, _VIIRS_TIME = time(9, 40, tzinfo=UTC), time(12, 30, tzinfo=UTC)
_MISR_REPEAT_ORBITS = 233


def simulate_days(folder: Path) -> list[list[str]]:
    """Each day's files: a MISR unit (in the Arctic), a MODIS granule and a VIIRS one, first as SDR and then as L1B.

    The days are the last two whose passes are over, so that the map shows them as recent.
    """
    last = (datetime.now(UTC) - timedelta(hours=_VIIRS_TIME.hour + 1)).date()
    days = []
    for number, (layout, platform) in enumerate([("sdr", "NOAA-20"), ("l1b", "NOAA-21")]):
        day = last - timedelta(days=1 - number)
        world: dict[str, Any] = {"seed": number + 1, "surface_seed": 1, "centre": _HOME, "real_coasts": True}
        misr = simulate_misr(folder, seed=number + 1, path=26, orbit=13257 + _MISR_REPEAT_ORBITS * number)
        modis = simulate_modis(folder, scans=70, columns=900, start_time=datetime.combine(day, _TERRA_TIME), **world)
        world |= {"layout": layout, "platform": platform, "start_time": datetime.combine(day, _VIIRS_TIME)}
        (viirs,) = simulate_viirs(folder, scans=36, columns=900, **world)
        days.append([str(path) for path in (*misr.files.values(), *modis.files.values(), *viirs.paths)])
    return days


def write_sites(folder: Path) -> Path:
    """A sites file of a few places that those passes cover."""
    (folder / "sites.csv").write_text(_SITES)
    return folder / "sites.csv"
