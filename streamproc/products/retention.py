"""Keeps the output from filling its disk."""

import time
from collections import defaultdict
from contextlib import suppress

from streamproc.products.destinations import Entry, destination, owner, passing_faults
from streamproc.products.naming import could_be_ours
from streamproc.settings import Settings

# By output, which product each file belongs to. A file is opened once, and forgotten when it is gone.
_owners: dict[str, dict[Entry, str | None]] = {}


def prune(settings: Settings) -> list[str]:
    """Delete whole products, longest-written first, until both limits are met. Returns the files deleted.

    Only files that carry our mark under their own name count or are touched. The size limit spares the newest product.
    """
    if not settings.retention_days and not settings.retention_gb:
        return []
    place = destination(settings)
    with passing_faults(settings.out, "pruned"):
        known, owners = _owners.get(settings.out, {}), {}
        for entry in place.entries():
            if could_be_ours(entry.name):
                with suppress(FileNotFoundError, PermissionError):  # another worker prunes too; or not ours to read
                    owners[entry] = known[entry] if entry in known else owner(place, entry.name)
        _owners[settings.out] = owners

        by_stem = defaultdict(list)
        for entry, stem in owners.items():
            if stem:
                by_stem[stem].append(entry)
        products = sorted(by_stem.values(), key=lambda files: (_written(files), min(file.name for file in files)))
        size = sum(file.size for files in products for file in files)
        deleted = []
        for files in products:
            too_old = settings.retention_days and time.time() - _written(files) > settings.retention_days * 86400
            too_much = settings.retention_gb and size > settings.retention_gb * 1e9 and files is not products[-1]
            if not too_old and not too_much:
                break
            # The Item goes first, so that it never lists a file that is gone.
            for file in sorted(files, key=lambda file: not file.name.endswith(".json")):
                place.delete(file.name)
                deleted.append(place.uri(file.name))
                size -= file.size
    return deleted


def _written(files: list[Entry]) -> float:
    return max(file.modified for file in files)
