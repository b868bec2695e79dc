"""Measured figures as tables, each beside its target."""

from collections.abc import Iterator
from typing import Any

from rich.table import Table

Figures = dict[str, Any]
Row = tuple[str, str, str, bool | None]

# Bytes a pixel that a stage cannot avoid reading or writing. Both walks read and make features.
_STAGE_BYTES = {
    "read": 2 * (26 * 2 + 19 + (26 + 8) * 4),
    "thresholds": 20 * 4 + 13,
    "collect": 2 * 26,
    "ml_features": 2 * (25 + 35) * 4,
    "ml_sample": 13,
    "write": 28,
}


def _slower(figures: Figures) -> float:
    return max(figures["cold"]["seconds"], figures["warm"]["seconds"])


def _both(figures: Figures) -> str:
    return f"{figures['cold']['seconds']:.2f} s cold start, {figures['warm']['seconds']:.2f} s warm"


def _modis(figures: Figures) -> Iterator[Row]:
    yield "MODIS 1 km, plain", _both(figures["plain"]), "", None
    for name, label in (("fine", "With 250 m and 500 m"), ("deflated", "Deflated 1 km")):
        yield label, _both(figures[name]), "under 3.5 s", _slower(figures[name]) < 3.5
    yield "All files deflated", _both(figures["deflated_fine"]), "", None
    peak = max(figures[name]["peak_megabytes"] for name in ("fine", "deflated_fine"))
    yield "Peak memory, all files", f"{peak:.0f} MB", "under 1500 MB", peak < 1500


def _peer(figures: Figures) -> Iterator[Row]:
    for name, side in figures.items():
        ours, peer = (_slower(side["before"]) + _slower(side["after"])) / 2, side["peer"]
        ratio = peer["seconds"] / ours
        measured = f"{ratio:.0f} times: {ours:.2f} s against {peer['seconds']:.1f} s, {peer['peak_megabytes']:.0f} MB"
        target = ("50 times", ratio >= 50) if name == "plain" else ("", None)
        yield f"Against satpy and scikit-learn, {name}", measured, *target


def _methods(figures: Figures) -> Iterator[Row]:
    for name, added in figures["added"].items():
        yield f"Added by {name}", f"{added:.2f} s", "at most 1.5 s", added <= 1.5
    yield "Every method", f"{_both(figures['all'])}, {figures['all']['peak_megabytes']:.0f} MB", "", None


def _long(figures: Figures) -> Iterator[Row]:
    for name, sizes in figures.items():
        one, ten = sizes["one"], sizes["ten"]
        ratio = max(ten[start]["seconds"] / one[start]["seconds"] for start in ("cold", "warm"))
        yield f"Ten times the rows, {name}", f"{ratio:.1f} times as long", "at most 11 times", ratio <= 11
        grown, outputs = (ten[size] - one[size] for size in ("peak_megabytes", "output_megabytes"))
        yield "", f"{grown:.0f} MB more", f"the outputs' {outputs:.0f} MB", grown <= outputs


def _kernels(figures: Figures) -> Iterator[Row]:
    share = figures["sgemm_seconds"] / figures["assign_seconds"]
    measured = f"{figures['assign_seconds']:.3f} s, {share:.0%} of {figures['sgemm_gflops']:.0f} GFLOP/s"
    yield f"Assignment pass, {figures['classes']} classes", measured, "70% of sgemm", share >= 0.7
    for name, count in figures["packed_instructions"].items():
        yield f"Vector arithmetic in {name}", f"{count} instructions", "some", count > 0


def _commands(figures: Figures) -> Iterator[Row]:
    yield "streamproc --help", f"{figures['help']:.2f} s", "under 0.5 s", figures["help"] < 0.5
    yield "A second small classify", f"{figures['classify']:.2f} s", "under 3 s", figures["classify"] < 3


def _misr(figures: Figures) -> Iterator[Row]:
    for storage, unit in figures.items():
        measured = f"{unit['ratio']:.1f} times: {unit['seconds']:.3f} s against {unit['peer_seconds']:.2f} s"
        yield f"MISR unit, {storage}", measured, f"{unit['target']} times", unit["ratio"] >= unit["target"]


def _stream(figures: Figures) -> Iterator[Row]:
    warm, cold = figures["first_chunk_seconds"], figures["cold_start_first_chunk_seconds"]
    measured, target = f"{cold:.2f} s cold start, {warm:.2f} s warm", figures["first_chunk_target"]
    yield "Arrival to first chunk", measured, f"under {target} s", max(warm, cold) < target
    yield "Arrival to products message", f"{figures['product_seconds']:.2f} s", "", None
    scaling, target = figures["scaling"], figures["scaling_target"]
    yield "Two one-thread workers against one", f"{scaling:.2f} times", f"{target} times", scaling >= target


_ROWS = {
    "modis": _modis,
    "peer": _peer,
    "methods": _methods,
    "long": _long,
    "kernels": _kernels,
    "commands": _commands,
    "misr": _misr,
    "stream": _stream,
}


def tables(results: dict[str, Figures], cores: int) -> Iterator[Table]:
    targets = Table("Simulated input", "Measured", "Target", "")
    for part in filter(results.__contains__, _ROWS):
        for *cells, met in _ROWS[part](results[part]):
            targets.add_row(*cells, {True: "met", False: "MISSED", None: ""}[met])
    if targets.rows:
        yield targets
    if "modis" in results and "kernels" in results:
        yield _stages(results["modis"]["plain"], results["kernels"], cores)
    for lighting, climates in results.get("accuracy", {}).items():
        accuracy = Table(f"Simulated, by {lighting}", *climates)
        for name in climates["all"]:
            accuracy.add_row(name, *(f"{figures[name]:.4g}" for figures in climates.values()))
        yield accuracy


def _stages(plain: Figures, machine: Figures, cores: int) -> Table:
    """A copy both reads and writes each byte, so memory moves twice the copy rate."""
    floors = {
        stage: size * machine["pixels"] / (2e9 * machine["copy_gigabytes_per_second"])
        for stage, size in _STAGE_BYTES.items()
    }
    floors |= dict.fromkeys(("ml_early", "ml_assign"), machine["assign_seconds"])
    table = Table("Stage, in wall seconds", "Cold start", "Warm start", "Floor")
    for stage in plain["warm"]["stages"]:
        threads = 1 if stage in ("fetch", "ml_fit", "publish", "write", "total") else cores
        times = (f"{plain[start]['stages'][stage] / threads:.3f}" for start in ("cold", "warm"))
        table.add_row(stage, *times, f"{floors[stage]:.3f}" if stage in floors else "")
    return table
