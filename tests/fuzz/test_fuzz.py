"""A short, seeded run of the fuzzer, and what longer runs have found."""

import pytest
from hypothesis import strategies as st

from streamproc.pipelines.child import Child
from tests.fuzz.parsers import attempt
from tests.fuzz.run import Fuzzer
from tests.fuzz.seeds import seeds

FINDINGS = {
    "an object's key that is not UTF-8": ("names", b"s3://pass\xf9/a1.17299.1910.geo.hdf", "refused"),
    "a time that overflows in UTC": (
        "events",
        b'{"uri": "/a", "announced_at": "0001-01-01T00:00:00+23:00"}',
        "refused",
    ),
}


@pytest.fixture(scope="module")
def fuzzer(tmp_path_factory):
    with Child() as child:
        yield Fuzzer(child, tmp_path_factory.mktemp("fuzz"))


def test_a_short_run_of_every_parser_finds_nothing(fuzzer, tmp_path):
    for parser, (spoil, good) in seeds(tmp_path).items():
        outcome = fuzzer.run(parser, spoil, good, seconds=0, batch=20)
        assert outcome.findings == {}
        assert outcome.counts.total() > 10


def test_a_bug_in_a_parser_is_a_finding(fuzzer):
    outcome = fuzzer.run("odl", lambda good: st.just("text in place of bytes"), [b""], seconds=0)
    [(_, trace)] = outcome.findings.values()
    assert "AttributeError" in trace


@pytest.mark.parametrize(("parser", "data", "fate"), FINDINGS.values(), ids=FINDINGS)
def test_what_was_found_stays_mended(tmp_path, parser, data, fate):
    assert attempt(parser, data, tmp_path)[0] == fate
