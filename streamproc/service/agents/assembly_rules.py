"""The assembler's rules: how a group of files grows, and when it has waited enough. No Kafka and no clock here."""

from collections.abc import Iterable
from datetime import datetime, timedelta

from streamproc.instruments.registry import missing
from streamproc.messages import SceneFile
from streamproc.service.agents.records import Announcement, Assembly, Refusal, digest
from streamproc.settings import Settings

REMEMBERED_VERSIONS = 64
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
    elif group.due_at and not group.missing_required:
        due_at = group.due_at
    else:
        wait = min(settings.wanted_wait, GATHER_SECONDS) if group.dispatches else settings.wanted_wait
        due_at = now + timedelta(seconds=wait)
    return remembering(group, *versions).model_copy(
        update={
            "files": merged,
            "missing_required": lacking.required,
            "missing_wanted": lacking.wanted,
            "opened_at": opened_at,
            "due_at": due_at,
            "arrived_at": announcement.announced_at,
            "event": announcement.event,
            "request": again or group.request,
        }
    )


def with_refusal(group: Assembly, refusal: Refusal, letter_id: str) -> Assembly:
    refused = _one_of_each([*group.refused, *filter(None, [refusal.named])])
    return remembering(group, letter_id).model_copy(update={"refused": refused})


def remembering(group: Assembly, *digests: str) -> Assembly:
    return group.model_copy(update={"seen": [*group.seen, *digests][-REMEMBERED_VERSIONS:]})


def absence_is_explained(group: Assembly, settings: Settings) -> bool:
    """Whether every required file that is lacking did come, and has its own dead letter."""
    return not missing(_one_of_each([*group.refused, *group.files]), settings).required


def _one_of_each(files: list[SceneFile]) -> list[SceneFile]:
    return list({(file.kind, file.camera, file.projection): file for file in files}.values())
