"""One command for every benchmark."""

import json
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click
from rich.console import Console

from benchmarks import accuracy, kernels, misr, modis, modis_peer, stream
from benchmarks.granules import granule
from benchmarks.measuring import apart, cores, hardware
from benchmarks.report import tables

PARTS = ("modis", "peer", "methods", "long", "kernels", "commands", "misr", "stream", "accuracy")


def _parts(folder: Path, repeats: int) -> dict[str, Callable[[], dict[str, Any]]]:
    def ours(kind: str = "plain", fine: bool = False, methods: str = modis.DEFAULT_METHODS) -> dict[str, Any]:
        earlier = granule(folder, "earlier", fine)
        return apart(modis.measure, granule(folder, kind, fine), earlier, repeats, methods)

    def beside_peer(kind: str) -> dict[str, Any]:
        """Before and after the peer, since a shared machine's speed drifts from minute to minute."""
        return {"before": ours(kind), "peer": apart(modis_peer.measure, granule(folder, kind)), "after": ours(kind)}

    def long(kind: str) -> dict[str, Any]:
        one, ten = granule(folder, kind), granule(folder, f"{kind}_long")
        return {"one": apart(modis.measure, one, one, repeats), "ten": apart(modis.measure, ten, ten, min(repeats, 3))}

    return {
        "modis": lambda: {
            "plain": ours(),
            "fine": ours(fine=True),
            "deflated": ours("deflated"),
            "deflated_fine": ours("deflated", fine=True),
        },
        "peer": lambda: {kind: beside_peer(kind) for kind in ("plain", "deflated")},
        "methods": lambda: {
            "added": apart(modis.measure_added, granule(folder, "plain"), repeats),
            "all": ours(methods="all"),
        },
        "long": lambda: {"deflated": long("deflated"), "plain, 880 columns": long("narrow")},
        "kernels": lambda: apart(kernels.measure, granule(folder, "plain", fine=True)),
        "commands": lambda: modis.measure_commands(granule(folder, "small"), repeats),
        "misr": lambda: {storage: misr.measure(storage, repeats) for storage in ("tiled", "plain")},
        "stream": stream.measure,
        "accuracy": lambda: {lighting: apart(accuracy.measure, lighting) for lighting in ("day", "night")},
    }


@click.command()
@click.argument("parts", nargs=-1, type=click.Choice(PARTS))
@click.option(
    "--folder", type=click.Path(file_okay=False, path_type=Path), help="Keep the simulated files (7 GB) here."
)
@click.option("--repeats", type=click.IntRange(1), default=5, show_default=True)
@click.option("--json", "saved", type=click.Path(dir_okay=False, path_type=Path), help="Also save every figure here.")
def main(parts: tuple[str, ...], folder: Path | None, repeats: int, saved: Path | None) -> None:
    """Time streamproc and its peers on the same simulated files. With no PARTS, run them all. Linux only."""
    console, results = Console(width=130), {}
    console.print(hardware(), highlight=False)
    with tempfile.TemporaryDirectory(prefix="streamproc-benchmark-") as scratch:
        available = _parts(folder or Path(scratch), repeats)
        for part in parts or PARTS:
            click.echo(f"Measuring {part}", err=True)
            results[part] = available[part]()
    if saved:
        saved.write_text(json.dumps({"hardware": hardware()} | results, indent=2))
    for table in tables(results, cores()):
        console.print(table)


if __name__ == "__main__":
    main()
