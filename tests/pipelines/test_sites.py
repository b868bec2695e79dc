"""Sites through `run_scene`, for each kind of pipeline."""

import netCDF4
import pytest

from streamproc.instruments.identify import identify
from streamproc.instruments.registry import plan
from streamproc.messages import MaskChunk, SiteReport, SiteReports
from streamproc.pipelines.run import run_scene
from streamproc.pipelines.state import StateRecord
from streamproc.settings import Settings
from streamproc.simulate.misr import simulate_misr
from streamproc.simulate.modis import simulate_modis
from streamproc.simulate.viirs import simulate_viirs

SIMULATED = {
    "modis": lambda folder: simulate_modis(folder, scans=8, columns=60).files.values(),
    "viirs": lambda folder: simulate_viirs(folder, scans=5, columns=60, layout="l1b")[0].paths,
    "misr": lambda folder: simulate_misr(folder, blocks=(20, 20), columns=32).files.values(),
}


@pytest.mark.parametrize("instrument", SIMULATED)
def test_a_site_is_reported_early_and_then_as_the_product_has_it(instrument, tmp_path):
    settings = Settings(out=str(tmp_path / "out"), formats="netcdf", chunk_scans=2, misr_min_latitude=0)
    (scene,) = plan([identify(str(path), settings) for path in SIMULATED[instrument](tmp_path)], settings)
    plain, _ = run_scene(scene, StateRecord(key=""), settings)
    with netCDF4.Dataset(plain.path) as file:
        pixel = 5, plain.columns // 2
        north, east, cloudy, chance = (
            float(file[name][pixel]) for name in ("latitude", "longitude", "cloudy", "cloud_probability")
        )
    (tmp_path / "sites.csv").write_text(
        f"name,lat,lon,radius\nmast,{north},{east},0\nelsewhere,{-north},{east - 90},9\n"
    )

    sent = []
    notice, _ = run_scene(
        scene, StateRecord(key=""), settings.model_copy(update={"sites": tmp_path / "sites.csv"}), sent.append
    )

    (answer,) = notice.sites
    assert plain.sites == []
    assert (answer["name"], answer["pixels"], answer["cloud_fraction"]) == ("mast", 1, cloudy)
    assert answer["cloud_probability"] == pytest.approx(chance, abs=0.01)
    assert notice.start_time <= answer["time"] <= notice.end_time
    batches = [each for each in sent if isinstance(each, SiteReports)]
    early, final = (SiteReport.from_bytes(batch.by_name["mast"]) for batch in batches)
    assert (early.stage, early.pixels, early.instrument) == ("early", 1, instrument)
    assert final == SiteReport(
        stage="final", scene_id=scene.scene_id, instrument=instrument, platform=scene.platform, **answer
    )
    before = sent[: sent.index(batches[0])]
    assert 1 <= len(before) <= 2 and all(isinstance(each, MaskChunk) and each.stage == "early" for each in before)
