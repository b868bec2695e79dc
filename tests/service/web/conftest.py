from concurrent.futures import ThreadPoolExecutor

import pytest
from playwright.sync_api import expect, sync_playwright

from streamproc.messages import ProductNotice
from tests.feeds.samples import AWKWARD
from tests.kafka import Deployment
from tests.programs import program

expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
def browser():
    executable = program("chromium", "chromium-browser")
    with sync_playwright() as playwright:
        # Nothing but our own servers can be reached, which also shows that the page needs no internet.
        offline = ["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "--no-proxy-server"]
        yield playwright.chromium.launch(executable_path=executable, args=offline)


@pytest.fixture
def deployment(tmp_path):
    """Playwright keeps an event loop running in this thread, so Kafka is spoken to from another."""
    with ThreadPoolExecutor(1) as other:
        made = Deployment(tmp_path, out=tmp_path / AWKWARD)
        other.submit(made.create_topics).result()

        def publish(topic, *values, key=b"key"):
            raw = [value if value is None or isinstance(value, bytes) else value.to_bytes() for value in values]
            headers = values[0].headers() if len(values) == 1 and isinstance(values[0], ProductNotice) else None
            other.submit(made.send, *raw, topic=getattr(made.names, topic), key=key, headers=headers).result()

        made.publish = publish
        made.out.mkdir(parents=True)
        yield made


@pytest.fixture
def page(browser):
    page, errors = browser.new_page(), []
    page.on("pageerror", errors.append)
    page.on("requestfailed", lambda request: request.url.startswith("http://127.0.0.1") or errors.append(request.url))
    page.clock.install()
    yield page
    page.close()
    assert errors == []
