"""The pipeline from files to product, within the test's process."""

import netCDF4

from streamproc.instruments.identify import identify
from streamproc.instruments.registry import plan
from streamproc.pipelines.run import run_scene
from streamproc.pipelines.state import StateRecord
from streamproc.settings import Settings


def scenes_of(files, **options):
    settings = Settings(**options)
    return plan([identify(str(file), settings) for file in files], settings)


def classify(files, out, state=None, publish=None, formats=("netcdf",), **options):
    """The notice, the product's arrays and the new state."""
    (scene,) = scenes_of(files, **options)
    settings = Settings(out=str(out), formats=formats, **options)
    notice, state = run_scene(scene, state or StateRecord(key=scene.state_key), settings, publish)
    with open(notice.path, "rb") as file, netCDF4.Dataset("product", memory=file.read()) as product:  # noqa: PTH123
        product.set_auto_mask(False)
        return notice, {name: variable[:] for name, variable in product.variables.items()}, state
