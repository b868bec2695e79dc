import json
from pathlib import Path

import pytest
from click.testing import CliRunner

from streamproc.cli.main import main


def run(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


@pytest.mark.parametrize(
    ("options", "files", "scenes"),
    [(["--scans", 10, "--columns", 150, "--passes", 2, "--platform", "aqua"], 4, 2), (["misr"], 4, 1)],
    ids=["modis", "misr"],
)
def test_simulate_classify_and_compare_with_the_truth(tmp_path, options, files, scenes):
    granules, products = tmp_path / "Tromsø 数据", tmp_path / "products"
    paths = run("simulate", *options, "--out", granules).stdout.splitlines()
    assert sorted(map(Path, paths)) == sorted(granules.glob("*.hdf")) and len(paths) == files
    assert run("classify", *paths, "--out", products).exit_code == 0
    score = json.loads(run("compare", products, granules / "truth", "--json").stdout)
    assert len(score["scenes"]) == scenes
    assert score["kappa"] > 0.5 and score["coverage"] > 0.99


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["misr", "--fine"], "--fine does not apply to MISR"),
        (["--orbit", 13490], "--orbit does not apply to MODIS"),
        (["--centre", 91, 0], "the centre must be"),
        (["--scans", 2030], "scans must be at most 1329"),
        (["--scans", 1, "--columns", 9], "taken: cannot be written"),
    ],
)
def test_what_cannot_be_done_gets_one_line(tmp_path, options, cause):
    (tmp_path / "taken").write_text("a file, not a folder")
    result = run("simulate", *options, "--out", tmp_path / "taken")
    assert result.exit_code == 2
    assert cause in result.stderr and len(result.stderr.splitlines()) == 1
