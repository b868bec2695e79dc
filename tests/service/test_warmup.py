import gc

from numba.core.dispatcher import Dispatcher

from streamproc.pipelines.child import Child
from streamproc.service import warmup
from streamproc.settings import Settings
from streamproc.simulate.modis import simulate_modis
from streamproc.simulate.viirs import simulate_viirs


def loaded_kernels():
    kernels = [item for item in gc.get_objects() if issubclass(type(item), Dispatcher) and item.stats.cache_path]
    return {f"{kernel.__name__}{signature}" for kernel in kernels for signature in kernel.signatures}


def kernels_left_cold(scenes, settings):
    warmup.warm_kernels(settings)
    warm, rehearsal = loaded_kernels(), warmup._Rehearsal(settings)
    for paths in scenes:
        rehearsal.make(paths)
    return warm, loaded_kernels() - warm


def test_after_warming_up_no_scene_waits_for_a_kernel(tmp_path):
    size = {"scans": 3, "columns": 120, "centre": (42.0, 13.0)}
    scenes = [
        list(simulate_modis(tmp_path, deflate=True, **size).files.values()),
        simulate_viirs(tmp_path, **size)[0].paths,
        simulate_viirs(tmp_path, lighting="night", archive=True, deflate=True, **size)[0].paths,
        simulate_viirs(tmp_path, layout="l1b", pass_number=1, **size)[0].paths,
    ]
    (tmp_path / "sites.csv").write_text("name,latitude,longitude\nHere,42,13\n")
    settings = Settings(out=str(tmp_path / "out"), formats="netcdf,png,geotiff", sites=tmp_path / "sites.csv")
    with Child() as child:  # this process has loaded kernels for other tests
        warm, cold = child.call("tests.service.test_warmup:kernels_left_cold", scenes, settings)

    assert warm
    assert not cold
