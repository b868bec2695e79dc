import json

import numpy as np
import pytest
from click.testing import CliRunner

from streamproc.cli.main import main
from tests.algorithms.misr.samples import LOW_CLOUD, MOUNTAINS, bands, write_table
from tests.kafka import Deployment
from tests.pipelines.misr.running import classify

LABELS = np.repeat([-1, 1], 20)[:, None]


def run(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)))


@pytest.fixture
def labelled(tmp_path):
    return write_table(tmp_path / "MISR_P026_O013257_B020-022.csv", bands(MOUNTAINS, LOW_CLOUD), LABELS)


def test_the_fitted_threshold_serves_its_own_unit_and_the_next_with_no_dip(labelled, tmp_path):
    fit = json.loads(run("calibrate", "ndai", labelled, "--state", tmp_path / "state").stdout)
    assert 0.19 < fit["ndai_threshold"] < 0.26
    assert (fit["labelled_pixels"], fit["state_key"]) == (1600, "misr/b020-022")
    assert fit["agreement"] > 0.99
    flat = write_table(tmp_path / "MISR_P026_O013490_B020-022.csv", bands(MOUNTAINS, rows=100))
    result = run("classify", flat, labelled, "--state", tmp_path / "state", "--out", tmp_path, "--formats", "netcdf")
    used = [(line["ndai_threshold"], line["threshold_source"]) for line in map(json.loads, result.stdout.splitlines())]
    assert used == [(fit["ndai_threshold"], "labels"), (fit["ndai_threshold"], "previous")]


@pytest.mark.stream
def test_with_a_broker_the_threshold_goes_into_the_services_table(labelled, tmp_path):
    with Deployment(tmp_path) as deployment:
        fit = json.loads(deployment.run("calibrate", "ndai", labelled).stdout)
        state = deployment.state()["misr/b020-022"]
    flat = write_table(tmp_path / "MISR_P026_O013490_B020-022.csv", bands(MOUNTAINS, rows=100))
    notice = classify([flat], tmp_path, state)[0]
    assert (notice.ndai_threshold, notice.threshold_source) == (fit["ndai_threshold"], "previous")


def test_an_unusual_threshold_comes_with_a_warning(tmp_path):
    table = write_table(tmp_path / "MISR_P026_O013257_B020-022.csv", bands(LOW_CLOUD, (0.7, 7, 0.85)), LABELS)
    assert "outside the usual 0.08 to 0.4" in run("calibrate", "ndai", table).stderr


@pytest.mark.parametrize(
    ("name", "label", "cause"),
    [("MISR_P026_O013490_B020-022.csv", 0, "both clear and cloudy labels"), ("mine.csv", LABELS, "name it for its")],
)
def test_an_unusable_table_is_named_and_nothing_is_stored(labelled, tmp_path, name, label, cause):
    table = write_table(tmp_path / name, bands(MOUNTAINS, LOW_CLOUD), label)
    result = run("calibrate", "ndai", labelled, table, "--state", tmp_path / "state")
    assert result.exit_code == 2
    assert name in result.stderr
    assert cause in result.stderr
    assert not (tmp_path / "state").exists()
