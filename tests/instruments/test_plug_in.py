"""The plug-in of docs/instruments.md, laid out as pip would install it."""

import tomllib

import numpy as np

from streamproc.algorithms.profile import Profile
from tests.instruments.batch import classify, variable
from tests.pages import DOCS, example

PAGE = "instruments.md"


def install(site):
    package, metadata = site / "toy_imager", site / "toy_imager-1.0.dist-info"
    package.mkdir(parents=True)
    metadata.mkdir()
    (package / "__init__.py").write_text(example(PAGE, "python"))
    (package / "profile.toml").write_text(example(PAGE, "toml", "scan_rows"))
    project = tomllib.loads(example(PAGE, "toml", "entry-points"))["project"]
    [(group, entries)] = project["entry-points"].items()
    (metadata / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {project['name']}\nVersion: 1.0\n")
    (metadata / "entry_points.txt").write_text("\n".join([f"[{group}]", *map(" = ".join, entries.items())]))


def test_an_imager_from_another_package_gets_a_mask(tmp_path):
    install(tmp_path / "site")
    longitude, latitude = np.meshgrid(np.linspace(20, 20.8, 60), np.linspace(52, 51.5, 60))
    cloud = np.zeros((60, 60), bool)
    cloud[10:30, 25:55] = True
    noise = np.random.default_rng(0).normal(size=(2, 60, 60))
    red, kelvin = np.where(cloud, 0.65, 0.05) + 0.002 * noise[0], np.where(cloud, 245, 296) + 0.2 * noise[1]
    good, cut = tmp_path / "toy_20240621T100000.npz", tmp_path / "toy_20240621T100100.npz"
    np.savez(good, latitude=latitude, longitude=longitude, red=red, kelvin=kelvin)
    cut.write_bytes(good.read_bytes()[:5000])

    batch = classify(good, cut, "--out", tmp_path / "out", "--instruments", "toy", PYTHONPATH=str(tmp_path / "site"))
    [notice] = batch.notices
    assert batch.complaints == [f"streamproc: {cut}: is not a whole NumPy archive"]
    assert (notice["instrument"], notice["platform"], notice["state_key"]) == ("toy", "Toy-1", "toy/toy-1")
    assert np.mean(variable(notice) == cloud) > 0.95


def test_the_page_explains_every_key_of_a_profile():
    page = (DOCS / PAGE).read_text("utf-8")
    assert [key for key in Profile.model_fields if f"| `{key}` |" not in page.partition("## profile.toml")[2]] == []
