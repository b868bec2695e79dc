import json
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamproc.errors import InputError
from streamproc.products.sites.file import MOST_SITES, current_sites, read_sites
from streamproc.products.sites.numbers import degrees
from streamproc.products.sites.site import Site
from streamproc.settings import Settings
from tests.pages import example

HEADER = "name,latitude,longitude,radius_km\n"
CLEAN = f'{HEADER}Tromsø,69.675,18.925,2.5\n"Côte d’Azur, mast",-43.5,-7.25,\n'
SITES = (Site("Tromsø", 69.675, 18.925, 2.5), Site("Côte d’Azur, mast", -43.5, -7.25, 5))


def feature(name, kind="Point", coordinates=(10, 50), **properties):
    geometry = {"type": kind, "coordinates": coordinates}
    return {"type": "Feature", "properties": {"name": name, **properties}, "geometry": geometry}


def collection(*features, **members):
    lines = ",\n".join(json.dumps(each, ensure_ascii=False) for each in features)
    return f'{json.dumps({"type": "FeatureCollection", **members})[:-1]}, "features": [\n{lines}\n]}}'


GEOJSON = collection(*(feature(s.name, "Point", [s.longitude, s.latitude, 12], Radius=s.radius_km) for s in SITES))
SAVED = {
    "clean": CLEAN.encode(),
    "marked": CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
    "Windows code page": CLEAN.encode("cp1252"),
    "UTF-16 with tabs": (
        "Site\tLat\tLon\tRadius (km)\nTromsø\t69.675\t18.925\t2.5\nCôte d’Azur, mast\t-43.5\t352.75\t\n"
    ).encode("utf-16"),
    "semicolons": "Ours\n\nlon;Name;lat;radius\n18,925;Tromsø ;69,675;2,5 km\n−7,25;Côte d’Azur, mast;-43,5;n/a\n;;;\n",
    "degrees and minutes": f'{HEADER}Tromsø,69°40′30"N,18 55.5 E,2.5\n"Côte d’Azur, mast",S 43.5,7.25° W,\n',
    "GeoJSON": GEOJSON.encode(),
    "GeoJSON as typed": f"// ours\n{GEOJSON}".replace("\n]", ",\n]").encode("utf-16"),
}
REFUSED = {
    f"{HEADER}a,1,2,\nb,95,20,\n": "line 3: latitude 95 is not between -90 and 90; are latitude and longitude swapped?",
    f"{HEADER}a,1,2,\n\n a ,3,4,\n": "line 4: the name 'a' was already given on line 2",
    f"{HEADER}a,1,400,\n": "line 2: longitude 400",
    f"{HEADER}a,-5 S,4,\n": "line 2: the latitude is '-5 S'",
    f"{HEADER}a,5 E,4,\n": "line 2: the latitude is '5 E'",
    f"{HEADER}a,1,,\n": "line 2: the longitude is missing",
    f"{HEADER}a,1,2,-1\n": "line 2: radius_km is '-1'",
    f"{HEADER}a,1,2,501\n": "line 2: radius_km is '501'",
    f"{HEADER},1,2,\n": "line 2: the site has no name",
    f"{HEADER}{'a' * 101},1,2,\n": "line 2: the name is longer",
    f"{HEADER}a\x1b[2J,1,2,\n": "line 2: the name 'a\\x1b[2J' holds a control character",
    "name,lat,lon,radius_m\na,1,2,300\n": "give the radius in kilometres",
    collection(feature("a"), feature("b", "Point", [20, 95])): "line 3, feature 2: latitude 95",
    collection(feature("a"), feature("a")): "the name 'a' was already given on line 2, feature 1",
    collection(feature("a", "LineString", [[0, 0], [1, 1]])): "not a Point, a Polygon or a MultiPolygon",
    collection(feature("a", "Polygon", [[[0, 0], [1, 1], [2, 2]]])): "the polygon encloses nothing",
    collection(feature("a"), crs={"properties": {"name": "EPSG:32633"}}): "save it in WGS 84",
    collection(): "it holds no sites",
    GEOJSON[:-10]: "line 3: not valid JSON",
    '{"a":' * 100_000: "nested too deeply",
}


@pytest.fixture
def read(tmp_path):
    def reading(content, encoding=""):
        (tmp_path / "sites").write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_sites(tmp_path / "sites", 5, encoding)

    return reading


@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_every_way_of_saving_gives_the_same_sites(read, content):
    assert [(s.name, s.latitude, s.longitude, s.radius_km) for s in read(content)] == [
        (s.name, pytest.approx(s.latitude), pytest.approx(s.longitude), s.radius_km) for s in SITES
    ]


@pytest.mark.parametrize(("content", "cause"), REFUSED.items(), ids=list(REFUSED.values()))
def test_a_bad_file_is_refused_with_its_line(read, content, cause):
    with pytest.raises(InputError, match=f"sites: .*{re.escape(cause)}"):
        read(content)


@pytest.mark.parametrize(("name", "encoding"), [("Минск", "cp1251"), ("Łódź", "cp1250"), ("東京", "shift_jis")])
def test_another_code_page_is_asked_for_and_not_guessed(read, name, encoding):
    content = f"{HEADER}{name},1,2,\n".encode(encoding)
    with pytest.raises(InputError, match=r"line 2: .*--sites-encoding"):
        read(content)
    assert read(content, encoding)[0].name == name


def test_a_name_may_begin_with_the_sign_of_a_remark(read):
    sites = read(f'{HEADER}#1 mast,1,2,\n# closed,3,4,\n"#north",5,6,\n')
    assert [site.name for site in sites] == ["#1 mast", "#north"]


def test_too_many_sites_are_refused(read):
    with pytest.raises(InputError, match=f"line {MOST_SITES + 2}: there are more than the limit"):
        read(HEADER + "".join(f"{number},1,2,\n" for number in range(MOST_SITES + 1)))


def test_the_examples_in_the_docs_are_read(read):
    assert [site.radius_km for site in read(example("sites.md", "csv"))] == [3, 5, 0]
    assert [bool(site.rings) for site in read(example("sites.md", "json", "FeatureCollection"))] == [False, True]


@given(st.integers(0, 89), st.integers(0, 59), st.integers(0, 59), st.sampled_from("NS"))
def test_degrees_minutes_and_seconds(whole, minutes, seconds, side):
    expected = (whole + minutes / 60 + seconds / 3600) * (1 if side == "N" else -1)
    assert degrees(f"{whole}° {minutes}′ {seconds}″ {side}", "latitude") == pytest.approx(expected)


_JSON = st.recursive(st.none() | st.floats() | st.integers(-200, 200) | st.text(max_size=2), st.lists, max_leaves=20)


@given(st.sampled_from(["Point", "MultiPoint", "Polygon", "MultiPolygon"]), _JSON)
def test_any_coordinates_give_a_place_on_earth_or_one_clear_line(tmp_path_factory, kind, coordinates):
    file = tmp_path_factory.mktemp("sites") / "sites.geojson"
    file.write_text(collection(feature("a", kind, coordinates)), "utf-8")
    try:
        (site,) = read_sites(file, 5)
    except InputError as error:
        assert "feature 1: " in error.cause
    else:
        assert abs(site.latitude) <= 90 and abs(site.longitude) <= 180


def test_an_edit_takes_effect_and_a_bad_edit_changes_nothing(tmp_path, caplog):
    settings = Settings(sites=tmp_path / "sites.csv")
    with pytest.raises(InputError, match="no such file"):
        current_sites(settings)
    for rows, names in [("a,1,2,\n", ["a"]), ("a,1,2,\nb,3,4,\n", ["a", "b"]), ("c,95,4,\n", ["a", "b"])]:
        settings.sites.write_text(HEADER + rows)
        assert [site.name for site in current_sites(settings)] == names
    assert "line 2: latitude 95" in caplog.text
