"""Finds each product's reference in a folder."""

from pathlib import Path

from streamproc.instruments.registry import recognise
from streamproc.products.destinations import Folder, owner
from streamproc.products.scoring.masks import open_netcdf, scene_of
from streamproc.products.scoring.scores import SAME_SCENE
from streamproc.readers.staging import local_file, reading
from streamproc.readers.uris import base_name, local_path
from streamproc.settings.inputs import InputSettings


def files_in(folder: str) -> list[str]:
    with reading(folder):
        names = sorted(path.name for path in local_path(folder).iterdir() if path.is_file())
    return [f"{folder.rstrip('/')}/{name}" for name in names if not name.startswith(".")]


def find_reference(product: str, candidates: list[str], settings: InputSettings) -> str | None:
    """The first there is of: the table that the product was made from, the truth of its simulated input, a product of
    the same name, the latest MOD35 file of its platform and start time."""
    with local_file(product, settings) as path, open_netcdf(product, path) as file:
        inputs = str(getattr(file, "input_files", "")).split(", ")
        platform, start = scene_of(file) if getattr(file, "sensor", "") == "modis" else (None, None)
    by_name = {base_name(uri): uri for uri in candidates if local_path(uri) != local_path(product)}
    tables = [name for name in inputs if (named := recognise(name)) is None or named.kind == "table"]
    for name in (*tables, *(f"{Path(name).stem}.nc" for name in inputs), base_name(product)):
        if name in by_name:
            return by_name[name]
    for name in sorted(by_name, reverse=True):
        named = recognise(name)
        if not named or not start or (named.kind, named.platform) != ("mod35", platform):
            continue
        if abs(named.start_time - start) < SAME_SCENE and not _is_ours(local_path(by_name[name])):
            return by_name[name]
    return None


def _is_ours(path: Path) -> bool:
    """Our own MOD35-layout file would flatter the product."""
    with reading(str(path)):
        return owner(Folder(path.parent), path.name) is not None
