import json
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from PIL import Image

from streamproc.cli.main import main
from streamproc.products.store import write_product
from streamproc.settings import Settings
from tests.products.sample import STEM, make_product


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def compare(*arguments):
    return CliRunner().invoke(main, ["compare", *arguments], catch_exceptions=False)


def table_ii(folder, formats="netcdf", **options):
    """Ahmad and Quegan's table II: their mask in `cloudy`, and MOD35's in `threshold_mask`."""
    product, counts = make_product(20, 50, **options), [208, 6, 95, 691]
    product.arrays["cloudy"].flat = np.repeat([1, 0, 1, 0], counts)
    product.arrays["threshold_mask"].flat = np.repeat([0, 0, 3, 3], counts)
    product.arrays["test_bits"][:] = 0b11111001
    return write_product(product, Settings(out=folder, formats=formats, mod35_levels="thresholds"))


def test_table_ii_against_a_mod35_file_as_a_table_and_a_picture():
    product, mod35, _ = table_ii("Tromsø 数据", "netcdf,mod35")
    result = compare(product, mod35, "--land-only")
    lines = [" ".join(line.split()) for line in result.stdout.splitlines()]
    assert (result.exit_code, result.stderr) == (0, "")
    assert "reference cloudy 208 20.8% 6 0.6%" in lines
    assert "reference clear 95 9.5% 691 69.1%" in lines
    for group in ("all", "land", "day"):
        assert f"{group} 1,000 89.9% 0.739 97.2% 12.1% 100.0%" in lines
    assert lines[-1] == f"Difference picture: {STEM}.difference.png"
    assert Image.open(f"{STEM}.difference.png").format == "PNG"


def test_two_variables_of_one_product_as_json():
    product, _ = table_ii("products")
    result = compare(product, "--reference-variable", "threshold_mask", "--json", "--picture", "new/a.png")
    score = json.loads(result.stdout)
    assert score["accuracy"] == score["by_surface"]["land"]["accuracy"] == score["by_light"]["day"]["accuracy"] == 0.899
    assert score["confusion"] == {"hits": 208, "misses": 6, "false_alarms": 95, "correct_clear": 691, "unanswered": 0}
    assert score["picture"] == "new/a.png" and Path("new/a.png").exists()


def test_folders_are_paired_and_pooled_past_a_bad_file():
    products = [table_ii("ours", minutes_later=minutes)[0] for minutes in (0, 5, 10, 15)]
    for minutes in (0, 5, 10):
        table_ii("theirs", minutes_later=minutes)
    Path(products[1]).write_bytes(Path(products[1]).read_bytes()[:5000])
    result = compare("ours", "theirs", "--reference-variable", "threshold_mask", "--json")
    score, (damaged, unpaired) = json.loads(result.stdout), result.stderr.splitlines()
    assert (result.exit_code, score["pixels"], score["accuracy"]) == (2, 2000, 0.899)
    assert [Path(scene["reference"]).name for scene in score["scenes"]] == [Path(products[n]).name for n in (0, 2)]
    assert Path(products[1]).name in damaged and "cut short" in damaged
    assert Path(products[3]).name in unpaired and "left out" in unpaired
    assert not list(Path().rglob("*.png"))


def test_one_reference_finds_its_product_in_a_folder():
    other, wanted = (table_ii("ours", minutes_later=minutes)[0] for minutes in (0, 5))
    reference, _ = table_ii("theirs", minutes_later=5)
    result = compare("ours", reference, "--json")
    assert result.exit_code == 0
    assert [Path(scene["product"]).name for scene in json.loads(result.stdout)["scenes"]] == [Path(wanted).name]
    assert Path(other).name in result.stderr and "left out" in result.stderr
    mistyped = compare("ours", "thiers")
    assert mistyped.exit_code == 2 and "thiers: no such file" in mistyped.stderr


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [(["a.nc"], "give a REFERENCE"), (["a.nc", "b.hdf"], "a.nc: no such file"), ([".", "."], "no netCDF product")],
)
def test_bad_input_gets_one_line(arguments, cause):
    result = compare(*arguments)
    assert (result.exit_code, result.stdout) == (2, "")
    assert cause in result.stderr and len(result.stderr.splitlines()) == 1
