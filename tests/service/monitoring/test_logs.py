import json
import logging

import pytest

from streamproc.service.monitoring.logs import Redactor, about_scene, configure_logging
from streamproc.settings import Settings

SECRET = {"sasl_username": "station", "sasl_password": "hunter2"}


@pytest.fixture(autouse=True)
def _restore_logging():
    root = logging.getLogger()
    handlers, level = root.handlers[:], root.level
    yield
    logging.captureWarnings(False)
    root.handlers[:], root.level = handlers, level
    logging.getLogger("streamproc").setLevel(logging.NOTSET)


@pytest.mark.parametrize(
    "text",
    ["it was hunter2", "ftp://me:sesame@host/a", "https://host/a?X-Amz-Signature=sesame&b", '{"token": "sesame"}'],
)
def test_secrets_are_blanked(text):
    assert Redactor(Settings(**SECRET))(text) == text.replace("hunter2", "***").replace("sesame", "***")


def test_a_json_line_has_the_scene_and_a_trace_without_secrets(capsys):
    configure_logging(Settings(log_format="json", **SECRET))
    with about_scene("scene-1"):
        logging.getLogger("streamproc").error("bad \udcff name", exc_info=ValueError("hunter2"))

    line = json.loads(capsys.readouterr().err)
    assert (line["level"], line["scene_id"], line["trace"]) == ("error", "scene-1", "ValueError: ***")


def test_a_file_name_cannot_forge_a_text_line(capsys):
    configure_logging(Settings())
    logging.getLogger("streamproc").info("%s", "a\n2024 ERROR b")
    assert capsys.readouterr().err.endswith("INFO a\\n2024 ERROR b\n")
