from datetime import UTC, datetime, timedelta

from streamproc.service.web.board import KEPT, SHOWN, Board
from tests.feeds.samples import notice

NOW = datetime(2024, 1, 2, tzinfo=UTC)


def finished(seconds_ago, latency=1, **fields):
    moment = NOW - timedelta(seconds=seconds_ago)
    return notice(finished_at=moment, arrived_at=moment - timedelta(seconds=latency), **fields)


def test_only_the_latest_scenes_are_kept_whatever_their_order():
    board = Board()
    for age in range(KEPT + 50):
        board.add_product(finished(age, scene_id=f"scene-{age}"))
    status = board.snapshot(NOW)
    assert [scene["scene_id"] for scene in status["scenes"]] == [f"scene-{age}" for age in range(SHOWN)]
    assert status["scenes_today"] == KEPT


def test_a_repeat_of_an_older_revision_does_not_replace_the_newer():
    board = Board()
    board.add_product(finished(10, revision=2))
    board.add_product(finished(5, revision=1))
    assert [scene["revision"] for scene in board.snapshot(NOW)["scenes"]] == [2]


def test_the_figures():
    board = Board()
    for age, latency in [(10, 1), (20, 2), (90_000, 30)]:
        board.add_product(finished(age, latency, scene_id=str(age)))
    status = board.snapshot(NOW)
    assert (status["scenes_today"], status["median_latency"]) == (2, 2)


def test_an_undated_table_is_charted_at_the_time_of_its_product():
    board = Board()
    board.add_product(finished(0, start_time=datetime.fromtimestamp(0, UTC), ndai_threshold=0.2))
    assert [point["time"] for point in board.snapshot(NOW)["thresholds"]] == [NOW]
