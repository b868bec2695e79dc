import csv
import io
import random
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from streamproc.products.sites.answers import SiteIndex, site_answers
from streamproc.products.sites.history import SiteHistory, as_csv
from streamproc.products.sites.site import Site
from tests.feeds.samples import START, notice
from tests.products.sample import make_product

NOW = datetime.now(UTC)


def seen(minute, fraction=0.5, pixels=10, partial=False, name="a", **fields):
    time = START + timedelta(minutes=minute)
    figures = {"cloud_fraction": fraction, "cloud_probability": fraction, "pixels": pixels, "partial": partial}
    usual = {"scene_id": f"scene-{minute}", "start_time": time, "end_time": time, "finished_at": NOW}
    return notice(sites=[{"name": name, "time": time, **figures}], **usual | fields)


def history_of(*notices, name="a", last=None):
    history = SiteHistory([name])
    for each in notices:
        history.add(each)
    return history.of(name, NOW, last)


def test_order_and_repeats_make_no_difference_and_the_highest_revision_stays():
    notices = [seen(0, 0.1), seen(100, 0.2), seen(100, 0.3, revision=2), seen(200, 0.4), seen(0, name="not ours")] * 2
    for seed in range(10):
        random.Random(seed).shuffle(notices)
        assert [each.cloud_fraction for each in history_of(*notices)] == [0.1, 0.3, 0.4]
    assert [each.cloud_fraction for each in history_of(*notices, last=2)] == [0.3, 0.4]


@pytest.mark.parametrize("seam", ["between granules", "across one grid"])
def test_a_site_on_the_seam_of_two_scenes_gets_the_answer_of_the_whole(seam):
    whole = make_product(names=("cloudy", "cloud_probability"))
    whole.arrays["cloudy"] %= 2
    index, (rows, columns) = SiteIndex((Site("a", 45, 10, 9),)), np.indices((40, 60))
    notices = []
    for number in (0, 1):
        part = make_product(minutes_later=5 * number)
        if seam == "between granules":
            part.arrays = {name: values[18:] if number else values[:18] for name, values in whole.arrays.items()}
        else:
            cloudy = np.where((rows + columns > 48) == number, whole.arrays["cloudy"], 255).astype(np.uint8)
            part.arrays = whole.arrays | {"cloudy": cloudy}
        times = {"start_time": part.start_time, "end_time": part.end_time}
        notices.append(notice(scene_id=part.scene_id, sites=site_answers(index, part), **times))
    (expected,), (joined,) = site_answers(index, whole), history_of(*notices)
    assert all(0 < each.sites[0]["pixels"] < expected["pixels"] for each in notices)
    assert joined[1:5] == pytest.approx(
        (expected["cloud_fraction"], expected["cloud_probability"], expected["pixels"], False), abs=2e-4
    )


def test_two_receptions_count_once_but_other_platforms_and_passes_count_apart():
    both = [seen(0, 0.1, 4, partial=True), seen(0.1, 0.2, 10), seen(0.2, 0.3, 9)]
    others = [seen(0.15, 0.4, platform="Terra"), seen(100, 0.5, partial=True)]
    assert [each.cloud_fraction for each in history_of(*both, *others)] == [0.4, 0.2, 0.5]


def test_a_wrong_clock_does_not_stay_the_latest_and_old_products_are_forgotten():
    fast = seen(20 * 525_600, 0.1, finished_at=NOW - timedelta(hours=5))
    today = seen((NOW - START) / timedelta(minutes=1) - 10, 0.2)
    old = seen(0, 0.3, finished_at=NOW - timedelta(days=31))
    assert [each.cloud_fraction for each in history_of(old, fast, today)] == [0.1, 0.2]


def test_the_history_of_many_sites_is_shorter():
    history = SiteHistory(["a", *map(str, range(19_999))])
    for number in range(40):
        history.add(seen(100 * number))
    assert [each.scene_id for each in history.of("a", NOW)] == [f"scene-{100 * number}" for number in range(25, 40)]


def test_names_stay_text_in_a_spreadsheet():
    names = ["=1+1", "-5", "@x", 'a "b", c']
    rows = csv.DictReader(io.StringIO(as_csv((name, history_of(seen(0, platform="+p"))) for name in names)))
    assert [(row["name"], row["platform"], row["time"]) for row in rows] == [
        (name, "'+p", "2017-10-26T19:10:00Z") for name in ["'=1+1", "'-5", "'@x", 'a "b", c']
    ]
