"""Several receptions that start in the same minute."""

import shutil
from datetime import timedelta
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamproc.errors import InputError
from streamproc.instruments.modis.granule import open_granule
from streamproc.instruments.registry import instruments, missing, plan, recognise
from streamproc.readers.hdf4.file import open_sd
from streamproc.readers.staging import local_file
from streamproc.settings import Settings
from tests.instruments.batch import classify, variable
from tests.instruments.modis.samples import START, Sample, open_descriptors

KEY = "terra-modis-20171026T1910"
SETTINGS = Settings()


def reception(folder, second, rows=20, naming="ipopp", latitude=None, seed=0, **options):
    """A pass that starts `second` into the minute, as far along the track as the satellite has come by then."""
    folder.mkdir(exist_ok=True)
    sample = Sample(rows, 20, centre=(latitude or 45 + 0.06 * second, 10), seed=seed, **options)
    sample.start = START + timedelta(seconds=second)
    files = {}
    for kind, path in sample.write(folder).items():
        ending = {"l1b": "1000m", "geo": "geo", "hkm": "500m", "qkm": "250m"}[kind]
        ipopp = f"MOD{path.name.split('.')[0][3:]}.172991910{second:02d}.hdf"
        files[kind] = path.replace(folder / (ipopp if naming == "ipopp" else f"t1.17299.1910.{ending}.hdf"))
    return files


def named(paths):
    return [recognise(str(path)) for path in paths]


def planned(paths):
    return {scene.scene_id: {f.kind: Path(f.uri) for f in scene.files} for scene in plan(named(paths), SETTINGS)}


@pytest.fixture(scope="module", params=["ipopp", "imapp"])
def three(request, tmp_path_factory):
    """Under names with seconds in one folder, or under the very same names in three."""
    root = tmp_path_factory.mktemp("three")
    return [
        reception(root / str(second) if request.param == "imapp" else root, second, rows, request.param)
        for second, rows in ((0, 20), (21, 10), (40, 20))
    ]


@settings(max_examples=10)
@given(order=st.permutations(range(6)))
def test_in_any_order_no_reception_is_lost_or_mixed_and_none_changes_its_id(three, order):
    paths = [path for files in three for path in files.values()]
    kept, ids = [], {}
    for index in [*order, *order[:2]]:
        kept = instruments()["modis"].keep([*kept, recognise(str(paths[index]))])
        scenes = {} if missing(kept, SETTINGS).required else planned(file.uri for file in kept)
        for scene_id, files in scenes.items():
            if "l1b" in files:
                assert ids.setdefault(files["l1b"], scene_id) == scene_id
                assert any(files.items() <= own.items() for own in three)
    assert sorted(scenes.values(), key=str) == sorted(three, key=str)
    assert next(iter(ids.values())) == KEY


def test_later_receptions_add_their_seconds_to_the_id_and_leave_nothing_open(tmp_path):
    # Even the positions are the same here, so only the times tell the files apart.
    first, second = (reception(tmp_path, seconds, latitude=45, fine=True) for seconds in (3, 21))
    descriptors = open_descriptors()
    assert planned([*first.values(), *second.values()]) == {KEY: first, f"{KEY}21": second}
    assert open_descriptors() == descriptors
    assert planned(second.values()) == {KEY: second}


def test_two_antennas_with_the_same_rows_both_count_but_a_copy_or_a_new_version_does_not(tmp_path):
    first, second = (reception(tmp_path / name, 0, naming="imapp", seed=seed) for seed, name in enumerate("ab"))
    assert planned([*first.values(), *second.values()]) == {KEY: first, f"{KEY}-2": second}
    copy = {kind: Path(shutil.copy(path, tmp_path)) for kind, path in first.items()}
    assert planned([*first.values(), *copy.values()]) == {KEY: copy}
    version = second["l1b"].replace(tmp_path / "MOD021KM.A2017299.1910.061.2017300153000.hdf")
    assert planned([*first.values(), version]) == {KEY: first | {"l1b": version}}


def test_a_reception_whose_files_were_deleted_keeps_its_id(tmp_path):
    first, second = reception(tmp_path, 3), reception(tmp_path, 40)
    for path in first.values():
        path.unlink()
    assert planned([*first.values(), *second.values()]) == {KEY: first, f"{KEY}40": second}


def test_the_partner_of_each_reception_is_waited_for(tmp_path):
    first, second = reception(tmp_path, 3), reception(tmp_path, 40)
    assert missing(named([*first.values(), second["l1b"]]), SETTINGS) == ([], ["the geolocation file"])
    assert missing(named([*first.values(), second["geo"]]), SETTINGS) == ([], [])


@pytest.mark.parametrize(
    ("other", "cause"),
    [
        ({"second": 0, "latitude": 45.09}, "its positions lie 10 km from"),
        ({"second": 16 * 86400, "latitude": 45}, "it starts at 2017-11-11 19:10:00, but"),
        ({"second": 0, "platform": "Aqua"}, "it is from Aqua, but"),
    ],
)
def test_a_file_with_the_right_name_and_shape_but_other_content_is_no_partner(tmp_path, other, cause):
    files = reception(tmp_path / "a", 0, naming="imapp")
    shutil.copy(reception(tmp_path / "b", naming="imapp", **other)["geo"], files["geo"])
    assert list(planned(files.values()).values()) == [{"l1b": files["l1b"]}, {"geo": files["geo"]}]
    with pytest.raises(InputError, match=f"geo.hdf: .*{cause}"), open_granule(files, "Terra", START):
        pass


def test_geolocation_that_was_redone_with_better_orbit_data_is_still_a_partner(tmp_path):
    files = reception(tmp_path / "a", 0) | {"geo": reception(tmp_path / "b", 1, latitude=45.02)["geo"]}
    assert planned(files.values()) == {KEY: files}


def test_classify_makes_each_of_the_three_shared_receptions_with_its_own_positions(real_data, tmp_path):
    folder = real_data / "cases" / "two-receptions"
    stray = shutil.copy(folder / "MOD03.21182100040.hdf.gz", tmp_path / "MOD03.21182100103.hdf.gz")
    alone = shutil.copy(folder / "MOD021KM.21182100003.hdf.gz", tmp_path / "MOD021KM.21182100103.hdf.gz")
    batch = classify(*sorted(folder.iterdir()), alone, stray, "--out", tmp_path / "out")
    assert [len(notice["inputs"]) for notice in batch.notices] == [2, 2, 2, 1]
    assert len({notice["path"] for notice in batch.notices}) == 4
    assert Path(batch.notices[0]["path"]).name == "Terra-modis-20210701100003-20210701100032.nc"
    assert batch.complaints == [f"streamproc: {stray}: cannot be used without the 1 km L1B file of the same reception"]
    for notice in batch.notices:
        with local_file(notice["inputs"][0], SETTINGS) as path, open_sd(path) as l1b:
            ties = l1b.select("Latitude").get()
        np.testing.assert_allclose(variable(notice, "latitude")[2::5, 2::5], ties, atol=1e-4)
