"""A MODIS product as it is on disk."""

import xarray as xr

from streamproc.chunks import assemble_mask
from streamproc.instruments.identify import identify
from streamproc.instruments.registry import plan
from streamproc.pipelines.run import run_scene
from streamproc.pipelines.state import StateRecord
from streamproc.settings import Settings
from tests.instruments.modis.samples import editing


def opened(path):
    """With 255 left as it is."""
    return xr.load_dataset(path, mask_and_scale=False)


def written(files, out, **options):
    """The product, with the mask that its final chunks carried as `streamed`."""
    settings = Settings(out=str(out), formats="netcdf", **options)
    (scene,) = plan([identify(str(path), settings) for path in files.values()], settings)
    chunks = []
    notice, _ = run_scene(scene, StateRecord(key=scene.state_key), settings, chunks.append)
    return opened(notice.path).assign(streamed=(("y", "x"), assemble_mask(chunks)))


def blank(files, data_set, *planes):
    """Fill some bands of the L1B file with the code for no data."""
    with editing(files["l1b"], data_set) as counts:
        counts[list(planes)] = 65535
