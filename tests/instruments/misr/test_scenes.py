import pytest

from streamproc.errors import InputError
from streamproc.instruments.misr.names import CAMERAS, recognise_misr
from streamproc.instruments.misr.scenes import group_key, missing, plan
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
