"""The map in headless Chromium. Set STREAMPROC_SCREENSHOTS to a folder to keep what it showed."""

import io
import os
import re
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import expect
from pyproj import Geod

from streamproc.products.pictures.map_layer import map_layer
from streamproc.products.sites.answers import SiteIndex, site_answers
from streamproc.products.sites.site import Site
from streamproc.products.store import write_product
from tests.feeds.samples import notice
from tests.products.sample import make_product, swath
from tests.service.web.replicas import MARKUP, replica, shows

pytestmark = pytest.mark.stream

CLOUD, CLEAR_SEA, CLEAR_LAND = (255, 255, 255), (0x17, 0x50, 0x7F), (0x46, 0x6B, 0x4C)


def passed(centre, minutes_ago, is_cloudy, sites=(), settings=None, **fields):
    """The notice of a pass whose mask is a function of latitude and longitude."""
    view, start = swath(1500, 1354, centre), datetime.now(UTC) - timedelta(minutes=minutes_ago)
    latitude, longitude = (values[5::10, 2::10].copy() for values in (view.latitude, view.longitude))
    cloudy = np.broadcast_to(is_cloudy(latitude, longitude), latitude.shape).astype(np.uint8)
    product = make_product(10, 10, start_time=start, end_time=start, composite=np.zeros((1, 1, 3), np.uint8))
    product.arrays = {
        "latitude": latitude,
        "longitude": longitude,
        "cloudy": cloudy,
        "cloud_probability": cloudy * np.float32(1),
    }
    return notice(
        scene_id=f"pass-{minutes_ago}",
        start_time=start,
        end_time=start,
        footprint=product.footprint,
        map_layer=map_layer(product),
        sites=site_answers(SiteIndex(sites), product) if sites else [],
        files=write_product(product, settings) if settings else [],
        **fields,
    )


def settled(page, name=None):
    """A picture of the map, once it and the cards have all that they asked for."""
    page.clock.run_for(500)
    expect(page.locator("#map canvas")).to_have_attribute("aria-busy", "false")
    expect(page.locator("[aria-busy=true]")).to_have_count(0)
    if name and (folder := os.environ.get("STREAMPROC_SCREENSHOTS")):
        page.screenshot(path=Path(folder, f"{name}.png"))
    return Image.open(io.BytesIO(page.locator("#map canvas").screenshot())).convert("RGB")


def pointed(page, left, top):
    """The latitude, the longitude and the words that the map gives for a point of it."""
    box = page.locator("#map canvas").bounding_box()
    page.mouse.move(box["x"] + left, box["y"] + top)
    north, side, east, other, words = re.fullmatch(
        r"(\S+)°([NS]) (\S+)°([EW]) · (.*)", page.inner_text("#pointed")
    ).groups()
    return float(north) * (1 if side == "N" else -1), float(east) * (1 if other == "E" else -1), words


def metres(one, other):
    return Geod(ellps="sphere").inv(one[1], one[0], other[1], other[0])[2]


@pytest.mark.parametrize(
    ("name", "centre", "clear_ground"),
    [("sahara", (22, 10), CLEAR_LAND), ("over-180", (25, 180), CLEAR_SEA), ("pole", (-89, 100), CLEAR_LAND)],
)
def test_cloud_is_drawn_where_it_lies_with_the_newest_pass_on_top(deployment, page, name, centre, clear_ground):
    def is_cloudy(latitude, longitude):
        return (longitude - centre[1]) % 360 < 180

    deployment.publish("products", passed(centre, 10, is_cloudy))
    deployment.publish("products", passed(centre, 100, lambda *place: ~is_cloudy(*place)))  # older, though made later
    with replica(deployment.settings) as served:
        page.goto(served.url)
        shows(page, "#scenes", "pass-10", "pass-100")
        shows(page, "#caption", "Latest pass, 10 min ago")
        picture = settled(page, name)
        for right in (-90, 90):
            point = picture.width // 2 + right, picture.height // 2 + 37
            north, east, words = pointed(page, *point)
            assert abs(north - centre[0]) < 6
            assert words == f"{'cloud' if is_cloudy(north, east) else 'clear'} · Aqua MODIS · 10 min ago"
            around = np.median(np.array(picture)[point[1] - 4 : point[1] + 5, point[0] - 4 : point[0] + 5], (0, 1))
            assert tuple(around) == (CLOUD if is_cloudy(north, east) else clear_ground)
        assert pointed(page, 20, picture.height // 2)[2] == "not seen"


def test_panning_zooming_sites_and_cards(deployment, page):
    sites = Site("Alps", 46.5, 9, 40), Site(MARKUP, 43, 12, 40), Site("Cape Town", -34, 18.5, 40)
    file = deployment.folder / "sites.tsv"
    file.write_text("name\tlat\tlon\tradius\n" + "".join(f"{s.name}\t{s.latitude}\t{s.longitude}\t40\n" for s in sites))
    settings = deployment.settings.model_copy(update={"sites": file, "formats": ("netcdf",)})
    deployment.publish("products", passed((47, 22), 200, lambda north, east: np.sin(north) * np.cos(east) > 0.2, sites))
    latest = passed(
        (45, 5), 30, lambda north, _: north > 45, sites, settings, lighting="night", warnings=["No band 31."]
    )
    deployment.publish("products", latest)
    with replica(settings) as served:
        page.goto(served.url)
        shows(page, "#sites", "Alps30 min ago", "100%cloud", f"{MARKUP}30 min ago", "0%cloud", "Cape Townnot seen yet")
        shows(page, "#scenes > :first-child", "by night", "45.0°N 5.0°E", "No band 31.")
        settled(page, "mid-latitude")
        expect(page.locator("#sites li").first.locator("circle")).to_have_count(2)
        with page.expect_download() as download:
            page.get_by_text("netCDF").click()
        assert download.value.path().read_bytes() == Path(latest.files[0]).read_bytes()

        page.evaluate("scrollTo(0, 0)")
        held, beside = pointed(page, 150, 300), pointed(page, 250, 300)
        pointed(page, 150, 300)
        page.mouse.down()
        pointed(page, 200, 320)
        page.mouse.up()
        assert pointed(page, 200, 320)[:2] == pytest.approx(held[:2], abs=0.05)
        page.mouse.wheel(0, -300)
        settled(page)
        assert pointed(page, 200, 320)[:2] == pytest.approx(held[:2], abs=0.05)
        assert metres(held, pointed(page, 400, 320)) == pytest.approx(metres(held, beside), rel=0.04)

        page.get_by_role("button", name="Cape Town").click()
        picture = settled(page, "site")
        assert pointed(page, picture.width / 2 + 12, picture.height / 2)[:2] == pytest.approx((-34, 18.6), abs=0.1)
        page.get_by_label("Show the latest passes").click()
        assert pointed(page, 150, 300)[:2] == pytest.approx(held[:2], abs=0.02)
        page.locator("#scenes .picture").last.click()
        shows(page, "#caption", "Chosen pass, 3 h ago")

        deployment.publish(
            "products",
            *(notice(scene_id=f"terra-modis-2024060{day}T1030", finished_at=latest.start_time) for day in range(6)),
        )
        page.set_viewport_size({"width": 360, "height": 640})
        page.emulate_media(color_scheme="dark")
        page.get_by_label("Show the latest passes").click()
        shows(page, "#earlier", "terra-modis")
        page.evaluate("scrollTo(0, 0)")
        settled(page, "phone")
        card = page.locator("#scenes .picture").first.bounding_box()
        assert card["y"] + card["height"] < 640
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
        lines = "cell => { const all = new Range(); all.selectNodeContents(cell); return all.getClientRects().length }"
        assert [cell.evaluate(lines) for cell in page.locator("th:visible").all()] == [1, 1, 1]
