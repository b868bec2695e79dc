"""The simulated MODIS files that every side is timed on."""

from pathlib import Path

from streamproc.simulate.modis import simulate_modis

FULL_SCANS = 203
_KINDS = {
    "plain": {"scans": FULL_SCANS, "fine": True},
    "earlier": {"scans": FULL_SCANS, "fine": True, "pass_number": 0},
    "deflated": {"scans": FULL_SCANS, "deflate": True, "fine": True},
    # An HDF4 file ends at 2 GiB, so a long pass is either deflated or narrower.
    "deflated_long": {"scans": 10 * FULL_SCANS, "deflate": True},
    "narrow": {"scans": FULL_SCANS, "columns": 880},
    "narrow_long": {"scans": 10 * FULL_SCANS, "columns": 880},
    "small": {"scans": 10, "columns": 400},
}


def granule(folder: Path, kind: str, fine: bool = False) -> list[str]:
    """The files of one kind, simulated on first use. `earlier` is the pass of the day before."""
    home = folder / kind
    if not (home / "complete").exists():
        simulate_modis(home, **{"seed": 1, "pass_number": 1} | _KINDS[kind])
        (home / "complete").touch()
    return sorted(str(file) for file in home.glob("*.hdf") if fine or file.name[5:8] not in ("HKM", "QKM"))
