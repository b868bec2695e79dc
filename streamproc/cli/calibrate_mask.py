"""`streamproc calibrate mask`: the decision stage's weights, from a station's archive."""

import sys
from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
import orjson

from streamproc.cli.main import BAD_INPUT
from streamproc.cli.options import with_settings
from streamproc.cli.results import write_result
from streamproc.errors import InputError, StreamprocError
from streamproc.messages import Scene
from streamproc.settings import Settings

if TYPE_CHECKING:
    from streamproc.algorithms.decision.calibration import Labelled
    from streamproc.algorithms.decision.weigh import Weights
    from streamproc.cli.batch import Batch

_MOST_FOLDS = 20
_MOST_PASSES = 1000
# Granules this close in time belong to one pass.
_ONE_PASS = timedelta(minutes=20)


@click.command()
@click.argument("files", nargs=-1, required=True)
@click.option(
    "--references",
    multiple=True,
    type=click.Path(exists=True, path_type=Path),
    help="A reference mask, or a folder of them. Repeatable. Default: the folders that the inputs lie in.",
)
@click.option("--out", "target", required=True, type=click.Path(path_type=Path), help="The TOML file to write.")
@click.option("--from-even-weights", is_flag=True, help="Start from even weights, and not from those in use.")
@with_settings("mask_weights", "thresholds_file", "skip_bands", "land_cover", "threads", "scene_timeout")
def mask(
    files: tuple[str, ...], references: tuple[Path, ...], target: Path, from_even_weights: bool, settings: Settings
) -> None:
    """Fit the decision stage's weights to reference masks, for --mask-weights.

    FILES are inputs or folders of them, as `classify` takes. Each scene is paired with its reference: a MOD35,
    CLDMSK_L2, JRR-CloudMask or CLAVR-x file, or a reference.nc beside it. Prints one JSON line with the agreement
    before and after, on passes that were left out of the fit.
    """
    from streamproc.algorithms.decision.calibration import even_weights, fit_weights
    from streamproc.algorithms.decision.weigh import load_weights
    from streamproc.cli.batch import Batch
    from streamproc.pipelines.child import Child
    from streamproc.pipelines.imager.thresholds import read_changes

    if target.suffix.lower() != ".toml":
        raise InputError(target, "--out must name a .toml file")
    in_use = read_changes(settings.mask_weights, load_weights)
    start = even_weights(in_use) if from_even_weights else in_use
    with Child() as child:
        batch = Batch(child, settings)
        labelled = _label(batch, files, references)
    folds = _folds(labelled)
    if len(folds) < 2:
        raise StreamprocError(f"{len(folds)} pass(es) have a reference, but one must be left out to test the fit")
    fitted = fit_weights([each for fold in folds for each in fold], start)
    report: dict[str, Any] = _report(folds, start, in_use) | {"clear_sky": fitted.clear_sky, "weights": fitted.weights}
    heading = f"# Weights of the decision stage, fitted to {report['scenes']} scenes by `streamproc calibrate mask`."
    write_result(target, f"{heading}\n{fitted.as_toml()}")
    click.echo(orjson.dumps(report))
    before, after = report["agreement_before"], report["agreement_after"]
    advice = "" if after > before else " That is no gain, so keep the weights that are in use."
    click.echo(f"On passes left out of the fit, agreement goes from {before:.1%} to {after:.1%}.{advice}", err=True)
    if batch.failed:
        sys.exit(BAD_INPUT)


def _label(batch: "Batch", files: tuple[str, ...], references: tuple[Path, ...]) -> list[tuple[Scene, "Labelled"]]:
    from streamproc.products.scoring.pairing import references_in

    uris = batch.inputs(files)
    places = references or {Path(uri).parent for uri in uris if Path(uri).is_file()}
    candidates = sorted({uri for at in places for uri in (references_in(str(at)) if at.is_dir() else [str(at)])})
    masks = {uri for uri in uris if uri in candidates and batch.call("streamproc.cli.calibrate_mask:is_mask", uri)}
    scenes = batch.scenes([uri for uri in uris if uri not in masks])
    if len(scenes) > _MOST_PASSES:
        raise StreamprocError(f"there are {len(scenes)} scenes, over the limit of {_MOST_PASSES}; give an even choice")
    labelled = []
    for scene in scenes:
        with batch.carrying_on():
            reference = batch.call("streamproc.products.scoring.pairing:find_scene_reference", scene, candidates)
            if reference is None:
                click.echo(f"{scene.scene_id}: left out, since it has no reference", err=True)
                continue
            labelled.append((scene, batch.call("streamproc.pipelines.imager.labelling:label_scene", scene, reference)))
            click.echo(f"{scene.scene_id}: paired with {reference}", err=True)
    return labelled


def is_mask(uri: str, settings: Settings) -> bool:
    """Whether a file that lies among the inputs is a reference. Call it in a child process."""
    from streamproc.instruments.identify import identify
    from streamproc.instruments.strangers import MaskAsInput

    try:
        return identify(uri, settings).kind == "mod35"
    except InputError as error:
        return isinstance(error, MaskAsInput)


def _folds(labelled: list[tuple[Scene, "Labelled"]]) -> list[list["Labelled"]]:
    """Runs of whole days, since one day's passes share their weather. If there is only one day, whole passes."""
    by_day = len({scene.start_time.date() for scene, _ in labelled}) > 1
    groups: list[list[Labelled]] = []
    for index, (scene, pixels) in enumerate(labelled):
        last = labelled[index - 1][0].start_time
        if not index or (scene.start_time - last > _ONE_PASS and (not by_day or scene.start_time.date() > last.date())):
            groups.append([])
        groups[-1].append(pixels)
    size = -(-len(groups) // _MOST_FOLDS) or 1
    return [[each for group in groups[at : at + size] for each in group] for at in range(0, len(groups), size)]


def _report(folds: list[list["Labelled"]], start: "Weights", in_use: "Weights") -> dict[str, Any]:
    import numpy as np

    from streamproc.algorithms.decision.calibration import calibration_error, held_out
    from streamproc.algorithms.decision.weigh import probability

    scenes = [each for fold in folds for each in fold]
    report: dict[str, Any] = {"scenes": len(scenes), "folds": len(folds), "pixels": sum(len(s.cloudy) for s in scenes)}
    unseen = [weights for fold, weights in zip(folds, held_out(folds, start), strict=True) for _ in fold]
    for when, weights in (("before", [in_use] * len(scenes)), ("after", unseen)):
        pairs = list(zip(scenes, weights, strict=True))
        chances = np.concatenate([probability(scene.log_odds(used)) for scene, used in pairs])
        error = calibration_error(chances, np.concatenate([scene.cloudy for scene in scenes]))
        report[f"agreement_{when}"] = round(float(np.mean([scene.agreement(used) for scene, used in pairs])), 4)
        report[f"calibration_error_{when}"] = round(error, 4)
    return report
