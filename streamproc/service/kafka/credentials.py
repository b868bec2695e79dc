"""TLS and SASL, from the settings."""

import logging
import ssl
from pathlib import Path
from typing import Any

from aiokafka.helpers import create_ssl_context

from streamproc.errors import SettingsError
from streamproc.settings.service import KafkaSettings

_Files = tuple[Path | None, Path | None, Path | None]

# For each set of files, what they last held and the context that was made of it.
_contexts: dict[_Files, tuple[list[bytes], ssl.SSLContext]] = {}

log = logging.getLogger(__name__)


def security(settings: KafkaSettings) -> dict[str, Any]:
    """aiokafka's keywords for TLS and SASL, with the TLS files as they are now."""
    options: dict[str, Any] = {"security_protocol": "PLAINTEXT"}
    files = settings.tls_ca_file, settings.tls_cert_file, settings.tls_key_file
    if settings.tls or any(files):
        options = {"security_protocol": "SSL", "ssl_context": _context(files)}
    if settings.sasl_password is not None:
        options |= {
            "security_protocol": f"SASL_{options['security_protocol']}",
            "sasl_mechanism": settings.sasl_mechanism,
            "sasl_plain_username": settings.sasl_username,
            "sasl_plain_password": settings.sasl_password.get_secret_value(),
        }
    return options


def _context(files: _Files) -> ssl.SSLContext:
    """While a renewal is half done, the files of before stay in use."""
    given = [file for file in files if file]
    try:
        contents = [file.read_bytes() for file in given]
        if files not in _contexts or _contexts[files][0] != contents:
            context = create_ssl_context(cafile=files[0], certfile=files[1], keyfile=files[2])
            if files in _contexts:
                log.info("The TLS files have changed, and were read again")
            _contexts[files] = contents, context
    except OSError as error:
        if files not in _contexts:
            raise SettingsError(f"{', '.join(map(str, given))}: not usable for TLS: {error.strerror}") from None
    return _contexts[files][1]
