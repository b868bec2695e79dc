"""The one kind of bad input that is not over once it has been refused."""

from streamproc.errors import InputError


class DamagedFileError(InputError):
    """The HDF library choked on a file.

    It then leaks descriptors and may have corrupted its own memory, so a long-lived process should be replaced before
    a good file takes the blame.
    """
