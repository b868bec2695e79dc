import subprocess
import sys

import pytest

from streamproc.errors import SettingsError
from streamproc.products.checks import check_output
from streamproc.products.maps.areas import load_areas
from streamproc.products.maps.fitting import FittedArea
from streamproc.settings import Settings
from tests.products.sample import AREAS


def saved(folder, text, encoding="utf-8"):
    path = folder / f"areas{len(list(folder.iterdir()))}.yaml"
    path.write_bytes(text.encode(encoding))
    return str(path)


def test_every_way_of_giving_an_extent_is_read_as_pyresample_reads_it(tmp_path):
    from pyresample import load_area

    path = saved(tmp_path, AREAS)
    *grids, fitted = load_areas((path,))
    for grid in grids:
        area = load_area(path, grid.name)
        assert (grid.rows, grid.columns) == area.shape
        assert grid.transform == pytest.approx(
            (area.pixel_size_x, 0, area.area_extent[0], 0, -area.pixel_size_y, area.area_extent[3])
        )
    assert [grid.name for grid in grids] == ["alps", "po-valley", "tasmania"]
    assert (fitted.name, fitted.cell) == ("degrees", (0.01, 0.01))


def test_areas_are_read_without_the_packages_that_only_the_tests_install(tmp_path):
    program = (
        "import sys; sys.modules.update(dict.fromkeys(['xarray', 'dask', 'satpy', 'scipy', 'pandas']))\n"
        "from streamproc.products.maps.areas import load_areas; print(load_areas((sys.argv[1],)))"
    )
    path = saved(tmp_path, AREAS)
    assert subprocess.check_output([sys.executable, "-c", program, path], text=True) == f"{load_areas((path,))}\n"


def test_areas_are_chosen_by_name_and_may_stand_beside_the_automatic_grid(tmp_path):
    path = saved(tmp_path, AREAS + "broken:\n  shape: 3\n")
    auto, alps = load_areas(("auto", f"{path}:Alps", f"{path}:alps"))
    assert (auto, alps.name) == (FittedArea(), "alps")
    with pytest.raises(SettingsError, match="no area named 'apls'; the nearest are 'alps'"):
        load_areas((f"{path}:apls",))


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (AREAS.replace("\n", "\r\n"), "utf-16"),
        (AREAS.replace("An extent", "“Tromsø”, an extent"), "cp1252"),
        (AREAS.replace("600", "'600'").replace("350000.0", "35e4"), "utf-8"),
        (AREAS.replace("  ", "\t"), "utf-8-sig"),
        (AREAS.replace("  ", "\u00a0 ").replace("[-", "[−"), "utf-8"),
        (f"```yaml\n{AREAS.replace('shape', 'Shape').replace('height', 'HEIGHT')}```\n", "utf-8"),
    ],
    ids=["windows", "code page", "numbers as text", "tabs", "word processor", "pasted"],
)
def test_a_file_as_people_save_it_gives_the_same_grids(tmp_path, text, encoding):
    assert load_areas((saved(tmp_path, text, encoding),)) == load_areas((saved(tmp_path, AREAS),))


def area(*lines, projection="EPSG:3035"):
    return "\n  ".join(["# Ours\nhome:", f"projection: {projection}", *lines]) + "\n"


EXTENT = "area_extent: [4000000, 2000000, 5000000, 3000000]"
BOMB = ["a0: &a0 [1, 1]", *(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]" for n in range(60))]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (area(EXTENT, "resolution: 1"), "line 2: area 'home': it has 1000000 x 1000000 cells, and the limit"),
        (area(EXTENT, "shape: [0, 10]"), "line 2: area 'home'"),
        (area("area_extent: [5, 45, 15, 55]", "shape: [100, 100]"), "metres and degrees mixed up"),
        (area("resolution: 1000", projection="EPSG:4326"), "metres and degrees mixed up"),
        (area("area_extent: [0, 100, 10, 110]", "shape: [9, 9]", projection="EPSG:4326"), "off the Earth"),
        (area("area_extent: [0, 0, .nan, 9000]", "shape: [9, 9]"), "area 'home'"),
        (area(EXTENT), "not both settled"),
        (area("area_extnet: [0, 0, 9, 9]", "shape: [9, 9]"), "did you mean area_extent"),
        (area(EXTENT, "shape: [9, 9]", projection="+proj=nonsense"), "Invalid projection"),
        (area(EXTENT, "shape: [9, 9]", projection="EPSG:4978"), "area 'home'"),
        (
            area("area_extent: [0, 0, 900, 900]", "shape: [9, 9]", projection="+proj=nsper +h=3e6"),
            "GeoTIFF cannot describe",
        ),
        (area(EXTENT, "shape: [9, 9]", "shape: [8, 8]"), "'shape' is given twice"),
        (area(EXTENT, "shape: [9, 9]") * 2, "line 7: the area 'home' was already given"),
        (area(*BOMB), "more than 500 values"),
        (area("shape: [9, 9"), "line 5: not valid YAML"),
        (area("shape: !!python/name:os.getcwd"), "not valid YAML"),
        ("home:\n  shape: [9, 9]\n", "it has no projection"),
        ("REGION: home {\n NAME: x\n};\n", "old .cfg format"),
        ("", "holds no areas"),
    ],
    ids=lambda value: value[-24:],
)
def test_an_absurd_grid_or_a_bad_file_is_refused_at_the_start(tmp_path, text, cause):
    path = saved(tmp_path, text)
    with pytest.raises(SettingsError, match=cause) as caught:
        check_output(Settings(out=str(tmp_path), formats="geotiff", grid=path))
    assert str(caught.value).startswith(f"--grid {path}: ") and "\n" not in str(caught.value)


def test_a_missing_file_and_areas_that_would_share_files_are_refused(tmp_path):
    with pytest.raises(SettingsError, match=r"absent\.yaml: there is no such file"):
        load_areas((str(tmp_path / "absent.yaml:home"),))
    with pytest.raises(SettingsError, match="2 different areas"):
        load_areas(tuple(saved(tmp_path, area(EXTENT, f"shape: [9, {n}]")) for n in (8, 9)))


def test_a_grid_without_the_format_is_remarked_on(tmp_path, caplog):
    check_output(Settings(out=str(tmp_path), grid=saved(tmp_path, AREAS)))
    assert "--formats lacks geotiff" in caplog.text
