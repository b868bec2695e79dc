from itertools import product

import pytest

from streamproc.errors import InputError
from streamproc.instruments.registry import group_key, missing, plan, recognise
from streamproc.settings import Settings
from tests.instruments.modis.samples import START, STATION_NAMES, Sample

L1B, GEO, QKM = (recognise(f"a1.17299.1910.{kind}.hdf") for kind in ("1000m", "geo", "250m"))


def test_files_of_any_two_producers_pair_up():
    for (l1b, _), (_, geo) in product(STATION_NAMES, repeat=2):
        assert group_key(recognise(l1b)) == group_key(recognise(geo)) == "aqua-modis-20171026T1910"


def test_seconds_do_not_part_files_but_platform_and_minute_do():
    assert group_key(recognise("A2017299191047.GEO")) == group_key(L1B)
    assert group_key(recognise("t1.17299.1910.geo.hdf")) != group_key(L1B)
    assert group_key(recognise("a1.17299.1915.geo.hdf")) != group_key(L1B)


@pytest.mark.parametrize(
    ("files", "choices", "required", "wanted"),
    [
        ([L1B], {}, [], ["the geolocation file"]),
        ([GEO], {}, ["the 1 km L1B file"], []),
        ([GEO, L1B], {}, [], []),
        ([L1B], {"wanted_files": "none"}, [], []),
        ([QKM], {"required_files": "geo"}, ["the 1 km L1B file", "the geolocation file"], []),
        ([L1B, GEO, QKM], {"wanted_files": "QKM, hkm"}, [], ["the 500 m L1B file"]),
        ([recognise("thin_MYD021KM.A2017299.1910.061.NRT.hdf")], {"required_files": "geo"}, [], []),
    ],
)
def test_what_a_group_lacks(files, choices, required, wanted):
    assert missing(files, Settings(**choices)) == (required, wanted)


def test_a_scene_takes_the_later_of_two_files_of_a_kind(tmp_path):
    paths = Sample(platform="Aqua", centre=(-30, 180)).write(tmp_path)
    l1b, geo = (recognise(str(paths[kind])) for kind in ("l1b", "geo"))
    [scene] = plan([GEO, geo, l1b], Settings())
    assert (scene.files, scene.start_time, scene.state_key) == ([l1b, geo], START, "modis/aqua/south-172w")


def test_a_group_without_radiances_is_refused():
    with pytest.raises(InputError, match=r"geo\.hdf: cannot be used without the 1 km L1B file"):
        plan([GEO], Settings())
