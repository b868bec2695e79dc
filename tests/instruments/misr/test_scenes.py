import shutil
from pathlib import Path

import h5py
import pytest

from streamproc.errors import InputError
from streamproc.instruments.misr.names import CAMERAS, recognise_misr
from streamproc.instruments.misr.scenes import group_key, missing, plan
from streamproc.pipelines.run import run_scene
from streamproc.pipelines.state import StateRecord
from streamproc.settings import Settings
from streamproc.simulate.misr_files import file_name
from tests.instruments.misr.samples import random_block, write_camera
from tests.pipelines.misr.running import scenes_of


def named(projection, *cameras):
    return [recognise_misr(file_name(projection, 26, 13490, camera)) for camera in cameras]


def orbit_of(folder, first, last):
    return [write_camera(folder, dict.fromkeys((first, last), random_block(0)), camera) for camera in CAMERAS]


def test_four_cameras_in_one_projection_are_required_and_the_other_is_wanted():
    three = named("ellipsoid", "DF", "AF", "AN", "CA") + named("terrain", "BF")
    assert missing(three, Settings()) == (["the BF camera's ellipsoid file"], [])
    with pytest.raises(InputError, match="without the BF camera's ellipsoid file"):
        plan(three, Settings())
    four = named("terrain", *CAMERAS)
    assert missing(four + three, Settings()) == ([], ["the BF camera's ellipsoid file"])
    assert missing(four, Settings(misr_projection="terrain")) == ([], [])
    assert len({group_key(file) for file in four + three}) == 1


def test_an_orbit_makes_its_polar_units_in_order(tmp_path):
    scenes = scenes_of(orbit_of(tmp_path, 36, 142))
    # Blocks 41-43 are centred on 60.2 N, and 137-139 on 59.0 S.
    assert [scene.blocks for scene in scenes] == [(35, 37), (38, 40), (41, 43), (140, 142)]
    assert (scenes[0].scene_id, scenes[0].state_key) == ("terra-misr-p026-o013490-b035-037", "misr/b035-037")
    assert scenes[0].start_time < scenes[1].start_time < scenes[2].start_time


def test_a_tropical_pass_is_refused_until_the_setting_allows_it(tmp_path):
    files = orbit_of(tmp_path, 89, 91)
    with pytest.raises(InputError, match=r"no unit poleward of 60 degrees.*--misr-min-latitude"):
        scenes_of(files)
    assert [scene.blocks for scene in scenes_of(files, misr_min_latitude=0)] == [(89, 91)]


def test_cameras_with_no_block_in_common_are_refused(tmp_path):
    files = orbit_of(tmp_path, 20, 20)
    write_camera(tmp_path, {30: random_block(0)}, "DF")
    with pytest.raises(InputError, match="no block in common"):
        scenes_of(files)


def test_every_table_of_a_unit_is_a_scene_of_its_own():
    names = [f"MISR_P026_O013490_B020-022{ending}.csv" for ending in ("", "_wide", " 数", " 据")]
    files = [recognise_misr(name) for name in names]
    assert len({group_key(file) for file in files}) == 4
    namesakes = plan([recognise_misr(f"{folder}/{names[0]}") for folder in "ab"], Settings())
    assert len({scene.scene_id for scene in namesakes}) == 2


@pytest.mark.parametrize("name", ["P000_O1_B020-022", "P026_O1_B022-020", "P026_O1_B001-180", "P026_O1_B180-182"])
def test_a_table_with_an_impossible_name_is_refused(name):
    with pytest.raises(InputError, match="its name says"):
        plan([recognise_misr(f"MISR_{name}.csv")], Settings())


def test_two_receptions_of_an_orbit_are_both_made_and_never_mixed_but_a_copy_is_made_once(tmp_path):
    for name in ("a", "b"):
        (tmp_path / name).mkdir()
    long, short = orbit_of(tmp_path / "a", 20, 25), orbit_of(tmp_path / "b", 22, 22)
    scenes = scenes_of([file for pair in zip(long, short, strict=True) for file in pair])
    made = {scene.scene_id[-10:]: [Path(file.uri) for file in scene.files] for scene in scenes}
    assert made == {"0-b020-022": long, "0-b023-025": long, "b020-022-2": short}
    copy = sorted(shutil.copytree(tmp_path / "b", tmp_path / "copy").iterdir())
    assert len(scenes_of(short + copy)) == 1


def test_a_shorter_file_of_one_camera_displaces_no_block_of_a_longer_one(tmp_path):
    (tmp_path / "late").mkdir()
    files = orbit_of(tmp_path, 20, 25)
    late = write_camera(tmp_path / "late", dict.fromkeys((20, 23), random_block(0)))
    assert [Path(scene.files[-1].uri) for scene in scenes_of([*files, late])] == [late, files[-1]]


def test_a_camera_from_another_orbit_is_refused_and_another_reception_goes_on(tmp_path):
    for name in ("a", "b"):
        (tmp_path / name).mkdir()
    bad, good = orbit_of(tmp_path / "a", 20, 20), orbit_of(tmp_path / "b", 21, 21)
    write_camera(tmp_path / "a", {20: random_block(0)}, "BF", orbit=13257)
    cause = r"a/MISR.*_BF_.*: it holds orbit 13257, but other cameras' files hold orbit 13490"
    with pytest.raises(InputError, match=cause):
        scenes_of(bad)
    refused, made = scenes_of(bad + good)
    assert [Path(file.uri) for file in made.files] == good
    with pytest.raises(InputError, match=cause):
        run_scene(refused, StateRecord(key=refused.state_key), Settings(out=str(tmp_path)))


@pytest.mark.parametrize(
    "name", [*(f"MISR_AM1_GRP_ELLIPSOID_GM_P026_O121388_AN_F04_0030.{end}" for end in ("nc", "hdf")), "download.nc"]
)
def test_misr_in_netcdf_4_is_refused_by_that_name(tmp_path, name):
    with h5py.File(tmp_path / name, "w") as file:
        file["Radiance_275_m/Red_Band/Radiance"] = [[1, 2], [3, 4]]
    with pytest.raises(InputError, match=f"{name}: is MISR in netCDF-4"):
        scenes_of([tmp_path / name])
