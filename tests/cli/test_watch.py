import logging

import pytest
from click.testing import CliRunner

from streamproc.cli.main import main
from tests.feeds.samples import free_port


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([], "there is nothing to do"),
        (["absent"], "absent: the folder cannot be watched"),
        (["s3://passes"], "only folders can be watched"),
        (["."], "give --broker"),
        (["--watch", ".", "--broker", "127.0.0.1:{port}"], "connection refused"),
    ],
)
def test_what_cannot_work_is_one_line(arguments, cause, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(logging.root, "handlers", [])  # the command replaces them
    result = CliRunner().invoke(main, ["watch", *(word.format(port=free_port()) for word in arguments)])
    assert result.exit_code == 2
    [line] = result.stderr.splitlines()
    assert cause in line
