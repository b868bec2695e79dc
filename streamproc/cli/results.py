"""Writing the small files that `calibrate` makes."""

import tempfile
from pathlib import Path

from streamproc.errors import InputError


def write_result(out: Path, text: str, table: Path | None = None) -> None:
    """By renaming, since a running service reads the file anew for every granule."""
    try:
        if out.exists() and not out.is_file():
            raise InputError(out, "--out must name an ordinary file")
        if table and out.exists() and out.samefile(table):
            raise InputError(out, "--out would overwrite the labelled table")
        out.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=out.parent, prefix=".") as scratch:
            Path(scratch, "new").write_text(text, "utf-8")
            Path(scratch, "new").replace(out)
    except OSError as error:
        raise InputError(out, f"cannot be written: {error.strerror}") from None
