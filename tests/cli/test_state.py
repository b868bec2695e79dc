"""`streamproc state` on a folder, and the frozen copy of format 1. tests/service/test_commands.py has it on Kafka."""

import json
from pathlib import Path

import pytest
from click.testing import CliRunner

from streamproc.cli.main import main
from streamproc.instruments.identify import identify
from streamproc.instruments.registry import plan
from streamproc.pipelines.run import run_scene
from streamproc.pipelines.state import StateFolder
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
