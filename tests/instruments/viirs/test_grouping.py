import random
import shutil
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from posttroll.message import Message

from streamproc.feeds.pytroll import arrivals_in, product_body
from streamproc.instruments.base import BY_PRODUCT
from streamproc.instruments.registry import group_key, missing, plan, recognise
from streamproc.messages import ProductNotice
from streamproc.readers.geometry.regions import region_at
from streamproc.simulate.viirs_l1b import write_l1b
from streamproc.simulate.world.climates import CLIMATES
from tests.instruments.viirs.samples import (
    SCENE_ID,
    SETTINGS,
    START,
    assert_measures,
    edited,
    first_scans,
    observed,
    read,
    scenes_of,
    sdr,
)

TAIL = "_j01_d20211229_t1342527_e1344173_b21313_c20211229140342734674_cspp_dev.h5"
BANDS = [f"SVM{number:02}" for number in range(1, 17)]
BY_PRODUCTS = ["SVM01", "SVM06", "SVI01", "SVI05", "SVDNB", "GITCO", "GIMGO", "GDNBO", "IVCDB", "GITCO-SVI04-SVI05"]


def named(*products):
    return [recognise(f"/d/{product}{TAIL}") for product in products]


@pytest.mark.parametrize(
    ("name", "key"),
    [
        ("SVM02_j01_d20210719_t0941272_e0949569_b18998_c20210719100133953612_cspp_dev.h5", "noaa-20-20210719T094127"),
        ("GMTCO_npp_d20200511_t2359291_e0000536_b00001_c20200512125845997119_ipop_dev.h5", "suomi-npp-20200511T235929"),
        ("GMTCO-SVM15_J02_d20250312_t0320440_e0326240_b37892_c2025091203_oebc_ops.H5.gz", "noaa-21-20250312T032044"),
        ("VJ102MOD.A2022362.0154.002.2022362115107.nc", "noaa-20-20221228T015400"),
        ("VJ203MOD_NRT.A2024366.2354.021.nc", "noaa-21-20241231T235400"),
        ("VNP02MOD_NRT.A2024001.0000.002.2024001020304.nc", "suomi-npp-20240101T000000"),
        ("VGEOM_snpp_d20161130_t012400_c20161130054822.nc", "suomi-npp-20161130T012400"),
    ],
)
def test_a_name_gives_the_scene(name, key):
    platform, _, start = key.rpartition("-")
    assert group_key(recognise(name)) == f"{platform}-viirs-{start}"


@pytest.mark.parametrize(
    "name",
    ["VJ102MOD.A2023366.0154.002.nc", f"SATMS{TAIL}", f"SVM15{TAIL}.part", f"SVM15{TAIL}".replace("1229_t", "1332_t")],
)
def test_other_names_are_not_ours(name):
    assert recognise(name) is None


def test_by_products_make_no_scene_and_stay_out_of_the_granules_group():
    files = named(*BY_PRODUCTS)
    assert {file.kind for file in [*files, recognise("VJ102IMG.A2022362.0154.021.nc")]} == {BY_PRODUCT}
    assert SCENE_ID not in map(group_key, files)
    assert missing(files, SETTINGS) == ([], [])
    assert plan(files, SETTINGS) == []


def test_only_m15_and_positions_are_required_and_nothing_is_awaited_once_all_is_there():
    assert missing(named("SVM16"), SETTINGS).required == ["the geolocation file", "the file with band M15"]
    assert missing(named("GMODO", "SVM15"), SETTINGS).required == []
    useful = [band for band in BANDS if band not in BY_PRODUCTS]
    assert missing(named("GMTCO", *useful), SETTINGS) == ([], [])
    assert missing(named("-".join(["GMTCO", *BANDS])), SETTINGS) == ([], [])
    assert missing(named("GMTCO", *(band for band in useful if band != "SVM07")), SETTINGS) == ([], ["band M7"])
    pair = [recognise(f"VJ10{level}MOD_NRT.A2024001.0000.021.nc") for level in (2, 3)]
    assert missing(pair, SETTINGS) == ([], [])


def test_the_order_of_arrival_does_not_matter(tmp_path):
    paths = list(sdr(tmp_path).values())
    random.Random(1).shuffle(paths)
    (scene,) = scenes_of(paths)
    assert (scene.scene_id, len(scene.files)) == (SCENE_ID, 15)
    assert scene.state_key == f"viirs/noaa-20/{region_at(*CLIMATES['mixed'].centre)}"


@pytest.mark.parametrize("seed", range(3))
def test_two_receptions_of_one_second_are_both_made_and_never_mixed(tmp_path, seed):
    long, short = observed()[0], first_scans(observed(seed=1)[0], 2)
    paths = [*sdr(tmp_path, [long]).values(), *sdr(tmp_path, [short]).values()]
    random.Random(seed).shuffle(paths)
    scenes = scenes_of(paths)
    assert [scene.scene_id for scene in scenes] == [SCENE_ID, f"{SCENE_ID}-2"]
    swaths = sorted((read(scene=scene) for scene in scenes), key=lambda swath: len(swath.latitude))
    for swath, scans in zip(swaths, (short, long), strict=True):
        assert_measures(swath, scans)


def test_receptions_of_one_shape_are_told_apart_by_their_ends(tmp_path):
    whole, short = observed(1, 48, 8)[0], first_scans(observed(1, 48, 8, seed=1)[0], 47)
    first, second = sdr(tmp_path, [whole]), sdr(tmp_path, [short])
    early = scenes_of([*first.values(), second["M15"], second["M5"]])
    assert [bool(missing(scene.files, SETTINGS).required) for scene in early] == [False, True]
    one, other = scenes_of([*first.values(), *second.values()])
    assert one == early[0]
    assert_measures(read(scene=one), whole)
    assert_measures(read(scene=other), short, slice(752))


def test_two_l1b_receptions_of_one_minute_and_one_name_are_both_made(tmp_path):
    both = [replace(observed(seed=seed)[0], start_time=START.replace(second=3 + 30 * seed)) for seed in (0, 1)]
    paths = []
    for antenna, scans in zip("ab", both, strict=True):
        (tmp_path / antenna).mkdir()
        paths += write_l1b(tmp_path / antenna, scans, near_real_time=True).values()
    for scene, scans in zip(scenes_of(paths), both, strict=True):
        assert_measures(read(scene=scene), scans, kelvin=0.5)


def test_of_two_copies_of_a_band_the_fuller_is_used_and_of_equals_the_later(tmp_path):
    files = sdr(tmp_path)
    later = {key: shutil.copy(files[key], str(files[key]).replace("_c2021", "_c2022")) for key in ("M12", "M16")}
    with edited(later["M12"]) as group:
        group["BrightnessTemperature"][16:32] = 65534
    (scene,) = scenes_of([*later.values(), *files.values()])
    used = {file.uri for file in scene.files}
    assert used & {*later.values(), str(files["M12"]), str(files["M16"])} == {str(files["M12"]), later["M16"]}
    assert np.isfinite(read(scene=scene).band("bt37")).all()

    files["M16"].unlink()  # the second processing has cleared the first away
    again = plan([recognise(str(files["M16"])), *scene.files], SETTINGS)
    assert [{file.uri for file in scene.files} for scene in again] == [used]


def heard(products):
    tails = [TAIL, TAIL.replace("t1342527_e1344173", "t1344185_e1345430")]
    dataset = [{"uri": f"ssh://rx1/d/{code}{tail}", "uid": code + tail} for code in products for tail in tails]
    body = {"platform_name": "NOAA-20", "sensor": ["viirs"], "data_processing_level": "1B", "dataset": dataset}
    message = Message.decode(Message("/viirs/SDR/1B/site/dev/polar/direct_readout", "dataset", body).encode())
    return arrivals_in(message.type, message.data, START)


def test_the_sdr_runners_message_gives_each_granule_whole_without_by_products():
    arrivals = heard({"GMTCO", *BANDS, *BY_PRODUCTS})
    assert [len(arrival.uris) for arrival in arrivals] == [15, 15]
    assert f"file:///d/SVM15{TAIL}" in arrivals[0].uris
    assert heard([*BY_PRODUCTS, "XXXXX"]) == []


def test_a_cf_scene_of_any_sensor_is_left_for_the_workers_to_judge():
    body = {"uri": "/d/scene.nc", "sensor": "avhrr-3", "format": "CF", "data_processing_level": "1c"}
    assert [arrival.uri for arrival in arrivals_in("file", body, START)] == ["/d/scene.nc"]
    assert arrivals_in("file", body | {"data_processing_level": "2"}, START) == []


@pytest.mark.parametrize(("ours", "theirs"), [("Aqua", "EOS-Aqua"), ("NOAA-20", "NOAA-20"), ("Suomi-NPP", "Suomi-NPP")])
def test_products_are_announced_under_pytrolls_platform_names(ours, theirs):
    now = datetime.now(UTC)
    about = {"scene_id": "s", "revision": 1, "instrument": "viirs", "path": "/a.nc", "cloud_fraction": 0.5}
    notice = ProductNotice.model_construct(platform=ours, start_time=now, end_time=now + timedelta(minutes=1), **about)
    assert product_body(notice)["platform_name"] == theirs
