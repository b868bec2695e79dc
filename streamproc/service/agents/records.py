"""What the workers tell each other on `files`, and what the assembler stores. Not a public interface."""

import hashlib
from typing import Literal

from pydantic import AwareDatetime, BaseModel, Field

from streamproc.messages import Message, SceneFile


def digest(*parts: object) -> str:
    return hashlib.sha256("\0".join(map(str, parts)).encode(errors="backslashreplace")).hexdigest()[:20]


class Announcement(BaseModel):
    """One arrival on its way through the intake."""

    id: str
    """Names the record on `granules`, so it is the same when that record is read again."""
    event: str
    announced_at: AwareDatetime
    uris: list[str] = []
    whole: bool = False
    """It named its files as a set, so no others are awaited."""
    reprocess: bool = False


class Refusal(BaseModel):
    """A file that cannot be used."""

    uri: str
    cause: str
    fingerprint: str = ""
    named: SceneFile | None = None
    """What its name says that it is."""


class Parcel(Message):
    """On `files`, keyed by group: the part of one arrival that belongs to one granule."""

    kind: Literal["files", "retry", "alarm"]
    """retry: the arrival's files could not be looked at yet. alarm: the group's time has come."""
    announcement: Announcement | None = None
    files: list[SceneFile] = Field([])
    refusals: list[Refusal] = Field([])


class Assembly(Message):
    """In the assembler's table, by group: the files seen so far. Also holds arrivals that are to be tried again."""

    key: str
    opened_at: AwareDatetime
    updated_at: AwareDatetime
    due_at: AwareDatetime | None = None
    """When the waiting ends; None once the group is settled and is kept only for late files."""
    files: list[SceneFile] = Field([])
    missing_required: list[str] = Field([])
    missing_wanted: list[str] = Field([])
    arrived_at: AwareDatetime | None = None
    seen: list[str] = Field([])
    """Digests of the latest file versions and dead letters, by which repeats are known."""
    request: str = ""
    dispatches: int = 0
    """How many times its scenes have been sent on."""
    sent: dict[str, tuple[str, int]] = Field({})
    """By scene id: a digest of the inputs that were last sent, and their revision."""
    unpaired: list[SceneFile] = Field([])
    """Files of a further reception that still lack a required partner."""
    refused: list[SceneFile] = Field([])
    """Files that already have a dead letter, so that their absence does not earn another."""
    event: str = ""
    retry: Announcement | None = None
    fault: str = ""
    fault_kind: Literal["storage", "missing_file"] = "missing_file"
    fault_since: AwareDatetime | None = None
