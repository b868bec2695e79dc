"""The status page alone, reading real topics."""

import asyncio
import threading
from contextlib import contextmanager
from types import SimpleNamespace

from aiohttp import web

from streamproc.service.web.page import StatusPage
from tests.kafka import wait_until

HEALTHY = {"live": True, "ready": True, "problems": [], "lag": {"granules": 0, "scenes": 0}}
MARKUP = "<img src=x onerror=\"document.title='run'\"><b>&amp;"


@contextmanager
def replica(settings):
    """Mounted under a prefix, as behind a proxy."""
    served, loop = SimpleNamespace(health=HEALTHY), asyncio.new_event_loop()

    async def serve():
        page, inner, outer = StatusPage(settings, lambda: served.health), web.Application(), web.Application()
        page.mount(inner)
        outer.add_subapp("/clouds", inner)
        runner = web.AppRunner(outer, shutdown_timeout=0.1)
        await runner.setup()
        await web.TCPSite(runner, "127.0.0.1", 0).start()
        served.url = f"http://127.0.0.1:{runner.addresses[0][1]}/clouds/"
        try:
            await page.follow()
        finally:
            await runner.cleanup()

    task = loop.create_task(serve())
    thread = threading.Thread(target=loop.run_until_complete, args=[asyncio.wait([task])])
    thread.start()
    try:
        wait_until(lambda: hasattr(served, "url"), seconds=60)
        yield served
    finally:
        loop.call_soon_threadsafe(task.cancel)
        thread.join()
        loop.close()


def shows(page, selector, *texts):
    """Winds the page's clock on until it has asked again and shows these texts."""

    def shown():
        page.clock.run_for(2000)
        content = " ".join(page.locator(selector).all_text_contents())
        return all(text in content for text in texts)

    wait_until(shown, f"{texts} in {selector}", seconds=60)
