"""submit, tail, replay and state, against a running worker."""

import json

import pytest

from tests.kafka import Deployment

pytestmark = pytest.mark.stream


def lines(result):
    assert result.returncode == 0, result.stderr
    return result.stdout.splitlines()


def test_submit_groups_files_into_granules_and_reprocesses_only_when_asked(station):
    first, second = station.granule("a pass"), station.granule()
    (first.l1b.parent / "notes.txt").write_text("A folder stands for its inputs, and for nothing else.")
    lines(station.run("submit", second.geo, first.l1b, second.l1b.as_uri(), first.geo))
    assert [product.scene_id for product in station.products(2)] == [first.scene_id, second.scene_id]

    lines(station.run("submit", "--reprocess", first.l1b.parent))
    assert lines(station.run("replay", second.scene_id)) == [second.scene_id]
    again = {(product.scene_id, product.revision) for product in station.products(4)[2:]}
    assert again == {(first.scene_id, 2), (second.scene_id, 2)}
    assert not station.dead_letters()


def test_tail_prints_one_json_line_a_message(tmp_path):
    deployment = Deployment(tmp_path, partitions=1)
    deployment.create_topics()
    deployment.send(b'{\n  "uri": "/a"\n}', b"\xff", b"left out")

    printed = lines(deployment.run("tail", "granules", "--from-start", "--count", 2))
    assert printed == ['{"uri":"/a"}', '{"not_json_base64":"/w=="}']
    mistaken = deployment.run("tail", "mask")
    assert (mistaken.returncode, mistaken.stderr.count("\n")) == (2, 1)


def test_replay_brings_back_a_letter_once_its_file_is_mended_and_not_again(station):
    granule = station.granule()
    content = granule.l1b.read_bytes()
    granule.l1b.write_bytes(b"")
    station.submit(*granule.files)
    (letter,) = station.dead_letters(1)
    granule.l1b.write_bytes(content)

    assert str(granule.l1b) in lines(station.run("replay", "--dry-run"))
    assert not station.products()
    lines(station.run("replay", "--letter", letter.id))
    assert len(station.products(1)[0].inputs) == 2
    assert str(granule.l1b) not in lines(station.run("replay", "--dry-run"))


def test_state_is_exported_reset_and_imported_under_a_running_worker(station, tmp_path):
    def next_start():
        station.afresh().submit(*station.granule(place=2, scans=10, columns=100).files)
        (product,) = station.products(1)
        station.wait_idle()
        return product

    key = next_start().state_key
    before = station.state()[key]
    assert json.loads(lines(station.run("state", "show", key))[0])["changes"] == before.changes
    lines(station.run("state", "export", tmp_path / "state.json"))
    lines(station.run("state", "reset", key))
    assert key not in station.state()
    assert next_start().start == "cold"

    lines(station.run("state", "import", tmp_path / "state.json"))
    station.wait_idle()
    assert station.state()[key] == before
    assert next_start().start == "warm"
    assert station.state()[key].changes == before.changes + 1
