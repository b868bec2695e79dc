"""`streamproc compare`: score a cloud mask against another."""

import sys
from pathlib import Path
from typing import Any

import click
import orjson

from streamproc.cli.main import BAD_INPUT, complain
from streamproc.cli.options import with_settings
from streamproc.errors import FileError, InputError, SettingsError, StreamprocError
from streamproc.pipelines.child import Child
from streamproc.products.scoring.pairing import BESIDE_THE_SCENE, files_in, references_in
from streamproc.products.scoring.score_table import score_table
from streamproc.products.scoring.scores import FORMAT_VERSION, Comparison, Request, Score
from streamproc.readers.staging import reading
from streamproc.readers.uris import base_name, is_s3, local_path
from streamproc.settings import Settings

_PATIENCE = 600.0


@click.command()
@click.argument("product")
@click.argument("reference", required=False)
@click.option("--variable", metavar="NAME", help="The product's mask to score.  [default: cloudy]")
@click.option("--reference-variable", metavar="NAME", help="The reference's mask.  [default: its main one]")
@click.option("--land-only", is_flag=True, help="Leave out water and coasts.")
@click.option(
    "--uncertain",
    type=click.Choice(["cloudy", "clear", "skip"], case_sensitive=False),
    default="cloudy",
    show_default=True,
    help="What the level next to cloudy counts as, in a mask of four levels.",
)
@click.option("--json", "as_json", is_flag=True, help="Print one line of JSON in place of the table.")
@click.option(
    "--picture",
    type=click.Path(path_type=Path),
    help="A PNG file or a folder for the difference picture.  [default: the current folder; none for many products]",
)
@click.option("--no-picture", is_flag=True, help="Draw no difference picture.")
@with_settings("s3_endpoint", "max_unpacked_mb")
def compare(
    product: str,
    reference: str | None,
    as_json: bool,
    picture: Path | None,
    no_picture: bool,
    settings: Settings,
    **options: Any,
) -> None:
    """Score PRODUCT against REFERENCE: another product, a MISR table with labels, or another program's mask.

    MOD35, CLDMSK_L2, JRR-CloudMask and CLAVR-x masks are read, and any netCDF file with a variable `cloudy`.

    Either can be a folder: each product is then paired with its own reference, and the scores are pooled. With no
    REFERENCE, --reference-variable names a second mask in PRODUCT itself.

    \b
    streamproc compare product.nc MYD35_L2.A2017299.1910.061.NRT.hdf
    streamproc compare products/ imapp/ --land-only
    streamproc compare product.nc --reference-variable threshold_mask
    """
    if reference is None and options["reference_variable"] is None:
        raise SettingsError("give a REFERENCE, or --reference-variable to compare two masks of one product")
    many = _is_folder(product)
    request = Request(**options, picture=not no_picture and (picture is not None or not many))
    with Child() as child:
        batch = _Batch(child, request, settings, picture or Path(), many)
        batch.score(product, reference)
    if batch.scenes:
        click.echo(batch.json() if as_json else batch.table())
    if batch.failed:
        sys.exit(BAD_INPUT)


def _is_folder(uri: str) -> bool:
    try:
        return not is_s3(uri) and local_path(uri).is_dir()
    except OSError:
        return False  # reading it will say why


def _readable(text: object) -> str:
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in str(text))


class _Batch:
    def __init__(self, child: Child, request: Request, settings: Settings, pictures: Path, many: bool) -> None:
        self.failed = False
        self.scenes: list[tuple[dict[str, str | None], Score]] = []
        self._child, self._request, self._settings = child, request, settings
        self._pictures, self._many = pictures, many

    def score(self, product: str, reference: str | None) -> None:
        products = [uri for uri in files_in(product) if uri.endswith(".nc")] if self._many else [product]
        if self._many and self._request.variable is None:
            products = [uri for uri in products if self._may_be_product(uri)]
        if not products:
            raise InputError(product, "the folder holds no netCDF product")
        candidates = references_in(reference) if reference and _is_folder(reference) else None
        if self._many and reference and candidates is None:
            if is_s3(reference):
                raise InputError(reference, "a folder of products needs local references")
            with reading(reference):
                local_path(reference).stat()  # a mistyped name must not pass for a file of another scene
            candidates = [reference]
        for uri in products:
            try:
                paired = reference or uri
                if candidates is not None:
                    paired = self._call("pairing:find_reference", uri, candidates)
                if paired:
                    self._keep(self._call("scores:compare_files", uri, paired, self._request))
                elif self._many:
                    complain(f"{uri}: left out, as {reference} holds no reference for it")
            except StreamprocError as error:
                complain(error)
                self.failed = True
        if reference and not self.scenes and not self.failed:
            raise InputError(reference, f"holds no mask or table of the same scene as {product}")

    def _may_be_product(self, uri: str) -> bool:
        """Products may have been written beside their inputs and references."""
        try:
            return base_name(uri) != BESIDE_THE_SCENE and bool(self._call("pairing:may_be_mask", uri))
        except StreamprocError:
            return True  # scoring it will say what is wrong

    def _call(self, function: str, *arguments: Any) -> Any:
        return self._child.call(
            f"streamproc.products.scoring.{function}", *arguments, self._settings, timeout=_PATIENCE
        )

    def _keep(self, found: Comparison) -> None:
        names = ("product", "variable", "reference", "reference_variable")
        facts: dict[str, str | None] = {name: _readable(getattr(found, name)) for name in names}
        facts |= {"warning": found.warning, "picture": None}
        self.scenes.append((facts, found.score))
        if found.warning:
            complain(f"{found.product}: {found.warning}")
        if found.picture:
            path = self._pictures
            if self._many or path.suffix.lower() != ".png":
                path /= f"{Path(base_name(found.product)).stem[:200]}.difference.png"
            try:
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_bytes(found.picture)
            except OSError as error:
                raise FileError(path, f"cannot be written: {error.strerror} (see --picture)") from None
            facts["picture"] = _readable(path)

    def _pooled(self) -> Score:
        first, *rest = (score for _, score in self.scenes)
        return sum(rest, first)

    def json(self) -> bytes:
        scenes = [facts | score.as_json() for facts, score in self.scenes]
        options = {"land_only": self._request.land_only, "uncertain": self._request.uncertain}
        body = self._pooled().as_json() | {"scenes": scenes} if self._many else scenes[0]
        return orjson.dumps({"schema_version": FORMAT_VERSION} | options | body)

    def table(self) -> str:
        land = ", land only" if self._request.land_only else ""
        if self._many:
            each = {base_name(str(facts["product"])): score.overall for facts, score in self.scenes}
            return f"Scenes: {len(each)}{land}\n\n{score_table(self._pooled(), each)}"
        facts, score = self.scenes[0]
        head = "Product:   {product} ({variable})\nReference: {reference} ({reference_variable})".format_map(facts)
        picture = f"\n\nDifference picture: {facts['picture']}" if facts["picture"] else ""
        return f"{head}{land}\n\n{score_table(score, {})}{picture}"
