"""From a labelled table to a mask. Scenes are simulated, and their labels are the simulator's truth."""

import json

import numpy as np
import pytest
from click.testing import CliRunner

from streamproc.algorithms.ml.classes import SceneType
from streamproc.algorithms.swath import ROLES
from streamproc.cli.main import main
from streamproc.instruments.identify import identify
from streamproc.instruments.modis.granule import open_granule
from streamproc.settings import Settings
from streamproc.simulate.modis import simulate_modis
from tests.figures import documented
from tests.pipelines.imager.written import written

TROPICS = {"scans": 12, "columns": 250, "climate": "tropical"}


def calibrate(*arguments):
    return CliRunner().invoke(main, ["calibrate", *map(str, arguments)])


def labelled(path, scene, labels, roles, as_stored=False):
    file = identify(str(scene.files["l1b"]), Settings())
    with open_granule(scene.files, file.platform, file.start_time) as granule:
        swath = granule.read(0, granule.rows)
    sun = np.cos(np.radians(swath.solar_zenith)) if as_stored else 1
    columns = [swath.band(role) * (sun if role.startswith("r") else 1) for role in roles]
    rows = zip(*(column.ravel()[::13] for column in (labels, *columns)), strict=True)
    path.write_text("\n".join(",".join(map(str, row)) for row in [("label", *roles), *rows]))
    return path


def phases(scene):
    icy = np.isin(scene.truth["scene_type"], [SceneType.HIGH_CLOUD, SceneType.CIRRUS])
    return np.select([icy, scene.truth["cloudy"] == 1], [1, 2], 0)


@pytest.fixture(scope="module")
def earlier(tmp_path_factory):
    return simulate_modis(tmp_path_factory.mktemp("earlier"), seed=1, **TROPICS)


@pytest.fixture(scope="module")
def later(tmp_path_factory):
    return simulate_modis(tmp_path_factory.mktemp("later"), seed=2, surface_seed=1, platform="Aqua", **TROPICS)


def test_the_group_has_its_three_commands():
    assert {"ndai", "tropical", "lroi"} <= set(calibrate("--help").output.split())


def test_a_regions_own_thresholds_beat_the_papers_on_a_later_pass(tmp_path, earlier, later):
    labels = np.where(earlier.truth["cloudy"], "cloud", "clear")
    table = labelled(tmp_path / "labels.csv", earlier, labels, ROLES, as_stored=True)
    report = json.loads(calibrate("tropical", table, "--out", tmp_path / "own.toml").stdout)
    assert len(report["thresholds"]) == 9 and report["agreement"] > report["agreement_of_paper"]
    paper = written(later.files, tmp_path / "paper", methods="tropical")
    own = written(later.files, tmp_path / "own", methods="tropical", tropical_file=tmp_path / "own.toml")
    scores = [np.mean(product.tropical_spectral.values == later.truth["cloudy"]) for product in (paper, own)]
    assert scores[1] > scores[0] + 0.05 and own.tropical_thresholds.startswith("own.toml")


def test_a_fixed_pca_threshold_replaces_the_histograms(tmp_path, later):
    found = written(later.files, tmp_path / "found", methods="tropical").tropical_pca
    fixed = written(later.files, tmp_path / "fixed", methods="tropical", tropical_pca_threshold=100).tropical_pca
    assert (found.threshold_source, fixed.threshold_source, fixed.attrs["threshold"]) == ("histogram", "setting", 100)
    assert found.attrs["threshold"] < 0 and np.all(fixed <= found) and 0 < fixed.sum() < found.sum()


def test_an_lroi_set_from_terra_classifies_aqua(tmp_path, earlier, later):
    table = labelled(tmp_path / "labels.csv", earlier, phases(earlier), ("r086", "r124", "r164", "r213"))
    report = json.loads(calibrate("lroi", table, "--out", tmp_path / "set.csv").stdout)
    assert report["platforms"] == ["Terra", "Aqua"]
    by_set = written(later.files, tmp_path / "set", methods="lroi", lroi_file=tmp_path / "set.csv")
    by_table = written(later.files, tmp_path / "table", methods="lroi", lroi_file=table, lroi_radius=report["radius"])
    assert by_set.lroi_class.radius == report["radius"] and by_set.lroi_trained_on.startswith("set.csv")
    assert np.mean(by_set.lroi_class.values == by_table.lroi_class.values) > 0.999
    classes, truth = by_set.lroi_class.values, phases(later)
    errors = {
        "In the other half of the table (`held_out_error`)": report["held_out_error"],
        "In the later pass": np.mean(classes != truth),
        "In the later pass, counting only clear against cloudy": np.mean((classes > 0) != (truth > 0)),
        "In the later pass, if every pixel is called clear": np.mean(truth != 0),
    }
    for row, error in errors.items():
        assert [100 * error] == pytest.approx(documented("lroi.md", row), abs=1), row


def test_lroi_says_what_it_was_trained_on_and_what_a_table_lacks(tmp_path, earlier, later):
    assert "own confident pixels" in written(later.files, tmp_path / "own", methods="lroi").lroi_trained_on
    table = labelled(tmp_path / "labels.csv", earlier, phases(earlier), ("r086", "r124", "r164"))
    classes = written(later.files, tmp_path / "out", methods="lroi", lroi_file=table).lroi_class
    assert np.all(classes == 255) and "table has no r213" in classes.comment


@pytest.mark.parametrize("command", ["tropical", "lroi"])
@pytest.mark.parametrize(
    ("table", "out", "cause"),
    [
        ("absent.csv", "out", "absent.csv: there is no such file"),
        ("bad.csv", "out", "bad.csv: line 2: the label 'fog'"),
        ("good.csv", "good.csv", "would overwrite"),
        ("good.csv", "good.csv/out", "cannot be written"),
        ("good.csv", ".", "ordinary file"),
    ],
)
def test_bad_input_gets_one_line_and_nothing_is_lost(tmp_path, command, table, out, cause):
    good = "label,r086,log_ratio\nice cloud,0.7,0.4\nclear,0.1,0.2\n"
    (tmp_path / "good.csv").write_text(good)
    (tmp_path / "bad.csv").write_text(good.replace("ice cloud", "fog"))
    result = calibrate(command, tmp_path / table, "--out", tmp_path / out)
    assert result.exit_code == 2 and cause in result.stderr and result.stderr.count("\n") == 1
    assert (tmp_path / "good.csv").read_text() == good and len(list(tmp_path.iterdir())) == 2
