import bz2
import contextlib
import gzip

import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamproc.errors import InputError, MissingFileError
from streamproc.text import decode_text, read_text, read_toml

TEXT = "name = 'Tromsø 数据'\nlimit = 0.5\n"


@pytest.fixture
def saved(tmp_path):
    def save(content):
        file = tmp_path / "given.txt"
        file.write_bytes(content if isinstance(content, bytes) else content.encode())
        return file

    return save


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_any_unicode_encoding_and_line_end_gives_the_same_text(encoding, line_end):
    assert decode_text(TEXT.replace("\n", line_end).encode(encoding)) == TEXT


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress])
def test_archives_are_unpacked_up_to_a_limit(saved, pack):
    assert read_text(saved(pack(TEXT.encode())), 100) == TEXT
    with pytest.raises(InputError, match="more than the limit"):
        read_text(saved(pack(b"0" * 5000)), 100)
    with pytest.raises(InputError, match="cut short"):
        read_text(saved(pack(TEXT.encode())[:-9]), 100)


@pytest.mark.parametrize(
    ("content", "cause"),
    [(b"PK\x03\x04", "workbook"), (b"\x89HDF", "netCDF"), (b"abcdefg\0hi", "binary"), (b"\xff\xfea\0b", "cut short")],
)
def test_what_is_not_text_is_named(saved, content, cause):
    with pytest.raises(InputError, match=f"given.txt: .*{cause}"):
        read_text(saved(content), 100)


def test_a_missing_file_and_a_folder(tmp_path):
    with pytest.raises(MissingFileError):
        read_text(tmp_path / "absent", 100)
    with pytest.raises(InputError, match="directory"):
        read_text(tmp_path, 100)


@pytest.mark.parametrize(
    ("typed", "value"),
    [
        ("A = 0,5", 0.5),
        ("a = .5", 0.5),
        ("a = −2,25;", -2.25),
        ("a = TRUE", True),
        ("a\u00a0= “x – y”", "x – y"),
        ("a = [0,5; 0,75]", [0.5, 0.75]),
        ("a = '0,5; TRUE'", "0,5; TRUE"),
        ("```toml\na = 1\n```", 1),
        ("# Tromsø\na = 1".encode("cp1252"), 1),
    ],
)
def test_toml_slips_with_one_meaning_are_mended(saved, typed, value):
    assert read_toml(saved(typed)) == {"a": value}


@pytest.mark.parametrize(
    ("typed", "cause"),
    [
        ("\na = 1,500", "line 2: the comma may mark decimals or thousands"),
        ("a = [0,5, 0,7]", "decimal commas"),
        ("My settings\na = 1", "line 1: not of the form name = value"),
        ("a = 1\nA = 2", "already given"),
        ('a = "C:\\temp"', "use single quotes"),
        ("a = 'Tromsø'".encode("cp1252"), "save the file as UTF-8"),
        ("a = " + "[" * 3000, "nested too deeply"),
    ],
)
def test_doubtful_toml_is_refused_with_the_cause(saved, typed, cause):
    with pytest.raises(InputError, match=cause):
        read_toml(saved(typed))


def test_an_error_never_quotes_a_value(saved):
    with pytest.raises(InputError, match="text in quotes") as refusal:
        read_toml(saved("password = hunter2"))
    assert "hunter2" not in str(refusal.value)


@given(st.text("aA=[]{}\"'“”,;.01 \n#\\", max_size=20))
def test_any_typing_gives_a_table_or_a_refusal(tmp_path_factory, typed):
    file = tmp_path_factory.getbasetemp() / "typed.toml"
    file.write_bytes(f"a = {typed}".encode())
    with contextlib.suppress(InputError):
        assert "a" in read_toml(file)
