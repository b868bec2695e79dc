"""The assembler's rules: how a group of files grows, and when it has waited enough. No Kafka and no clock here."""

from collections.abc import Iterable
from datetime import datetime, timedelta

from streamproc.instruments.base import Missing
from streamproc.instruments.registry import instrument_of, missing
from streamproc.messages import SceneFile
from streamproc.service.agents.records import Announcement, Assembly, Refusal, digest
from streamproc.settings import Settings

REMEMBERED_VERSIONS = 64
"""A group remembers this many versions of its files, or four for each file if that is more."""
MOST_GROUP_FILES = 200
# After a product, changes come in a bunch: a reprocessed granule's files, or the 250 m and 500 m files.
GATHER_SECONDS = 5


def with_files(
    group: Assembly, files: Iterable[SceneFile], announcement: Announcement, now: datetime, settings: Settings
) -> Assembly:
    """The group with these files in it, each in place of an earlier one of its kind. A repeat changes nothing."""
    again = announcement.id if announcement.reprocess else ""
    fresh = [file for file in files if digest(file.uri, file.fingerprint, again) not in group.seen]
    if not fresh:
        return group
    versions = [digest(file.uri, file.fingerprint, request) for file in fresh for request in {"", again}]
    merged = _one_of_each([*group.files, *fresh])
    lacking = missing(merged, settings)
    opened_at = group.opened_at if group.due_at else now
    if lacking.required:
        due_at = opened_at + timedelta(seconds=settings.required_wait)
    elif announcement.whole or not (lacking.wanted or group.dispatches):
        due_at = now
    elif (burst := instrument_of(merged[0]).burst_seconds) is not None:
        due_at = now + timedelta(seconds=_quiet_wait(group, lacking, burst, settings))
    elif group.due_at and not group.missing_required:
        due_at = group.due_at
    else:
        wait = min(settings.wanted_wait, GATHER_SECONDS) if group.dispatches else settings.wanted_wait
        due_at = now + timedelta(seconds=wait)
    return remembering(group.model_copy(update={"files": merged}), *versions).model_copy(
        update={
            "unpaired": [],
            "missing_required": lacking.required,
            "missing_wanted": lacking.wanted,
            "opened_at": opened_at,
            "due_at": due_at,
            "arrived_at": announcement.announced_at,
            "event": announcement.event,
            "request": again or group.request,
        }
    )


def _quiet_wait(group: Assembly, lacking: Missing, burst: float, settings: Settings) -> float:
    """Seconds that must pass with no further file, for an instrument whose files come in a burst."""
    # A band that comes after the product shows that the burst has gaps. The longer wait gathers the rest into one
    # revision.
    return settings.wanted_wait if group.dispatches and lacking.wanted else min(burst, settings.wanted_wait)


def waits_for_events(group: Assembly) -> bool:
    """Whether its wait may end only once the intake has read every event that was sent during it."""
    if group.missing_required:
        return True
    return bool(group.missing_wanted) and instrument_of(group.files[0]).burst_seconds is not None


def is_read_again(group: Assembly, refusal: Refusal, announcement: Announcement) -> bool:
    """Whether a file that cannot be found was taken from this very event before, and has been removed since."""
    again = announcement.id if announcement.reprocess else ""
    return (
        not refusal.fingerprint
        and announcement.announced_at <= group.updated_at
        and any(
            file.uri == refusal.uri and digest(file.uri, file.fingerprint, again) in group.seen for file in group.files
        )
    )


def with_refusal(group: Assembly, refusal: Refusal, letter_id: str) -> Assembly:
    refused = _one_of_each([*group.refused, *filter(None, [refusal.named])])
    return remembering(group, letter_id).model_copy(update={"refused": refused})


def remembering(group: Assembly, *digests: str) -> Assembly:
    most = max(REMEMBERED_VERSIONS, 4 * len(group.files))
    return group.model_copy(update={"seen": [*group.seen, *digests][-most:]})


def absence_is_explained(group: Assembly, settings: Settings) -> bool:
    """Whether every required file that is lacking did come, and has its own dead letter."""
    return not missing(_one_of_each([*group.refused, *(group.unpaired or group.files)]), settings).required


def _one_of_each(files: list[SceneFile]) -> list[SceneFile]:
    return instrument_of(files[0]).keep(files)[-MOST_GROUP_FILES:] if files else []
