"""The feeds that announce files."""

import re
from pathlib import Path

from pydantic import Field, field_validator

from streamproc.settings.base import SettingsGroup, Several

_ENDPOINT = re.compile(r"(?:tcp://)?(?:(?P<host>[\w.-]+|\*):)?(?P<port>\d{1,5})/?", re.IGNORECASE)


class FeedSettings(SettingsGroup):
    """The feeds that announce files."""

    watch: Several[Path] = Field((), description="A folder to watch for granules, with its sub-folders. Repeatable.")
    watch_interval: float = Field(2, gt=0, description="Seconds between listings of the watched folders.")
    watch_settle: float = Field(
        2, ge=0, description="Seconds that a file must stay unchanged, unless it was seen to be closed or renamed."
    )
    watch_patience: float = Field(
        60, ge=0, description="Seconds that an unfinished file may stay unchanged before it is announced as it is."
    )
    posttroll_subscribe: Several[str] = Field((), description="A posttroll publisher to hear, HOST:PORT. Repeatable.")
    posttroll_topic: Several[str] = Field((), description="Hear only subjects that begin so. Repeatable.")
    posttroll_publish: str | None = Field(
        None, description="Announce products to Pytroll on this PORT of loopback, or on ADDRESS:PORT."
    )
    posttroll_subject: str = Field("/streamproc/cloudmask", pattern=r"^/\S*$", description="Subject of those messages.")

    @field_validator("watch", mode="before")
    @classmethod
    def _not_buckets(cls, folders: object) -> object:
        if "s3://" in str(folders).lower():
            raise ValueError("a bucket cannot be watched; send its notices to the granules topic")
        return folders

    @field_validator("watch")
    @classmethod
    def _absolute(cls, folders: tuple[Path, ...]) -> tuple[Path, ...]:
        return tuple(dict.fromkeys(folder.expanduser().absolute() for folder in folders))

    @field_validator("posttroll_subscribe")
    @classmethod
    def _publishers(cls, addresses: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(dict.fromkeys(map(_endpoint, addresses)))

    @field_validator("posttroll_publish")
    @classmethod
    def _own_address(cls, address: str | None) -> str | None:
        return _endpoint(address) if address else None


def _endpoint(address: str) -> str:
    match = _ENDPOINT.fullmatch(address.strip())
    if match is None or not 0 < int(match["port"]) < 65536:
        raise ValueError(f"{address!r} is neither PORT nor HOST:PORT")
    # ZeroMQ binds to addresses and interfaces, not to host names.
    host = "127.0.0.1" if (match["host"] or "localhost").lower() == "localhost" else match["host"]
    return f"tcp://{host}:{match['port']}"
