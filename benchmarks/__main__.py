"""One command for every benchmark."""

import json
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import click
from rich.console import Console

from benchmarks.granules import Granules
from benchmarks.measuring import apart, cores, hardware, seconds
from benchmarks.report import Figures, tables


@dataclass(frozen=True)
class _Bench:
    """Each public method is one part. The measuring modules are imported only by the part that needs them."""

    granules: Granules
    repeats: int

    def modis(self) -> Figures:
        kinds = {"MODIS 1 km": "modis", "MODIS 1 km, deflated": "modis_deflated"}
        return {label: self._beside_peer(kind, "modis_l1b") for label, kind in kinds.items()}

    def viirs(self) -> Figures:
        kinds = {"VIIRS SDR": "viirs", "VIIRS SDR, deflated": "viirs_deflated"}
        return {label: self._beside_peer(kind, "viirs_sdr") for label, kind in kinds.items()}

    def l1b(self) -> Figures:
        return {"VIIRS L1B, deflated": self._beside_peer("viirs_l1b", "viirs_l1b", most_repeats=1)}

    def ours(self) -> Figures:
        return {"MODIS 1 km": self._ours("modis"), "VIIRS SDR": self._ours("viirs")}

    def fine(self) -> Figures:
        kinds = {"MODIS with 250 m and 500 m": "modis", "The same, deflated": "modis_deflated"}
        return {label: self._ours(kind, fine=True) for label, kind in kinds.items()}

    def latency(self) -> Figures:
        from benchmarks.stream import measure_latency

        pairs = {name: [self.granules.files(kind) for kind in (f"{name}_earlier", name)] for name in ("modis", "viirs")}
        return measure_latency(pairs, self.granules.folder, self.repeats)

    def watched(self) -> Figures:
        from benchmarks.stream import measure_pass

        return measure_pass(*map(self.granules.all_files, ("viirs_earlier", "viirs_pass")), self.granules.folder)

    def scaling(self) -> Figures:
        from benchmarks.stream import measure_scaling

        return measure_scaling(scans=5, backlog=4) if self.granules.small else measure_scaling()

    def grid(self) -> Figures:
        kinds = {"MODIS": "modis", "VIIRS": "viirs"}
        return {name: apart("grids:measure", self.granules.files(kind), self.repeats) for name, kind in kinds.items()}

    def sites(self) -> Figures:
        return apart("sites:measure")

    def methods(self) -> Figures:
        added = apart("imager:measure_added", self.granules.files("modis"), min(self.repeats, 3))
        alone = {name: self._ours(name, methods="decision") for name in ("modis", "viirs")}
        return {"added": added, "all": self._ours("modis", methods="all"), "alone": alone}

    def long(self) -> Figures:
        one, ten = map(self.granules.files, ("modis_narrow", "modis_long"))
        return {"one": apart("imager:measure", one, one, self.repeats), "ten": apart("imager:measure", ten, ten, 1)}

    def background(self) -> Figures:
        passes = self.granules.files("modis"), self.granules.files("modis_earlier")
        return {
            name: apart("imager:measure_background", *passes, n, self.repeats) for name, n in (("one", 1), ("ten", 10))
        }

    def kernels(self) -> Figures:
        return apart("kernels:measure", self.granules.files("modis", fine=True))

    def commands(self) -> Figures:
        return apart("imager:measure_commands", self.granules.files("modis_small"), self.repeats)

    def misr(self) -> Figures:
        from benchmarks.misr import measure

        return {storage: measure(storage, self.repeats) for storage in ("tiled", "plain")}

    def accuracy(self) -> Figures:
        return self.real() | {lighting: apart("accuracy:measure", lighting) for lighting in ("day", "night")}

    def real(self) -> Figures:
        return {"real": apart("accuracy_real:measure")}

    def _ours(self, kind: str, fine: bool = False, methods: str | None = None, most_repeats: int = 100) -> Figures:
        files, earlier = (self.granules.files(name, fine) for name in (kind, f"{kind.partition('_')[0]}_earlier"))
        return apart("imager:measure", files, earlier, min(self.repeats, most_repeats), methods)

    def _beside_peer(self, kind: str, reader: str, most_repeats: int = 100) -> Figures:
        ours = self._ours(kind, most_repeats=most_repeats)
        runs = min(self.repeats, most_repeats, 2)
        return ours | {"peer": apart("imager_peer:measure", reader, self.granules.files(kind), runs)}


# For each part: the simulated files that it reads, and what it measures.
PARTS: dict[str, tuple[tuple[str, ...], str]] = {
    "modis": (("modis", "modis_earlier", "modis_deflated"), "a MODIS granule beside the peer, plain and deflated"),
    "viirs": (("viirs", "viirs_earlier", "viirs_deflated"), "an SDR granule beside the peer, plain and deflated"),
    "l1b": (("viirs_l1b", "viirs_earlier"), "six minutes of NASA's VIIRS L1B beside the peer"),
    "ours": (("modis", "modis_earlier", "viirs", "viirs_earlier"), "the two plain granules with no peer, for tuning"),
    "fine": (("modis", "modis_earlier", "modis_deflated"), "MODIS with its 250 m and 500 m files"),
    "latency": (("modis", "modis_earlier", "viirs", "viirs_earlier"), "arrival to first chunk, through Kafka"),
    "watched": (("viirs_earlier", "viirs_pass"), "a ten-minute VIIRS pass in a watched folder, with a grid and sites"),
    "scaling": ((), "two workers against one"),
    "grid": (("modis", "viirs"), "a GeoTIFF beside pyresample"),
    "sites": ((), "10,000 sites beside a k-d tree"),
    "methods": (("modis", "modis_earlier", "viirs", "viirs_earlier"), "what each method adds"),
    "long": (("modis_narrow", "modis_long"), "ten times the rows"),
    "background": (("modis", "modis_earlier"), "a background ten times as large"),
    "kernels": (("modis",), "the hot loops against what the machine can do"),
    "commands": (("modis_small",), "the start-up of whole commands"),
    "misr": ((), "a MISR unit beside its peer"),
    "accuracy": ((), "agreement with the real scenes' references, then with the simulator's truth"),
    "real": ((), "the real scenes alone"),
}


@click.command(epilog="\b\n" + "\n".join(f"{name:<10} {about}" for name, (_, about) in PARTS.items()))
@click.argument("parts", nargs=-1, type=click.Choice(list(PARTS)), metavar="[PARTS]...")
@click.option("--folder", type=click.Path(file_okay=False, path_type=Path), help="Keep the simulated files here.")
@click.option("--prepare", is_flag=True, help="Only simulate the files, which takes some minutes. Needs --folder.")
@click.option("--small", is_flag=True, help="Use tiny granules, to see that a part runs. The figures mean nothing.")
@click.option("--repeats", type=click.IntRange(1), default=3, show_default=True)
@click.option("--json", "saved", type=click.Path(dir_okay=False, path_type=Path), help="Also save every figure here.")
def main(
    parts: tuple[str, ...], folder: Path | None, prepare: bool, small: bool, repeats: int, saved: Path | None
) -> None:
    """Time streamproc and its peers on the same simulated files. With no PARTS, run them all. Linux only."""
    if prepare and folder is None:
        raise click.UsageError("--prepare needs --folder")
    chosen = parts or [part for part in PARTS if part not in ("ours", "real")]
    console, results = Console(width=130), dict[str, Any]()
    with tempfile.TemporaryDirectory(prefix="streamproc-benchmark-") as scratch:
        granules = Granules((folder or Path(scratch)).resolve(), small)
        for kind in dict.fromkeys(kind for part in chosen for kind in PARTS[part][0]):
            granules.all_files(kind)
        if prepare:
            return
        console.print(hardware(), highlight=False)
        try:
            for part in chosen:
                measure: Callable[[], Figures] = getattr(_Bench(granules, repeats), part)
                took = seconds(lambda part=part, measure=measure: results.update({part: measure()}))
                click.echo(f"Measured {part} in {took:.0f} s", err=True)
        finally:  # a part that fails does not take the earlier ones' figures with it
            if saved:
                saved.write_text(json.dumps({"hardware": hardware()} | results, indent=2))
            for table in tables(results, cores()):
                console.print(table)


if __name__ == "__main__":
    main()
