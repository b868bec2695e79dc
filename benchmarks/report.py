"""Measured figures as tables, each beside its target."""

from collections.abc import Iterator
from typing import Any

from rich.table import Table

Figures = dict[str, Any]
Row = tuple[str, str, str, bool | None]

# Bytes a pixel that a stage cannot avoid reading or writing. Both walks read.
_STAGE_BYTES = {
    "read": 2 * (26 * 2 + 19 + (26 + 8) * 4),
    "thresholds": 20 * 4 + 13,
    "collect": 2 * 26,
    "signs": 16 * 4 + 36,
    "ml_features": (25 + 35) * 4,
    "ml_sample": 13,
    "write": 28,
}
# The times of the other stages are summed over the threads.
_ONE_THREAD = ("fetch", "ml_fit", "publish", "write", "map_layer", "total")


def _slower(figures: Figures) -> float:
    return max(figures["cold"]["seconds"], figures["warm"]["seconds"])


def _both(figures: Figures) -> str:
    start = figures["warm"]["start"]
    note = "" if start in ("warm", None) else f" (the start was {start})"
    return f"{figures['cold']['seconds']:.2f} s cold start, {figures['warm']['seconds']:.2f} s warm{note}"


def _granules(figures: Figures) -> Iterator[Row]:
    for label, ours in figures.items():
        yield label, _both(ours), "", None
        if peer := ours.get("peer"):
            ratio, target = peer["seconds"] / _slower(ours), 6 if "deflated" in label else 10
            measured = f"{ratio:.1f} times: it takes {peer['seconds']:.1f} s and {peer['peak_megabytes']:.0f} MB"
            yield "  against satpy and scikit-learn", measured, f"{target} times", ratio >= target
        peak = ours["peak_megabytes"]
        yield "  peak memory", f"{peak:.0f} MB", "under 700 MB", peak < 700


def _methods(figures: Figures) -> Iterator[Row]:
    for name, added in figures["added"].items():
        yield f"Added by {name}", f"{added:.2f} s", "at most 1.5 s", added <= 1.5
    yield "Every method", f"{_both(figures['all'])}, {figures['all']['peak_megabytes']:.0f} MB", "", None
    for name, alone in figures["alone"].items():
        yield f"The decision alone, {name.upper()}", f"{_both(alone)}, {alone['peak_megabytes']:.0f} MB", "", None


def _long(figures: Figures) -> Iterator[Row]:
    one, ten = figures["one"], figures["ten"]
    ratio = max(ten[start]["seconds"] / one[start]["seconds"] for start in ("cold", "warm"))
    yield "Ten times the rows", f"{ratio:.1f} times as long", "at most 11 times", ratio <= 11
    grown, outputs = (ten[size] - one[size] for size in ("peak_megabytes", "output_megabytes"))
    yield "  peak memory", f"{grown:.0f} MB more", f"the outputs' {outputs:.0f} MB", grown <= outputs


def _background(figures: Figures) -> Iterator[Row]:
    one, ten = figures["one"], figures["ten"]
    ratio, grown = ten["seconds"] / one["seconds"], ten["peak_megabytes"] - one["peak_megabytes"]
    yield "Ten times the background", f"{ratio:.2f} times as long, {grown:.0f} MB more", "at most 11 times", ratio <= 11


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
        yield f"MISR unit, {storage}", measured, "", None


def _latency(figures: Figures) -> Iterator[Row]:
    for instrument, times in figures.items():
        warm, cold = times["first_chunk_seconds"], times["cold_start_first_chunk_seconds"]
        measured = f"{cold:.2f} s cold start, {warm:.2f} s warm"
        yield f"Arrival to first chunk, {instrument.upper()}", measured, "under 0.25 s", max(warm, cold) < 0.25
        yield "  to the products message", f"{times['product_seconds']:.2f} s", "", None


def _watched(figures: Figures) -> Iterator[Row]:
    measured = f"{figures['seconds']:.1f} s for {figures['products']} products and {figures['site_answers']} answers"
    yield f"A VIIRS pass of {figures['files']} watched files", measured, "under 12 s", figures["seconds"] < 12


def _scaling(figures: Figures) -> Iterator[Row]:
    yield (
        "Two one-thread workers against one",
        f"{figures['scaling']:.2f} times",
        "1.7 times",
        figures["scaling"] >= 1.7,
    )


def _grid(figures: Figures) -> Iterator[Row]:
    for instrument, grid in figures.items():
        ours, peer = grid["seconds"], grid["pyresample_seconds"]
        yield f"A GeoTIFF of a {instrument} granule", f"{ours:.2f} s", "under 0.7 s", ours < 0.7
        measured = f"{peer / ours:.1f} times: it takes {peer:.1f} s; {grid['agreement']:.1%} of cells agree"
        yield "  against pyresample", measured, "", None


def _sites(figures: Figures) -> Iterator[Row]:
    yield f"{figures['sites']:,} sites", f"{figures['seconds']:.2f} s", "under 0.3 s", figures["seconds"] < 0.3
    yield "  against a k-d tree", f"{figures['ratio']:.1f} times: it takes {figures['peer_seconds']:.2f} s", "", None


_GRANULE_PARTS = ("modis", "viirs", "l1b", "ours", "fine")
_ROWS = dict.fromkeys(_GRANULE_PARTS, _granules) | {
    "latency": _latency,
    "watched": _watched,
    "scaling": _scaling,
    "grid": _grid,
    "sites": _sites,
    "methods": _methods,
    "long": _long,
    "background": _background,
    "kernels": _kernels,
    "commands": _commands,
    "misr": _misr,
}


def tables(results: dict[str, Figures], cores: int) -> Iterator[Table]:
    targets = Table("Simulated input", "Measured", "Target", "")
    for part in filter(results.__contains__, _ROWS):
        for *cells, met in _ROWS[part](results[part]):
            targets.add_row(*cells, {True: "met", False: "MISSED", None: ""}[met])
    if targets.rows:
        yield targets
    granules = {label: ours for part in _GRANULE_PARTS[:-1] for label, ours in results.get(part, {}).items()}
    if granules:
        yield _stages(granules, results.get("kernels"), cores)
    scores = results.get("real", {}) | results.get("accuracy", {})
    if "real" in scores:
        from benchmarks import accuracy_real

        yield from accuracy_real.tables(scores.pop("real"))
    for lighting, climates in scores.items():
        accuracy = Table(f"Simulated, by {lighting}", *climates)
        for name in climates["all"]:
            accuracy.add_row(name, *(f"{figures[name]:.4g}" for figures in climates.values()))
        yield accuracy


def _stages(granules: dict[str, Figures], machine: Figures | None, cores: int) -> Table:
    floors = _floors(machine) if machine else {}
    table = Table("Wall seconds, cold / warm", *granules, *(["MODIS floor"] if floors else []))
    for stage in dict.fromkeys(stage for ours in granules.values() for stage in ours["warm"]["stages"]):
        threads = 1 if stage in _ONE_THREAD else cores
        cells = [
            " / ".join(f"{ours[start]['stages'].get(stage, 0) / threads:.3f}" for start in ("cold", "warm"))
            for ours in granules.values()
        ]
        table.add_row(stage, *cells, *([f"{floors[stage]:.3f}"] if stage in floors else []))
    return table


def _floors(machine: Figures) -> dict[str, float]:
    """A copy both reads and writes each byte, so memory moves twice the copy rate."""
    rate = 2e9 * machine["copy_gigabytes_per_second"]
    floors = {stage: size * machine["pixels"] / rate for stage, size in _STAGE_BYTES.items()}
    return floors | {"ml_assign": machine["assign_seconds"]}
