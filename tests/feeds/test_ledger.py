import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from streamproc.errors import InputError
from streamproc.feeds.ledger import KEEP_ABSENT_SECONDS, Ledger, Stamp

STAMP = Stamp(10, 20)


def test_files_are_forgotten_only_when_long_gone_from_their_own_folder(tmp_path):
    paths = ["/in/here\udcf8", "/in/gone", "/in2/elsewhere"]
    with closing(Ledger(tmp_path / "ledger")) as ledger:
        for path in paths:
            ledger.record(path, STAMP, 0, now=0)
        ledger.prune(Path("/in"), [], now=KEEP_ABSENT_SECONDS - 1)
        assert [ledger.stamp(path) for path in paths] == [STAMP] * 3
        ledger.prune(Path("/in"), paths[:1], now=KEEP_ABSENT_SECONDS + 1)
        assert [ledger.stamp(path) for path in paths] == [STAMP, None, STAMP]
    with closing(Ledger(tmp_path / "ledger")) as ledger:
        assert [ledger.stamp(path) for path in paths] == [STAMP, None, STAMP]


def test_a_damaged_ledger_is_set_aside(tmp_path):
    (tmp_path / "ledger").write_bytes(b"not a database" * 100)
    with closing(Ledger(tmp_path / "ledger")) as ledger:
        ledger.record("/in/x", STAMP, 5, now=5)
        assert ledger.announced_before(STAMP, 6) == ["/in/x"]
        assert ledger.announced_before(STAMP, 4) == []
    assert (tmp_path / "ledger.damaged").read_bytes().startswith(b"not a database")


def test_a_newer_ledger_is_refused(tmp_path):
    with closing(sqlite3.connect(tmp_path / "ledger")) as database:
        database.execute("PRAGMA user_version = 99")
    with pytest.raises(InputError, match="ledger of version 99"):
        Ledger(tmp_path / "ledger")


def test_a_place_that_cannot_hold_it_is_named(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="file/ledger: the watcher cannot keep its ledger"):
        Ledger(tmp_path / "file" / "ledger")
