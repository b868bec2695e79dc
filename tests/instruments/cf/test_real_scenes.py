import shutil
from pathlib import Path

import netCDF4
import numpy as np

from streamproc.instruments.cf.granule import open_granule
from streamproc.instruments.identify import identify
from streamproc.instruments.registry import plan
from streamproc.products.scoring.pairing import find_scene_reference, references_in
from streamproc.settings import Settings
from tests.instruments.batch import classify, variable
from tests.instruments.cf.samples import save, solar, swath, thermal
from tests.pages import example


def test_the_docs_lines_of_satpy_make_the_scene_that_was_made_from_the_same_files(real_data, tmp_path, monkeypatch):
    (tmp_path / "abi").symlink_to(real_data / "abi")
    monkeypatch.chdir(tmp_path)
    exec(example("cf-scenes.md", "python"), {})
    [made], [kept] = Path("scenes").iterdir(), (real_data / "scenes" / "abi-california-night").glob("GOES*")
    with open_granule(made) as ours, open_granule(kept) as theirs:
        assert ours.roles == theirs.roles
        new, old = ours.read(0, ours.rows), theirs.read(0, theirs.rows)
    np.testing.assert_allclose(new.bands, old.bands, atol=0.02)
    # The kept scene stores its angles. Those of the new one are worked out.
    for field, tolerance in (
        ("latitude", 1e-3),
        ("solar_zenith", 0.1),
        ("sensor_zenith", 0.2),
        ("relative_azimuth", 0.5),
    ):
        np.testing.assert_allclose(getattr(new, field), getattr(old, field), atol=tolerance)


def test_every_real_scene_is_planned_and_paired_with_its_own_reference(real_data):
    settings, references = Settings(), references_in(str(real_data / "scenes"))
    paths = [path for path in real_data.glob("scenes/*/*.nc") if path.name != "reference.nc"]
    assert len(paths) >= 22
    for path in paths:
        [scene] = plan([identify(str(path), settings)], settings)
        beside = path.with_name("reference.nc")
        assert f"{scene.platform}-{scene.instrument}-{scene.start_time:%Y%m%d%H%M%S}-" in path.name
        assert find_scene_reference(scene, references, settings) == (str(beside) if beside.exists() else None)


def test_products_beside_their_inputs_replace_none_and_are_never_input(real_data, tmp_path):
    [original] = (real_data / "scenes" / "seviri-germany-fog").glob("Meteosat*")
    real = Path(shutil.copy(original, tmp_path))
    name = "Metop_B-avhrr_3-20240621100000-20240621100100.nc"
    tiles = [
        save(tmp_path / folder / name, {"ir": thermal(area=swath(west=west))})
        for folder, west in ((".", 20), ("b", 21))
    ]
    bad = save(tmp_path / "sunlit.nc", {"1": solar()})
    before = [path.read_bytes() for path in (real, *tiles)]

    batch = classify(bad, real, *tiles, "--out", tmp_path)
    [complaint] = batch.complaints
    assert batch.status == 2 and "sunlit.nc: has no thermal band" in complaint
    assert [notice["instrument"] for notice in batch.notices] == ["seviri", "avhrr-3", "avhrr-3"]
    assert len({notice["path"] for notice in batch.notices}) == 3
    assert [path.read_bytes() for path in (real, *tiles)] == before
    with netCDF4.Dataset(real) as scene:
        np.testing.assert_array_equal(variable(batch.notices[0]) != 255, ~np.ma.getmaskarray(scene["IR_108"][:]))

    again = classify(batch.notices[0]["path"], "--out", tmp_path)
    assert (again.status, again.notices) == (2, []) and "a cloud mask that streamproc made" in again.complaints[0]
