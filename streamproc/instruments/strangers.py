"""Says what a file is that no instrument takes."""

from pathlib import Path

from streamproc.errors import InputError
from streamproc.readers.cloud_masks import MASK_VARIABLES
from streamproc.readers.hdf5_layout import is_hdf5

CLASSIC_NETCDF = (b"CDF\x01", b"CDF\x02", b"CDF\x05")


class NotTaken(InputError):
    """The file is of an instrument that the `instruments` setting leaves out. Nothing is wrong with it."""


class MaskAsInput(InputError):
    """The file is a cloud mask: a product of ours, a reference, or another program's."""


class UnknownFile(InputError):
    """No instrument knows the file."""


def refuse_our_own(uri: str, path: Path) -> None:
    """Refuse a product of ours. It can be named exactly as a CF scene is."""
    if not is_hdf5(path):
        return
    from streamproc.readers.hdf5 import library_call, open_hdf5

    with open_hdf5(path) as file, library_call(uri):
        if "product_format_version" in file.attrs:
            raise MaskAsInput(uri, "is a cloud mask that streamproc made, not an input")


def holds_mask(uri: str, path: Path) -> bool:
    """Whether an HDF5 or netCDF-4 file holds a cloud mask."""
    from streamproc.readers.hdf5 import datasets, library_call, open_hdf5

    with open_hdf5(path) as file, library_call(uri):
        return any(name.rpartition("/")[2] in MASK_VARIABLES for name in datasets(uri, file))


def refusal(uri: str, path: Path, objections: list[InputError]) -> InputError:
    """Why a file that no instrument took cannot be used. `objections` are what some of them had against it."""
    hdf5 = is_hdf5(path)
    if hdf5 and holds_mask(uri, path):
        return MaskAsInput(uri, "is a cloud mask, not an input; `streamproc compare` takes it as a reference")
    if objections:
        return objections[0]
    if hdf5:
        cause = "is an HDF5 or netCDF-4 file of no known instrument, and no CF scene: no image in it has a wavelength"
        return UnknownFile(uri, cause)
    with path.open("rb") as stored:
        if stored.read(4) in CLASSIC_NETCDF:
            return UnknownFile(uri, "is a netCDF-3 file; a CF scene must be netCDF-4 (nccopy -k nc4 converts it)")
    return UnknownFile(uri, "is neither an HDF4, HDF5 or netCDF-4 file nor a MISR feature table")
