"""Host names, downloads and the sites' routes, with no broker."""

import asyncio
import csv
import json
import shutil
from datetime import UTC, datetime
from pathlib import Path

import pytest
from aiohttp import web
from aiohttp.test_utils import TestClient, TestServer
from prometheus_client import CollectorRegistry, generate_latest
from prometheus_client.parser import text_string_to_metric_families

from streamproc.products.store import write_product
from streamproc.service.web.hosts import host_check
from streamproc.service.web.page import StatusPage
from streamproc.settings import Settings
from tests.feeds.samples import AWKWARD, START, notice
from tests.products.sample import make_product
from tests.products.test_bucket import PREFIX, endpoint, made_up_credentials  # noqa: F401


def fetched(page, *paths, middlewares=(), **headers):
    """The status and the body for each path."""

    async def fetch():
        app = web.Application(middlewares=middlewares)
        page.mount(app)
        async with TestClient(TestServer(app)) as client:
            return [((got := await client.get(path, headers=headers)).status, await got.read()) for path in paths]

    return asyncio.run(fetch())


@pytest.mark.parametrize(
    ("bound_to", "allowed", "host", "page", "probe"),
    [
        ("127.0.0.1", "", "localhost:8080", True, True),
        ("::1", "", "[::1]:8080", True, True),
        ("127.0.0.1", "", "other.example:8080", False, False),
        ("127.0.0.1", "", "127.0.0.1.other.example", False, False),
        ("127.0.0.1", "https://Clouds.example/", "clouds.EXAMPLE.:443", True, True),
        ("127.0.0.1", "*", "other.example", True, True),
        ("0.0.0.0", "", "streamproc.default.svc", True, True),
        ("0.0.0.0", "clouds.example", "192.0.2.7:8080", True, True),
        ("0.0.0.0", "clouds.example", "streamproc.default.svc", False, True),
    ],
)
def test_host_names(bound_to, allowed, host, page, probe):
    settings = Settings(allowed_hosts=allowed)
    check = host_check(bound_to, settings.allowed_hosts)
    answers = fetched(StatusPage(settings, dict), "/sites.csv", "/readyz", middlewares=[check], Host=host)
    assert [status != 403 for status, _ in answers] == [page, probe]


def test_only_our_own_products_can_be_downloaded(tmp_path):
    settings = Settings(out=str(tmp_path / AWKWARD), formats="netcdf")
    ours = Path(write_product(make_product(), settings)[0])
    outside = Path(write_product(make_product(minutes_later=5), Settings(out=str(tmp_path), formats="netcdf"))[0])
    (link := ours.with_name(outside.name)).symlink_to(outside)
    shutil.copy(ours, unmarked := ours.with_name(ours.name.replace("Aqua", "Terra")))
    (notes := ours.with_name("notes.txt")).write_text("private")
    refused = [link.name, unmarked.name, notes.name, f"..%2F..%2F{outside.name}", ours.name.replace("Aqua", "Gone")]
    got, *others = fetched(StatusPage(settings, dict), *(f"/files/{name}" for name in [ours.name, *refused]))
    assert got == (200, ours.read_bytes())
    assert [status for status, _ in others] == [404] * len(refused)


def test_products_are_downloaded_from_a_bucket(endpoint, tmp_path):  # noqa: F811
    settings = Settings(out=f"{PREFIX}/page", s3_endpoint=endpoint, formats="netcdf")
    write_product(make_product(), settings)
    same = Path(write_product(make_product(), Settings(out=str(tmp_path), formats="netcdf"))[0])
    got, absent = fetched(StatusPage(settings, dict), f"/files/{same.name}", f"/files/x{same.name}")
    assert (got, absent[0]) == ((200, same.read_bytes()), 404)


def test_bad_queries_are_refused():
    paths = ["/map/land?latitude=nan&longitude=0&reach=1", "/map/coastlines", "/sites.csv?last=0", "/sites.json?name=x"]
    assert [status for status, _ in fetched(StatusPage(Settings(), dict), *paths)] == [400, 400, 400, 404]


def test_many_sites_are_all_served_but_few_have_gauges(tmp_path):
    names = ['back\\slash "and" {braces}', *(f"site {number}" for number in range(2500))]
    (tmp_path / "sites").write_text("name;lat;lon\n" + "".join(f"{name};1;2\n" for name in names))
    page = StatusPage(Settings(sites=tmp_path / "sites", site_gauges=3), dict)
    answer = {"time": START, "cloud_fraction": 0.25, "cloud_probability": 0.5, "pixels": 4, "partial": False}
    page.sites.add(notice(sites=[answer | {"name": name} for name in [*names, "not in the file"]]))

    (_, whole), (_, rows), (_, few) = fetched(page, "/sites.json", "/sites.csv", "/sites.json?search=SITE+24&limit=2")
    assert [(site["name"], site["latest"]["pixels"]) for site in json.loads(whole)["sites"]] == [(n, 4) for n in names]
    assert [row["name"] for row in csv.DictReader(rows.decode().splitlines())] == names
    assert [site["name"] for site in json.loads(few)["sites"]] == ["site 24", "site 240"]

    registry = CollectorRegistry()
    registry.register(page.sites)
    families = text_string_to_metric_families(generate_latest(registry).decode())
    age = pytest.approx((datetime.now(UTC) - START).total_seconds(), abs=60)
    assert {family.name: {s.labels["site"]: s.value for s in family.samples} for family in families} == {
        f"streamproc_site_{gauge}": dict.fromkeys(names[:3], value)
        for gauge, value in [("cloud_fraction", 0.25), ("cloud_probability", 0.5), ("observation_age_seconds", age)]
    }
