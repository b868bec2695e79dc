import os

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from streamproc.errors import InputError
from streamproc.readers.uris import base_name, check_allowed, local_path, normalise
from streamproc.settings.inputs import InputSettings
from tests.instruments.modis.samples import AWKWARD_FOLDER


@pytest.fixture
def root(tmp_path):
    """An input root with links in it, beside a folder whose name begins alike."""
    for folder in ("in/sub", "in-secret/deep"):
        (tmp_path / folder).mkdir(parents=True)
    for file in ("in/a.hdf", "in-secret/b.hdf"):
        (tmp_path / file).write_text("x")
    for link, target in {"near": "a.hdf", "far": "../in-secret/b.hdf", "door": "../in-secret/deep"}.items():
        (tmp_path / "in" / link).symlink_to(target)
    return tmp_path / "in"


@pytest.mark.parametrize("name", ["a.hdf", "near", "sub/../a.hdf", "../in/a.hdf", "not/there/yet.hdf"])
def test_files_under_a_root_are_allowed(root, name):
    (root.parent / "alias").symlink_to(root)
    for spelling in (str(root), f"{root}/", root.as_uri(), str(root.parent / "alias")):
        settings = InputSettings(input_root=("s3://bucket", spelling))
        assert check_allowed(f"{root}/{name}", settings) is check_allowed(f"file://{root}/{name}", settings) is None


@pytest.mark.parametrize(
    "uri",
    [
        "{}/../in-secret/b.hdf",
        "{}/../in-secret/absent.hdf",
        "{}-secret/b.hdf",
        "{}/far",
        "{}/door/c.hdf",
        "{}/door/../b.hdf",
        "{}/absent/../far",
        "file://{}/%2e%2e/in-secret/b.hdf",
        "file://{}/..%2Fin-secret%2Fb.hdf",
        "s3://bucket{}/a.hdf",
    ],
)
def test_no_spelling_leads_out_of_a_root(root, uri):
    with pytest.raises(InputError, match="outside the input roots"):
        check_allowed(uri.format(root), InputSettings(input_root=(str(root),)))


@pytest.mark.parametrize(
    "uri",
    ["s3://b/in-secret/a", "s3://other/in/a", "s3://b/in/../a", "s3://b/in", "s3://b", "s3://u:p@b/in/a", "/in/a"],
)
def test_no_key_leads_out_of_a_prefix(uri):
    settings = InputSettings(input_root=("s3://b/in",))
    check_allowed("S3://b/in/a", settings)
    with pytest.raises(InputError):
        check_allowed(uri, settings)


@pytest.mark.parametrize("uri", ["", "a\0b", "file:///a%00b", "\ud800", "a" * 5000])
def test_what_is_no_file_name_is_refused_briefly(uri):
    with pytest.raises(InputError) as refusal:
        check_allowed(uri, InputSettings())
    assert len(str(refusal.value)) < 200


def test_quoted_and_unquoted_uris_name_the_same_file(tmp_path):
    path = tmp_path / AWKWARD_FOLDER / "a b.hdf"
    path.parent.mkdir(parents=True)
    path.touch()
    for uri in (str(path), path.as_uri(), f"file://{path}", f"file://localhost{path}", f"FILE:{path}"):
        assert (normalise(uri), base_name(uri)) == (str(path), "a b.hdf")


@given(st.binary(min_size=1, max_size=20).filter(lambda name: not {0, ord("/")} & set(name) and name.strip(b".")))
def test_any_file_name_survives_json(name):
    path = f"/data/{os.fsdecode(name)}"
    assert str(local_path(normalise(path).encode().decode())) == path


def test_a_root_may_begin_with_a_tilde(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    assert InputSettings(input_root="~/in, s3://b/in").input_root == (f"{tmp_path}/in", "s3://b/in")


@pytest.mark.parametrize(
    "values",
    [
        {"input_root": "ftp://127.0.0.1/in"},
        {"input_root": "s3://"},
        {"s3_endpoint": "127.0.0.1:9000"},
        {"s3_endpoint": "http://key:secret@127.0.0.1:9000"},
        {"required_files": "l1b,picture"},
    ],
)
def test_settings_that_cannot_work_are_refused(values):
    with pytest.raises(ValidationError):
        InputSettings(**values)
