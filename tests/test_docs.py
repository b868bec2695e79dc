import json
import pkgutil
import re
import shlex
import tomllib

import pytest
from click.testing import CliRunner

from scripts import list_settings
from streamproc.algorithms.decision.weigh import EVIDENCE, load_weights
from streamproc.cli.main import main
from tests.pages import DOCS, example

README = DOCS.parent / "README.md"


def programs(*pages):
    text = "".join((DOCS / page).read_text("utf-8") for page in pages)
    return re.findall(r"^```python\n(.*?)^```", text, re.MULTILINE | re.DOTALL)


PROGRAMS = programs("python.md", "surface-maps.md", "simulator.md")


def test_the_settings_page_is_current():
    assert list_settings.PAGE.read_text("utf-8") == list_settings.page(), "run scripts/list_settings.py"


def test_the_readme_lists_every_page():
    assert set(re.findall(r"\(docs/([\w-]+\.md)\)", README.read_text("utf-8"))) == {p.name for p in DOCS.glob("*.md")}


@pytest.mark.parametrize("page", [README, *sorted(DOCS.glob("*.md"))], ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in {re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings}


@pytest.mark.parametrize("program", PROGRAMS, ids=range(len(PROGRAMS)))
def test_an_example_runs_in_an_empty_folder(program, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec(program, {})


def test_every_public_name_has_a_docstring_and_an_example():
    page = (DOCS / "python.md").read_text("utf-8")
    rows = re.findall(r"^\| `(streamproc[\w.]+)` \| ([^|]+)", page, re.MULTILINE)
    names = [f"{module}.{name}" for module, cell in rows for name in re.findall(r"`([\w.]+)`", cell)]
    assert len(rows) == page.count("\n| `streamproc.") > 0
    examples = "".join(PROGRAMS + programs("instruments.md"))  # tests/instruments/test_plug_in.py runs the plug-in
    for name in names:
        found = pkgutil.resolve_name(name)
        assert not callable(found) or found.__doc__, name
        assert len(re.findall(rf"\b{name.rpartition('.')[2]}\b", examples)) > 1, f"{name} is not imported and used"


def test_the_decision_page_lists_every_kind_of_evidence():
    section = (DOCS / "decision.md").read_text("utf-8").partition("## The evidence")[2].partition("\n## ")[0]
    assert sorted(re.findall(r"^\| `(\w+)`", section, re.MULTILINE)) == sorted(EVIDENCE)
    assert load_weights(tomllib.loads(example("decision.md", "toml"))).weights["cirrus"] == 0


def test_the_recipe_for_a_station_s_weights(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    printed = {}
    for command in ("simulate", "calibrate", "classify"):
        words = shlex.split(example("decision.md", "sh", f"streamproc {command}"))[1:]
        expanded = [str(name) for word in words for name in (sorted(tmp_path.glob(word)) if "*" in word else [word])]
        result = CliRunner().invoke(main, expanded)
        assert result.exit_code == 0, result.output
        printed[command] = result.stdout.splitlines()
    page = (DOCS / "decision.md").read_text("utf-8")
    report = json.loads(printed["calibrate"][0])
    assert [field for field in report if f"`{field}`" not in page] == []
    assert report["scenes"] == len(printed["classify"]) == 3
