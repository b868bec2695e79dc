"""What is checked about the output at the start, so that a slip does not wait for the first pass."""

from streamproc.products.room import refuse_read_only
from streamproc.settings import Settings


def check_output(settings: Settings) -> None:
    """Raise SettingsError if `out` is read-only, or if a grid cannot be used."""
    refuse_read_only(settings)
