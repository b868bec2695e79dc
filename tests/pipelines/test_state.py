import threading
from datetime import UTC, datetime

import pytest

from streamproc.errors import InputError
from streamproc.messages import Scene
from streamproc.pipelines.state import REMEMBERED_SCENES, StateFolder, StateRecord


def scene(name, revision=1):
    about = {"instrument": "modis", "platform": "Terra", "start_time": datetime.now(UTC), "state_key": "key"}
    return Scene(scene_id=name, revision=revision, files=[], **about)


def test_a_scene_changes_the_state_once_however_often_it_comes():
    once = StateRecord(key="key").after(scene("a"), {"learnt": 1})
    again = once.after(scene("a", revision=2), {"learnt": 2})
    assert (again.memory, again.changes, again.applied) == ({"learnt": 1}, 1, {"a": 2})


def test_a_record_stays_bounded():
    record = StateRecord(key="key")
    for number in range(REMEMBERED_SCENES + 50):
        record = record.after(scene(f"{number}"), {}).with_ticket(f"{number}")
    assert len(record.applied) == len(record.tickets) == REMEMBERED_SCENES
    assert record.changes == REMEMBERED_SCENES + 50


def test_a_folder_gives_back_what_it_was_given_and_a_key_cannot_leave_it(tmp_path):
    folder, record = StateFolder(tmp_path / "state"), StateRecord(key="../modis/terra", memory={"a": [0.1]})
    folder.put(record)
    assert folder.records() == [folder.get(record.key)] == [record]
    assert [path.name for path in tmp_path.iterdir()] == ["state"]
    assert folder.get("other") == StateRecord(key="other")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"key": "key", "form', "not a streamproc state record"),
        ('{"format": 2, "key": {}}', "needs a newer streamproc"),
    ],
)
def test_a_damaged_or_newer_record_is_refused_by_name(tmp_path, text, cause):
    (tmp_path / "key.json").write_text(text)
    with pytest.raises(InputError, match=f"key.json: .*{cause}"):
        StateFolder(tmp_path).get("key")


def test_commands_that_share_a_folder_lose_none_of_each_other_s_changes(tmp_path):
    def count():
        folder = StateFolder(tmp_path)
        for _ in range(20):
            with folder.locked():
                folder.put(StateRecord(key="key", changes=folder.get("key").changes + 1))

    threads = [threading.Thread(target=count) for _ in range(3)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert StateFolder(tmp_path).get("key").changes == 60
