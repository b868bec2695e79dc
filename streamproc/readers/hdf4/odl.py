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


def odl_time(text: str, prefix: str) -> datetime | None:
    """The moment given by a pair such as RANGEBEGINNINGDATE and RANGEBEGINNINGTIME."""
    date, time = odl_value(text, f"{prefix}DATE"), odl_value(text, f"{prefix}TIME")
    with suppress(ValueError):
        moment = datetime.fromisoformat(f"{date}T{time}").replace(tzinfo=UTC)
        if 1999 <= moment.year < 2200:
            return moment
    return None
