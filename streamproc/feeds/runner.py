"""Starts the feeds that the settings ask for."""

import asyncio
import importlib.util
import os
from collections.abc import Awaitable, Callable
from contextlib import AbstractContextManager, nullcontext

from streamproc.errors import InputError, SettingsError
from streamproc.feeds.unreadable import UnreadableFiles
from streamproc.feeds.watcher import Watcher
from streamproc.messages import Arrival, ProductNotice
from streamproc.settings import Settings

Send = Callable[[Arrival, str], Awaitable[None]]
"""Sends an event under a key, and returns once the broker has it."""


def check_feeds(settings: Settings) -> None:
    """Refuse, before anything is started, feeds that could never work."""
    for folder in settings.watch:
        try:
            os.scandir(folder).close()
        except OSError as error:
            raise InputError(folder, f"the folder cannot be watched: {error.strerror}") from None
    if (settings.posttroll_subscribe or settings.posttroll_publish) and not importlib.util.find_spec("posttroll"):
        raise SettingsError("the posttroll bridge needs streamproc's posttroll extra: pip install '.[posttroll]'")


async def run_feeds(
    settings: Settings, send: Send, problems: dict[str, str] | None = None, unreadable: UnreadableFiles | None = None
) -> None:
    """Until cancelled. `problems` is kept current for readiness, and `unreadable` for the status page."""

    async def announce(arrival: Arrival) -> None:
        # Under one key, so that the workers read a backlog in the order in which it was announced.
        await send(arrival, "feeds")

    try:
        async with asyncio.TaskGroup() as feeds:
            if settings.watch:
                problems = {} if problems is None else problems
                feeds.create_task(Watcher(settings, announce, problems, unreadable or UnreadableFiles()).run())
            for address in settings.posttroll_subscribe:
                from streamproc.feeds.bridge import listen

                feeds.create_task(listen(address, settings, announce))
    except ExceptionGroup as group:
        failure: BaseException = group
        while isinstance(failure, ExceptionGroup):
            failure = failure.exceptions[0]
        raise failure from None


def product_announcer(settings: Settings) -> AbstractContextManager[Callable[[ProductNotice], None]]:
    """Gives a function that tells Pytroll of a product, if that is asked for."""
    if not settings.posttroll_publish:
        return nullcontext(lambda notice: None)
    from streamproc.feeds.bridge import publishing

    return publishing(settings.posttroll_publish, settings.posttroll_subject)
