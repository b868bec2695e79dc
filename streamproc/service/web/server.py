"""The worker's port: metrics, probes and the status page."""

import socket
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager

from aiohttp import web
from prometheus_client.aiohttp import make_aiohttp_handler

from streamproc.errors import SettingsError
from streamproc.service.monitoring.health import Health
from streamproc.service.monitoring.logs import Redactor
from streamproc.service.monitoring.metrics import Metrics
from streamproc.service.web.hosts import host_check
from streamproc.service.web.page import StatusPage
from streamproc.settings.service import ServiceSettings


def listen(settings: ServiceSettings) -> socket.socket:
    """Bound before anything slow starts, so that a taken port is reported at once."""
    try:
        family = socket.AF_INET6 if ":" in settings.bind else socket.AF_INET
        return socket.create_server((settings.bind, settings.port), family=family)
    except OSError as error:
        cause = (error.strerror or str(error)).partition(" (")[0]
        raise SettingsError(f"cannot listen on {settings.bind}:{settings.port}: {cause}; see --port") from None


def url_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    return f"http://[{host}]:{port}/" if ":" in host else f"http://{host}:{port}/"


@asynccontextmanager
async def serving(
    listener: socket.socket, metrics: Metrics, health: Health, page: StatusPage, redact: Redactor
) -> AsyncIterator[None]:
    def probe(check: Callable[[], list[str]]) -> Callable[[web.Request], Awaitable[web.Response]]:
        async def answer(request: web.Request) -> web.Response:
            problems = [redact(problem) for problem in check()]
            return web.json_response({"ok": not problems, "problems": problems}, status=503 if problems else 200)

        return answer

    app = web.Application(middlewares=[host_check(listener.getsockname()[0], page.allowed_hosts)])
    metrics.registry.register(page.sites)
    app.router.add_get("/metrics", make_aiohttp_handler(metrics.registry))
    app.router.add_get("/healthz", probe(health.why_not_live))
    app.router.add_get("/readyz", probe(health.why_not_ready))
    page.mount(app)
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=1)
    await runner.setup()
    try:
        await web.SockSite(runner, listener).start()
        yield
    finally:
        await runner.cleanup()
