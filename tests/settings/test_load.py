import click
import pytest
from click.testing import CliRunner

from streamproc.cli.options import with_settings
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


def run_with(**variables):
    @click.command()
    @with_settings("out")
    def command(settings):
        click.echo(f"{settings.port} {settings.retention_days}")

    result = CliRunner().invoke(command, env=variables, catch_exceptions=False)
    return result.stdout, result.stderr.splitlines()


@pytest.mark.parametrize(
    ("typed", "meant"),
    [("RETENTION_DAY", "RETENTION_DAYS"), ("BROKERS", "BROKER"), ("OUTPUT", "OUT"), ("CONFIG_FILE", "CONFIG")],
)
def test_an_unknown_variable_gets_a_warning_that_names_the_nearest_setting(typed, meant):
    output, [warning] = run_with(**{f"STREAMPROC_{typed}": "hunter2"})
    assert output == run_with()[0]
    assert warning.startswith(f"streamproc: warning: STREAMPROC_{typed} ")
    assert warning.endswith(f"STREAMPROC_{meant}")
    assert "hunter2" not in warning


@pytest.mark.parametrize("service", ["STREAMPROC", "STREAMPROC_KAFKA_BOOTSTRAP", "STREAMPROC_BROKER"])
@pytest.mark.parametrize("host", ["10.0.0.11", "[fd00::b]"])
def test_the_variables_that_kubernetes_adds_for_a_service_change_nothing(service, host):
    address = f"tcp://{host}:9092"
    links = {"SERVICE_HOST": host, "SERVICE_PORT": "9092", "SERVICE_PORT_TCP_CLIENTS": "9092", "PORT": address}
    links |= {"PORT_9092_TCP": address, "PORT_9092_TCP_PROTO": "tcp", "PORT_9092_TCP_PORT": "9092"}
    links |= {"PORT_9092_TCP_ADDR": host}
    assert run_with(**{f"{service}_{name}": value for name, value in links.items()}) == (run_with()[0], [])


def test_variables_that_are_read_raise_no_warning():
    assert run_with(STREAMPROC_STATE="state", STREAMPROC_PORT="81", streamproc_retention_days="3") == ("81 3.0\n", [])
