"""The jars of the embedded Apache Kafka: one pinned version, each file checked against a recorded SHA-256."""

import hashlib
import logging
import os
import tempfile
from concurrent.futures import ThreadPoolExecutor
from importlib.resources import files
from pathlib import Path
from typing import NamedTuple

from streamproc.errors import StreamprocError
from streamproc.settings.service import JarSettings

KAFKA_VERSION = "4.1.2"

log = logging.getLogger(__name__)


class JarsUnavailable(StreamprocError):
    """The jars are not at hand and cannot be fetched."""


class Jar(NamedTuple):
    sha256: str
    group: str
    artifact: str
    version: str

    @property
    def name(self) -> str:
        return f"{self.artifact}-{self.version}.jar"

    def is_at(self, path: Path) -> bool:
        return path.is_file() and hashlib.sha256(path.read_bytes()).hexdigest() == self.sha256


def pinned_jars() -> list[Jar]:
    lines = files(__package__).joinpath("kafka_jars.txt").read_text().splitlines()
    return [Jar(*line.replace(":", " ").split()) for line in lines if not line.startswith("#")]


def kafka_classpath(settings: JarSettings) -> list[Path]:
    """The verified jars, from the ready folder or else from the user's cache, which is filled on first use."""
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "streamproc" / f"kafka-{KAFKA_VERSION}"
    folder = (settings.kafka_jars or cache).absolute()
    jars = pinned_jars()
    absent = [jar for jar in jars if not jar.is_at(folder / jar.name)]
    if absent and settings.kafka_jars:
        raise JarsUnavailable(f"{folder / absent[0].name}: missing, or its checksum is not the recorded one")
    if absent:
        log.info("Fetching Apache Kafka %s (44 MB, once) into %s", KAFKA_VERSION, folder)
        _fetch(absent, folder, settings)
    return [folder / jar.name for jar in jars]


def _fetch(jars: list[Jar], folder: Path, settings: JarSettings) -> None:
    from jgo.maven import MavenContext

    mirror = {"mirror": settings.maven_mirror.get_secret_value().rstrip("/")} if settings.maven_mirror else None
    advice = "give --maven-mirror URL, --kafka-jars FOLDER or --broker HOST:PORT"

    def fetch(jar: Jar, maven: MavenContext) -> None:
        try:
            path = maven.project(jar.group, jar.artifact).at_version(jar.version).artifact().resolve()
        except (RuntimeError, OSError, ValueError) as error:
            # Not the error's own text: it quotes the mirror's URL, which may hold a password.
            cause = "the repository does not serve it" if isinstance(error, RuntimeError) else type(error).__name__
            raise JarsUnavailable(f"cannot fetch {jar.name} ({cause}); {advice}") from None
        if not jar.is_at(path):
            raise JarsUnavailable(f"the {jar.name} that was fetched does not have the recorded checksum; {advice}")
        path.replace(folder / jar.name)

    try:
        folder.mkdir(parents=True, exist_ok=True)
        # jgo writes in place, so a broken download must stay away from the cache.
        with tempfile.TemporaryDirectory(dir=folder) as scratch, ThreadPoolExecutor(4) as pool:
            maven = MavenContext(repo_cache=Path(scratch), local_repos=[], remote_repos=mirror, timeout=30)
            list(pool.map(lambda jar: fetch(jar, maven), jars))
    except OSError as error:
        raise JarsUnavailable(f"{folder}: {error.strerror}; {advice}") from None
