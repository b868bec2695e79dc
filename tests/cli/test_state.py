"""`streamproc state` on a folder, and the frozen copy of format 1. tests/service/test_commands.py has it on Kafka."""

import json
from pathlib import Path

import pytest
from click.testing import CliRunner

from streamproc.cli.main import main
from streamproc.instruments.identify import identify
from streamproc.instruments.registry import plan
from streamproc.pipelines.run import run_scene
from streamproc.pipelines.state import StateFolder, StateRecord
from streamproc.settings import Settings
from tests.granules import Granule, table_with_no_dip

# Never write this file again: it stands for the state that stations hold today.
FROZEN = Path(__file__).with_name("state_format_1.json")
KEYS = ["misr/b020-022", "modis/terra/north-008e"]


def state(folder, *arguments):
    return CliRunner().invoke(main, ["state", *map(str, arguments), "--state", str(folder)])


def keys(folder):
    return [json.loads(line)["key"] for line in state(folder, "show").stdout.splitlines()]


@pytest.fixture
def folder(tmp_path):
    assert state(tmp_path / "state", "import", FROZEN).exit_code == 0
    return tmp_path / "state"


def test_the_frozen_state_still_gives_a_warm_start_and_a_threshold(folder, tmp_path):
    settings = Settings(out=str(tmp_path), formats="netcdf")

    def classified(*paths):
        (scene,) = plan([identify(str(path), settings) for path in paths], settings)
        return run_scene(scene, StateFolder(folder).get(scene.state_key), settings)[0]

    assert classified(*Granule(tmp_path, 1, scans=10, columns=100).files).start == "warm"
    misr = classified(table_with_no_dip(tmp_path, 26, 13490))
    (stored,) = json.loads(FROZEN.read_text())["records"][0]["memory"]["thresholds"]
    assert (misr.threshold_source, misr.ndai_threshold) == ("previous", stored["threshold"])


def test_an_export_gives_back_what_was_imported(folder):
    assert json.loads(state(folder, "export").stdout) == json.loads(FROZEN.read_text())


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_an_export_that_a_windows_shell_saved_is_imported(tmp_path, encoding):
    (tmp_path / "saved.json").write_text(FROZEN.read_text(), encoding=encoding, newline="\r\n")
    state(tmp_path / "state", "import", tmp_path / "saved.json")
    assert keys(tmp_path / "state") == KEYS


def test_reset_forgets_only_what_it_is_told_to(folder):
    assert state(folder, "reset").exit_code == state(folder, "reset", "modis/ter").exit_code == 2
    assert keys(folder) == KEYS
    state(folder, "reset", "modis/terra")
    assert keys(folder) == KEYS[:1]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (FROZEN.read_text()[:500], "not a streamproc state export"),
        ('{"streamproc_state": 2}', "export format 2 needs a newer streamproc"),
        ('{"streamproc_state": 1, "records": [{"key": "misr/b020-022"}, {}]}', "not a streamproc state record"),
    ],
    ids=["cut short", "newer", "one bad record"],
)
def test_a_bad_export_is_one_line_and_changes_nothing(folder, tmp_path, text, cause):
    before = StateFolder(folder).records()
    (tmp_path / "bad.json").write_text(text)
    result = state(folder, "import", tmp_path / "bad.json")

    assert (result.exit_code, result.stderr.count("\n")) == (2, 1)
    assert f"bad.json: {cause}" in result.stderr
    assert StateFolder(folder).records() == before


def threshold(value):
    return 0, lambda memory: memory["thresholds"][0].update(threshold=value)


def classes(**values):
    return 1, lambda memory: memory["day"].update(values)


@pytest.mark.parametrize(
    ("index", "spoil"),
    [
        *map(threshold, ["n/a", None, 21.5]),
        (0, lambda memory: memory.update(thresholds=0.2)),
        (1, lambda memory: memory.update(night="n/a")),
        (1, lambda memory: memory["day"]["centres"][0].__setitem__(0, None)),
        classes(centres=[[1.0]]),
        classes(cholesky_factors="AAAA"),
        classes(time="yesterday"),
        classes(time="2024-06-01T00:00:00"),
    ],
)
def test_a_value_that_no_scene_could_use_is_refused_at_import_with_its_key(tmp_path, index, spoil):
    export = json.loads(FROZEN.read_text())
    spoil(export["records"][index]["memory"])
    (tmp_path / "edited.json").write_text(json.dumps(export))
    result = state(tmp_path / "state", "import", tmp_path / "edited.json")

    assert (result.exit_code, result.stderr.count("\n")) == (2, 1)
    assert f"edited.json: state {KEYS[index]}: " in result.stderr
    assert not (tmp_path / "state").exists()


@pytest.mark.parametrize(
    ("key", "cause"),
    [("background/n50e020/0", "its observations are damaged"), ("background/n50e020", "the key is not")],
)
def test_a_bad_tile_is_refused_at_import_with_its_key(tmp_path, key, cause):
    record = {"key": key, "memory": {"tile_format": 1, "observations": "AAAA"}}
    (tmp_path / "edited.json").write_text(json.dumps({"streamproc_state": 1, "records": [record]}))
    result = state(tmp_path / "state", "import", tmp_path / "edited.json")

    assert result.exit_code == 2
    assert f"edited.json: state {key}: {cause}" in result.stderr


def test_the_background_is_shown_without_its_data_and_reset_even_when_damaged(folder):
    memory = {"time": "2024-06-01T00:00:00+00:00", "cells": 7, "data": "x" * 150}
    StateFolder(folder).put(StateRecord(key="background/n50e020/folder", memory=memory))
    shown = json.loads(state(folder, "show", "background").stdout)
    assert shown == {"key": "background/n50e020/folder", "time": memory["time"], "cells": 7}

    next(folder.glob("background*")).write_text("damaged")
    assert state(folder, "reset", "background").exit_code == 0
    assert keys(folder) == KEYS
