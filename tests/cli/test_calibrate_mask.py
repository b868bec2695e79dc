import json
import shutil

import pytest
from click.testing import CliRunner

from streamproc.cli.main import main
from streamproc.simulate.modis import simulate_modis, simulate_passes
from tests.pipelines.imager.running import agreement, classified

OPTIONS = {"lighting": "night", "climate": "tropical", "scans": 8, "columns": 200, "mod35": True}


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    """Three simulated nights, each with its truth as a MOD35 file."""
    folder = tmp_path_factory.mktemp("archive")
    return folder, list(simulate_passes(folder, 3, seed=3, **OPTIONS))


def calibrate(*arguments):
    return CliRunner().invoke(main, ["calibrate", "mask", *map(str, arguments)])


def test_weights_from_an_archive_mask_a_new_pass_better(archive, tmp_path):
    result = calibrate(archive[0], "--out", tmp_path / "ours.toml")
    assert result.exit_code == 0, result.output
    report = json.loads(result.stdout)
    assert (report["scenes"], report["folds"]) == (3, 3)
    assert report["agreement_after"] > report["agreement_before"]
    new = simulate_modis(tmp_path, seed=4, **OPTIONS)
    before, after = (classified(new.files, mask_weights=file).cloudy for file in (None, tmp_path / "ours.toml"))
    assert agreement(after, new.truth["cloudy"]) > agreement(before, new.truth["cloudy"])


def test_a_bad_reference_is_named_and_one_pass_is_too_few(archive, tmp_path):
    first, second, _ = archive[1]
    shutil.copy(first.files["mod35"], tmp_path)
    (cut := tmp_path / second.files["mod35"].name).write_bytes(second.files["mod35"].read_bytes()[:2000])
    inputs = [scene.files[kind] for scene in archive[1] for kind in ("l1b", "geo")]
    result = calibrate(*inputs, "--references", tmp_path, "--out", tmp_path / "ours.toml")
    assert result.exit_code == 2
    assert cut.name in result.stderr
    assert "left out, since it has no reference" in result.stderr
    assert "1 pass(es) have a reference" in result.stderr
    assert not (tmp_path / "ours.toml").exists()
