import pytest

from streamproc.errors import StreamprocError
from streamproc.settings.load import load_settings

CLEAN = 'out = "Tromsø"\nmisr_min_latitude = 62.5\nmisr_projection = "terrain"\nformats = ["png"]\n'


@pytest.fixture
def load(tmp_path):
    def from_text(text, encoding="utf-8", **flags):
        file = tmp_path / "station.toml"
        file.write_bytes(text.encode(encoding))
        return load_settings(flags, file)

    return from_text


def test_a_flag_outranks_a_variable_which_outranks_the_file(load, monkeypatch):
    assert load(CLEAN).misr_min_latitude == 62.5
    monkeypatch.setenv("STREAMPROC_MISR_MIN_LATITUDE", "70")
    assert load(CLEAN).misr_min_latitude == 70
    assert load(CLEAN, misr_min_latitude="80").misr_min_latitude == 80


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (CLEAN, "utf-8-sig"),
        (CLEAN.replace("\n", "\r\n\r\n"), "utf-16"),
        (CLEAN.replace("62.5", "62,5"), "utf-8"),
        (CLEAN.replace("misr_projection", "MISR-Projection").replace("terrain", "Terrain"), "utf-8"),
        (CLEAN.replace("out =", "STREAMPROC_OUT =").replace('["png"]', "“PNG”"), "utf-8"),
    ],
)
def test_a_file_as_people_save_it_gives_the_same_settings(load, text, encoding):
    assert load(text, encoding) == load(CLEAN)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("misr_min_lattitude = 1", "no setting named 'misr_min_lattitude'; is misr_min_latitude meant"),
        ("misr_min_latitude = 91", "misr_min_latitude: .* 90"),
        ("[misr]\nmin_latitude = 1", r"no sections; remove \[misr\]"),
        ("misr-min-latitude = 1\nmisr_min_latitude = 2", "given twice"),
    ],
)
def test_a_bad_file_is_named_with_the_cause(load, text, cause):
    with pytest.raises(StreamprocError, match=f"station.toml: .*{cause}"):
        load(text)


def test_a_bad_value_is_blamed_on_where_it_came_from(load, monkeypatch):
    with pytest.raises(StreamprocError, match=r"^--misr-min-latitude: "):
        load(CLEAN, misr_min_latitude="north")
    monkeypatch.setenv("STREAMPROC_MISR_MIN_LATITUDE", "north")
    with pytest.raises(StreamprocError, match=r"^STREAMPROC_MISR_MIN_LATITUDE: "):
        load(CLEAN)
