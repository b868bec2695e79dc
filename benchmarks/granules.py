"""The simulated files that every side is timed on."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from streamproc.instruments.base import BY_PRODUCT
from streamproc.instruments.registry import recognise
from streamproc.simulate.modis import simulate_modis
from streamproc.simulate.viirs import simulate_viirs

MODIS_SCANS, SDR_SCANS, L1B_SCANS = 203, 48, 202
PASS_GRANULES = 7
# Each is the second pass over its place. Those named `earlier` are the first, which leave the state for a warm start.
_KINDS: dict[str, dict[str, Any]] = {
    "modis": {"scans": MODIS_SCANS, "fine": True},
    "modis_earlier": {"scans": MODIS_SCANS, "fine": True, "pass_number": 0},
    "modis_deflated": {"scans": MODIS_SCANS, "deflate": True, "fine": True},
    # An HDF4 file ends at 2 GiB, so a long pass must be narrow.
    "modis_narrow": {"scans": MODIS_SCANS, "columns": 880},
    "modis_long": {"scans": 10 * MODIS_SCANS, "columns": 880},
    "modis_small": {"scans": 10, "columns": 400},
    "viirs": {"scans": SDR_SCANS},
    "viirs_earlier": {"scans": SDR_SCANS, "pass_number": 0},
    "viirs_deflated": {"scans": SDR_SCANS, "deflate": True, "archive": True},
    "viirs_l1b": {"scans": L1B_SCANS, "layout": "l1b"},
    "viirs_pass": {"scans": SDR_SCANS, "granules": PASS_GRANULES},
}
_SMALL_SHARE, _SMALL_COLUMNS = 16, 200


@dataclass(frozen=True)
class Granules:
    folder: Path
    small: bool = False
    """Far smaller files, to try the benchmarks out. The figures then mean nothing."""

    def all_files(self, kind: str) -> list[Path]:
        """The files of one kind, simulated on first use."""
        home = self.folder / (f"{kind}_tiny" if self.small else kind)
        if not (home / "complete").exists():
            options = {"seed": 1, "pass_number": 1} | _KINDS[kind]
            if self.small:
                options |= {"scans": max(options["scans"] // _SMALL_SHARE, 2), "columns": _SMALL_COLUMNS}
            (simulate_modis if kind.startswith("modis") else simulate_viirs)(home, **options)
            (home / "complete").touch()
        return sorted(path for path in home.resolve().iterdir() if path.name != "complete")

    def files(self, kind: str, fine: bool = False) -> list[str]:
        """Those that a scene needs. MODIS's 250 m and 500 m files are among them only with `fine`."""
        left_out = (BY_PRODUCT,) if fine else (BY_PRODUCT, "hkm", "qkm")
        paths = map(str, self.all_files(kind))
        return [path for path in paths if (named := recognise(path)) and named.kind not in left_out]
