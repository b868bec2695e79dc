"""The worker and its Kafka cluster."""

import re
from pathlib import Path
from typing import Literal, Self

from pydantic import Field, SecretStr, field_validator, model_validator

from streamproc.settings.base import SettingsGroup, Several

_ADDRESS = re.compile(r"(?:kafka://|plaintext://)?(\[[0-9a-f:]+\]|[\w.-]+)(?::(\d{1,5}))?/?", re.IGNORECASE)


class KafkaSettings(SettingsGroup):
    """How to reach the cluster. Every command that talks to Kafka takes these."""

    broker: Several[str] = Field((), description="Kafka bootstrap servers, HOST:PORT. Default: the embedded broker.")
    data_dir: Path = Field(Path("streamproc-data"), description="Folder for the embedded broker and local bookkeeping.")
    topic_prefix: str = Field(
        "", pattern=r"^[A-Za-z0-9._-]{0,100}$", description="Put before the name of every topic and of the group."
    )
    partitions: int = Field(6, ge=1, le=1000, description="Partitions of new topics: the most workers that can share.")
    replication: int = Field(0, ge=0, description="Replicas of new topics; 0 means three, or every broker if fewer.")
    min_insync_replicas: int = Field(0, ge=0, description="min.insync.replicas of new topics; 0 leaves the cluster's.")
    tls: bool = Field(False, description="Connect with TLS. Any of the tls-* files implies it.")
    tls_ca_file: Path | None = Field(None, description="PEM file of the authority that signed the brokers' keys.")
    tls_cert_file: Path | None = Field(None, description="PEM client certificate, if the cluster asks for one.")
    tls_key_file: Path | None = Field(None, description="PEM key of the client certificate.")
    sasl_mechanism: Literal["SCRAM-SHA-512", "SCRAM-SHA-256", "PLAIN"] = Field(
        "SCRAM-SHA-512", description="Used when a SASL user name is given."
    )
    sasl_username: str = Field("", description="Switches SASL on.")
    sasl_password: SecretStr | None = Field(None, description="Prefer STREAMPROC_SASL_PASSWORD: flags show in `ps`.")

    @field_validator("broker")
    @classmethod
    def _host_and_port(cls, servers: tuple[str, ...]) -> tuple[str, ...]:
        addresses = []
        for server in re.findall(r"[^,;\s]+", ",".join(servers)):
            match = _ADDRESS.fullmatch(server)
            if match is None or not 0 < int(match[2] or 9092) < 65536:
                raise ValueError("give each server as HOST:PORT")  # not echoed: it may hold a password
            addresses.append(f"{match[1]}:{match[2] or 9092}")
        return tuple(addresses)

    @model_validator(mode="after")
    def _credentials_are_whole(self) -> Self:
        if bool(self.sasl_username) != (self.sasl_password is not None):
            raise ValueError("SASL needs both sasl_username and sasl_password")
        if self.tls_key_file and not self.tls_cert_file:
            raise ValueError("tls_key_file needs tls_cert_file")
        return self


class JarSettings(SettingsGroup):
    """Where the embedded broker's jars come from."""

    kafka_jars: Path | None = Field(None, description="A ready folder of the Kafka jars; nothing is downloaded.")
    maven_mirror: SecretStr | None = Field(None, description="URL of a Maven repository to fetch the Kafka jars from.")


class LogSettings(SettingsGroup):
    """What is written to stderr."""

    log_format: Literal["text", "json"] = Field("text", description="json: one object a line.")
    log_level: Literal["debug", "info", "warning", "error"] = Field("info", description="The least that is logged.")


class ServiceSettings(KafkaSettings, JarSettings, LogSettings):
    """The worker and its Kafka cluster."""

    port: int = Field(8080, ge=0, le=65535, description="Port of the status page, metrics and probes; 0 picks one.")
    bind: str = Field("127.0.0.1", description="Address that the port listens on.")
    broker_port: int | None = Field(
        None, ge=0, le=65535, description="Port of the embedded broker. Default: 9092, or a free one if that is taken."
    )
    required_wait: float = Field(1200, ge=0, description="Seconds that a scene waits for a required file.")
    wanted_wait: float = Field(30, ge=0, description="Seconds that a scene which could run waits for a wanted file.")
    missing_file_wait: float = Field(10, ge=0, description="Seconds that an announced file may take to become visible.")
    fault_wait: float = Field(3600, ge=0, description="Seconds of a full disk or absent store before a dead letter.")
    scene_timeout: float = Field(300, gt=0, description="Seconds after which a scene counts as hung.")
    max_attempts: int = Field(3, ge=1, description="Times that a scene may kill its process before it is set aside.")
    max_event_kb: int = Field(256, ge=1, le=512, description="Larger events on `granules` are refused unread.")
    remembered_granules: int = Field(
        2000, ge=1, description="Finished granules whose files a worker remembers, to pair late files with them."
    )
    session_timeout: float = Field(10, ge=1, le=60, description="Seconds of silence before a worker counts as dead.")
    stall_timeout: float = Field(120, gt=0, description="Seconds without due progress before /healthz fails.")
    drain_timeout: float = Field(25, ge=0, description="Seconds that SIGTERM leaves for the scene in hand.")
