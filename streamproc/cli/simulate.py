"""`streamproc simulate`: granules in the real formats, with known truth."""

from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource
from pyhdf.error import HDF4Error

from streamproc.errors import FileError, SettingsError
from streamproc.simulate.world.climates import CLIMATES
from streamproc.simulate.world.overpass import LIGHTINGS

_SHARE = click.FloatRange(0, 1)
_ORBITS_IN_A_REPEAT = 233  # Terra is back over the same path after 16 days
_IMAGER_OPTIONS = (
    "scans", "columns", "platform", "climate", "lighting", "snow", "centre", "start_time", "deflate", "surface_seed",
    "fog", "sea_ice", "temperature_offset", "slant", "home", "real_coasts",
)  # fmt: skip
_OWN_OPTIONS = {
    "modis": (*_IMAGER_OPTIONS, "new_snow", "fine", "mod35", "naming"),
    "viirs": (*_IMAGER_OPTIONS, "layout", "granules", "whole_swath", "aggregate", "packed", "archive"),
    "misr": ("path", "orbit", "blocks"),
}

# A scene's files, the name for its truth (that of one of them, by which `compare` finds it), and the truth.
Written = tuple[list[Path], str, Mapping[str, Any]]


def _one_of(*words: str) -> click.Choice[str]:
    return click.Choice(words, case_sensitive=False)


@click.command()
@click.argument("instrument", type=_one_of(*_OWN_OPTIONS), default="modis")
@click.option("--out", type=click.Path(path_type=Path), default="granules", show_default=True, help="Folder.")
@click.option("--seed", type=int, default=0, help="Chooses the ground and the weather.")
@click.option("--passes", type=click.IntRange(1), default=1, help="Passes over the same place, as the weather moves.")
@click.option("--cloud-cover", type=_SHARE, help="The cloudy share of the scene.")
@click.option(
    "--scans",
    type=click.IntRange(1, 3000),
    help="Scans in a granule. A real one has 203 (MODIS), 48 (VIIRS SDR) or 202 (L1B).  [default: 20; VIIRS: 12]",
)
@click.option("--columns", type=click.IntRange(5, 4096), help="A narrow swath is quicker.  [default: the full width]")
@click.option(
    "--platform",
    type=_one_of("Terra", "Aqua", "NOAA-20", "NOAA-21", "Suomi-NPP"),
    help="[default: Terra; VIIRS: NOAA-20]",
)
@click.option("--climate", type=_one_of(*CLIMATES), help="[default: mixed]")
@click.option("--lighting", type=_one_of(*LIGHTINGS), help="With clock, the sun follows --start-time.  [default: day]")
@click.option("--snow", type=_SHARE, help="The share of the land under snow.  [default: by climate]")
@click.option("--centre", type=(float, float), metavar="LAT LON", help="[default: by climate]")
@click.option("--start-time", type=click.DateTime(["%Y-%m-%dT%H:%M", "%Y-%m-%dT%H:%M:%S"]), metavar="TIME", help="UTC.")
@click.option("--surface-seed", type=int, help="Chooses the ground alone.  [default: --seed]")
@click.option("--fog", type=_SHARE, help="The share of the low cloud that lies on the ground.")
@click.option("--sea-ice", type=_SHARE, help="The share of the water under ice.")
@click.option("--temperature-offset", type=float, help="Kelvin added to the air and the land.")
@click.option("--slant", type=float, help="The sensor's zenith angle at the centre, in degrees.")
@click.option("--home", type=(float, float), metavar="LAT LON", help="Passes with one home see the same ground.")
@click.option("--real-coasts/--no-real-coasts", default=None, help="Put land where it really is.  [default: for VIIRS]")
@click.option("--deflate", is_flag=True, default=None, help="Compress the files, as the archives do.")
@click.option("--new-snow", type=_SHARE, help="MODIS: a further share, on which snow falls before the last pass.")
@click.option("--fine", is_flag=True, default=None, help="MODIS: also write the 250 m and 500 m files.")
@click.option("--mod35", is_flag=True, default=None, help="MODIS: also write the truth as a MOD35 file.")
@click.option("--naming", type=_one_of("nasa", "imapp"), help="MODIS.  [default: nasa]")
@click.option("--layout", type=_one_of("sdr", "l1b"), help="VIIRS: NOAA's files or NASA's.  [default: sdr]")
@click.option("--granules", type=click.IntRange(1, 70), help="VIIRS: consecutive granules in a pass.  [default: 1]")
@click.option("--whole-swath", is_flag=True, default=None, help="VIIRS: spread the --columns from edge to edge.")
@click.option("--aggregate", is_flag=True, default=None, help="VIIRS SDR: stack a pass's granules in each file.")
@click.option("--packed", is_flag=True, default=None, help="VIIRS SDR: put all bands and the positions in one file.")
@click.option("--archive", is_flag=True, default=None, help="VIIRS SDR: big-endian, with a user block, as NOAA's are.")
@click.option("--path", type=click.IntRange(1, 233), help="MISR.  [default: that of the orbit]")
@click.option("--orbit", type=click.IntRange(995, 999_999), default=13257, show_default=True, help="MISR.")
@click.option("--blocks", type=(int, int), default=(20, 22), show_default=True, metavar="FIRST LAST", help="MISR.")
def simulate(instrument: str, out: Path, passes: int, **options: Any) -> None:
    """Write simulated MODIS (the default), VIIRS or MISR files, and print their paths.

    Of the options that name no instrument, MISR takes only --out, --seed, --passes and --cloud-cover.
    Each scene's truth goes to OUT/truth, as a reference for `streamproc compare`.
    """
    from streamproc.simulate.truth import write_truth

    given = _options_of(instrument, options)
    writers: dict[str, Callable[..., Iterator[Written]]] = {"modis": _modis, "viirs": _viirs, "misr": _misr}
    try:
        for files, name, truth in writers[instrument](out, passes, **given):
            for file in files:
                click.echo(bytes(file))
            write_truth(out / "truth" / f"{name}.nc", truth)
    except (OSError, HDF4Error) as error:
        raise FileError(out, f"cannot be written: {getattr(error, 'strerror', None) or error}") from None


def _options_of(instrument: str, options: dict[str, Any]) -> dict[str, Any]:
    context, kept = click.get_current_context(), {}
    for name, value in options.items():
        if name in ("seed", "cloud_cover", *_OWN_OPTIONS[instrument]):
            kept[name] = value
        elif context.get_parameter_source(name) is ParameterSource.COMMANDLINE:
            raise SettingsError(f"--{name.replace('_', '-')} does not apply to {instrument.upper()}")
    return {name: value for name, value in kept.items() if value is not None}


def _modis(out: Path, passes: int, **options: Any) -> Iterator[Written]:
    from streamproc.simulate.modis import simulate_passes

    for scene in simulate_passes(out, passes, **options):
        yield list(scene.files.values()), scene.files["l1b"].stem, scene.truth


def _viirs(out: Path, passes: int, **options: Any) -> Iterator[Written]:
    from streamproc.simulate.viirs import simulate_viirs

    for number in range(passes):
        for scene in simulate_viirs(out, pass_number=number, **options):
            yield scene.paths, scene.name, scene.truth


def _misr(out: Path, passes: int, seed: int, orbit: int, **options: Any) -> Iterator[Written]:
    from streamproc.simulate.misr import simulate_misr

    for number in range(passes):
        later = orbit + _ORBITS_IN_A_REPEAT * number
        scene = simulate_misr(out, seed=seed + number, orbit=later, **options)
        yield list(scene.files.values()), scene.files["terrain/AN"].stem, scene.truth
