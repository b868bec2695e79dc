"""`streamproc calibrate`: weights, thresholds and training sets from labels."""

from pathlib import Path

import click
import orjson

from streamproc.cli.calibrate_mask import mask
from streamproc.cli.calibrate_ndai import ndai
from streamproc.cli.results import write_result
from streamproc.errors import InputError

_TABLE = click.argument("table", type=click.Path(path_type=Path))


@click.group(commands=[mask, ndai])
def calibrate() -> None:
    """Fit the mask's weights, thresholds or an LROI set from labels."""


@calibrate.command()
@_TABLE
@click.option("--out", required=True, type=click.Path(path_type=Path), help="The TOML file to write.")
@click.option(
    "--tolerance",
    type=click.FloatRange(0, 100),
    default=0.5,
    show_default=True,
    help="The percentage of clear samples that one test may call cloud. With 100 it is the paper's rule alone.",
)
def tropical(table: Path, out: Path, tolerance: float) -> None:
    """Derive a region's own spectral thresholds, for --tropical-file.

    TABLE has a label column (cloud, or clear, land or ocean) and any of r066, r086, r047 and r055 (0-1, as L1B stores
    them) and bt86, bt11 and bt12 (kelvin). Prints one JSON line.
    """
    import numpy as np

    from streamproc.algorithms.tropical import BANDS, TESTS, derive_thresholds, load_tropical, spectral_mask
    from streamproc.readers.tables.labelled_samples import read_tropical_samples

    samples, cloudy = read_tropical_samples(table)
    derived = derive_thresholds(samples, cloudy, tolerance / 100 if tolerance < 100 else 1)
    if not derived:
        raise InputError(table, "no row that is labelled cloud has any values")
    try:
        thresholds = load_tropical(derived)
    except ValueError as error:
        raise InputError(table, f"its labels give a threshold that cannot be used: {error}") from None
    bands = np.stack([samples.get(band, np.full(cloudy.size, np.nan)) for band in BANDS]).astype(np.float32)
    found, by_paper = (spectral_mask(bands, limits) == 1 for limits in (thresholds, load_tropical()))
    lines = ["# Tropical thresholds from `streamproc calibrate tropical`.", f"version = {thresholds.version}"]
    write_result(out, "\n".join([*lines, *(f"{test} = {value}" for test, value in derived.items())]) + "\n", table)
    report = {
        "cloud_samples": int(cloudy.sum()),
        "clear_samples": int((~cloudy).sum()),
        "thresholds": derived,
        "kept_from_paper": [test for test in TESTS if test not in derived],
        "agreement": round(float(np.mean(found == cloudy)), 4),
        "agreement_of_paper": round(float(np.mean(by_paper == cloudy)), 4),
    }
    click.echo(orjson.dumps(report))


@calibrate.command()
@_TABLE
@click.option("--out", required=True, type=click.Path(path_type=Path), help="The CSV file to write.")
def lroi(table: Path, out: Path) -> None:
    """Check labelled samples, choose LROI's radius, and write both as a set for --lroi-file.

    TABLE has the columns label (clear, ice or water), r086 and r124, and r164 for Terra or r213 for both satellites.
    Reflectances are 0-1 and divided by the sun's cosine. Prints one JSON line.
    """
    import numpy as np

    from streamproc.algorithms.lroi import CLASSES, DEFAULT_RADIUS, held_out_errors
    from streamproc.readers.tables.labelled_samples import read_lroi_samples

    samples = read_lroi_samples(table)
    features, labels = samples.training_set(next(iter(samples.ratios)))
    errors = held_out_errors(features, labels)
    radius = min(errors, key=lambda radius: (errors[radius], abs(radius - DEFAULT_RADIUS)), default=DEFAULT_RADIUS)
    write_result(out, samples.as_set(radius), table)
    report = {
        "samples": dict(zip(CLASSES, np.bincount(labels, minlength=len(CLASSES)).tolist(), strict=True)),
        "platforms": ["Terra", "Aqua"] if "r213" in samples.ratios else ["Terra"],
        "radius": radius,
        "held_out_error": round(errors[radius], 4) if errors else None,
    }
    click.echo(orjson.dumps(report))
