"""Logging to stderr, as text or JSON, with the scene id on every line and no secret on any."""

import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import UTC, datetime

import orjson
from pydantic import BaseModel, SecretStr

from streamproc.settings.service import LogSettings

_scene_id: ContextVar[str | None] = ContextVar("scene_id", default=None)
_steps = logging.getLogger("streamproc.steps")

_URL_PASSWORD = re.compile(r"(://[^/\s:@\"]{0,256}:)[^\s@\"]{1,256}@")
_NAMED_SECRET = re.compile(
    r"""((?:password|secret\w{0,16}|token|signature)(?:"\s*:\s*"|=))[^"&\s]+""",
    re.IGNORECASE,
)


class Redactor:
    """Blanks the secret settings, and the passwords that senders put in URLs and events."""

    def __init__(self, settings: BaseModel) -> None:
        self._secrets = [text for _, v in settings if isinstance(v, SecretStr) and (text := v.get_secret_value())]

    def __call__(self, text: str) -> str:
        for secret in self._secrets:
            text = text.replace(secret, "***")
        return _NAMED_SECRET.sub(r"\1***", _URL_PASSWORD.sub(r"\1***@", text))


class _Formatter(logging.Formatter):
    def __init__(self, settings: LogSettings) -> None:
        super().__init__()
        self._json = settings.log_format == "json"
        self._redact = Redactor(settings)

    def format(self, record: logging.LogRecord) -> str:
        time = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        message = self._redact(record.getMessage()).encode(errors="backslashreplace").decode()
        trace = self._redact(self.formatException(record.exc_info)) if record.exc_info else None
        scene_id = _scene_id.get()
        if self._json:
            line = {"time": time, "level": record.levelname.lower(), "logger": record.name, "message": message}
            trace = trace and trace.encode(errors="backslashreplace").decode()
            return orjson.dumps(line | {k: v for k, v in [("scene_id", scene_id), ("trace", trace)] if v}).decode()
        # A file name must not be able to forge a line.
        message = "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in message)
        text = " ".join(filter(None, [time, record.levelname, scene_id and f"[{scene_id}]", message]))
        return f"{text}\n{trace}" if trace else text


def configure_logging(settings: LogSettings) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter(settings))
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.captureWarnings(True)
    logging.getLogger("streamproc").setLevel(settings.log_level.upper())
    debugging = settings.log_level == "debug"
    # aiokafka logs ten errors a second while a broker is away, and the service says so once itself.
    logging.getLogger("aiokafka").setLevel(logging.WARNING if debugging else logging.CRITICAL)
    for name in ("faust", "mode", "streamproc.service.kafka.faust_patches"):
        logging.getLogger(name).setLevel(logging.INFO if debugging else logging.ERROR)


def reached(step: str) -> None:
    """Mark a step of the commit order in the debug log. The fault campaign kills workers at these marks."""
    _steps.debug("Step: %s", step)


@contextmanager
def about_scene(scene_id: str) -> Iterator[None]:
    token = _scene_id.set(scene_id)
    try:
        yield
    finally:
        _scene_id.reset(token)
