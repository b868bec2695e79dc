"""Values in the ODL text that EOS files carry as metadata."""

import re
from contextlib import suppress
from datetime import UTC, datetime


def odl_value(text: str, name: str) -> str | None:
    """The value of the first OBJECT of that name, without its quotes."""
    start = re.search(rf"\bOBJECT\s*=\s*{name}\b", text, re.IGNORECASE)
    if start is None:
        return None
    block = text[start.end() :].partition("END_OBJECT")[0]
    value = re.search(r'\bVALUE\s*=\s*(?:"([^"]*)"|([^\r\n]*))', block)
    return (value[1] or value[2] or "").strip() if value else None


def eos_time(date: str | None, time: str | None) -> datetime | None:
    """A date and a time of day in UTC. None unless they are valid and fall within the years of the EOS missions."""
    with suppress(ValueError):
        moment = datetime.fromisoformat(f"{date}T{time}").replace(tzinfo=UTC)
        if 1999 <= moment.year < 2200:
            return moment
    return None
