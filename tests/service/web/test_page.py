"""The page in headless Chromium, served by two replicas that read real topics."""

from datetime import UTC, datetime, timedelta
from itertools import pairwise

import pytest
from PIL import Image
from playwright.sync_api import expect

from streamproc.messages import DeadLetter, SceneFile
from streamproc.service.agents.records import Assembly, digest
from tests.feeds.samples import START, notice
from tests.service.web.replicas import HEALTHY, MARKUP, replica, shows

pytestmark = pytest.mark.stream


def waiting(key, uri):
    now = datetime.now(UTC)
    geo = SceneFile(uri=uri, instrument="modis", kind="geo", platform="Aqua", start_time=START)
    times = {"opened_at": now, "updated_at": now, "due_at": now + timedelta(minutes=20)}
    return Assembly(key=key, files=[geo], missing_required=["the 1 km L1B file"], **times)


def dead(file, cause, **fields):
    fields = {"id": "abc123", "event": "{}", "failed_at": datetime.now(UTC)} | fields
    return DeadLetter(file=file, cause=cause, uris=[file], **fields)


def test_an_operators_shift(deployment, page):
    picture, bad = deployment.out / "scene.png", "/in/t1.17299.0850.1000m.hdf"
    Image.new("RGB", (64, 48)).save(picture)
    with replica(deployment.settings.model_copy(update={"watch": ("/in",)})) as first:
        page.goto(first.url)
        shows(page, "main", "No scene has been finished yet", "No scene is waiting")
        shows(page, "#caption", "Waiting for the first pass", "Watching the folder /in", deployment.names.granules)
        expect(page.locator("#places, #thresholds, #unreadable").filter(visible=True)).to_have_count(0)
        shows(page, "#health", "Healthy")

        group = waiting("aqua-modis-20171026T1910", "/in/a1.17299.1910.geo.hdf")
        deployment.publish("assembly_changelog", group)
        deployment.publish("dead_letters", b"not a letter", *[dead(bad, "the file is cut short")] * 2)
        shows(page, "#waiting", group.key, "Needs the 1 km L1B file", "Has a1.17299.1910.geo.hdf", "Gives up in 20 min")
        shows(page, "#dead-letters", "t1.17299.0850.1000m.hdf", "cut short", "streamproc replay --letter abc123")
        expect(page.locator("#dead-letters > li")).to_have_count(1)
        page.locator("summary").click()

        units = [
            notice(
                scene_id=f"unit-{day}",
                start_time=START + timedelta(day),
                ndai_threshold=0.18 + day / 100,
                threshold_source="dip" if day else "default",
            )
            for day in range(7)
        ]
        deployment.publish("assembly_changelog", group.model_copy(update={"due_at": None}))
        deployment.publish("products", *units, None, *[notice(files=[str(picture)])] * 2)
        shows(page, "#scenes > :first-child", group.key, "2017-10-26 19:10", "25% cloud", "took 1.5 s")
        shows(page, "#waiting", "No scene is waiting")
        expect(page.locator("#scenes img")).to_have_js_property("naturalWidth", 64)
        expect(page.locator("#earlier td:first-child")).to_have_text(["unit-1", "unit-0"])
        expect(page.locator("details")).to_have_attribute("open", "")  # redrawing leaves alone what is being read
        dots = page.locator("#thresholds circle").evaluate_all(
            "all => all.map(d => [d.cx, d.cy].map(v => v.baseVal.value))"
        )
        assert len(dots) == 7
        assert all(x < next_x and y > next_y for (x, y), (next_x, next_y) in pairwise(dots))
        expect(page.locator(".legend span")).to_have_text(["default", "own dip"])

        deployment.publish("products", notice(scene_id="mended", inputs=[bad]))
        shows(page, "#dead-letters", "has since given a product")
        problem = "http://rx1:hunter2@store/\udcf8: no space left"
        first.health = {"live": True, "ready": False, "problems": [problem], "lag": {"granules": 1, "scenes": 6}}
        shows(page, "body", "Not ready", "rx1:***@store", "no space left", "Lag7", "6 on scenes")
        first.health |= {"live": False}
        shows(page, "#health", "Failing")
    shows(page, "body", "No contact", "The worker does not answer", "mended")

    with replica(deployment.settings) as later:
        page.goto(later.url)
        shows(page, "main", "9 in the last 24 h", "unit-0", "cut short", "No scene is waiting")


def test_users_text_stays_text_and_names_no_other_file(deployment, page, tmp_path):
    outside, note, link = tmp_path / "outside.png", deployment.out / "note.png", deployment.out / "link.png"
    Image.new("RGB", (1, 1)).save(outside)
    note.write_text("not a picture")
    link.symlink_to(outside)
    refused = [str(outside), str(note), str(link), f"{deployment.out}/../../outside.png", "s3://elsewhere/x.png"]
    deployment.publish("products", *[notice(scene_id=name, files=[name]) for name in refused])
    marked = notice(scene_id=MARKUP, path=MARKUP, ndai_threshold=0.2, threshold_source=MARKUP, cloud_fraction=None)
    marked = marked.model_copy(update={"platform": MARKUP, "warnings": [MARKUP], "footprint": {"type": MARKUP}})
    deployment.publish("products", marked)
    deployment.publish("dead_letters", dead(MARKUP, MARKUP + "x" * 5000, id="; reboot", event=MARKUP, scene_id=MARKUP))
    deployment.publish("assembly_changelog", waiting(MARKUP, MARKUP).model_copy(update={"fault": MARKUP}))
    with replica(deployment.settings) as served:
        unreadable = [{"kind": MARKUP, "count": 3, "example": MARKUP, "cause": MARKUP}]
        served.health = HEALTHY | {"ready": False, "problems": [MARKUP], "unreadable": unreadable}
        page.set_viewport_size({"width": 400, "height": 800})
        page.goto(served.url)
        for part in ("#problems", "#scenes", "#waiting", "#dead-letters", "#thresholds", "#unreadable", ".warning"):
            shows(page, part, MARKUP)
        shows(page, "#figures", "Unreadable files3")
        assert page.locator("img[src=x]").count() == 0
        assert page.title() == "Not ready · streamproc"
        assert "reboot" not in page.content()
        assert page.evaluate("document.documentElement.scrollWidth") <= 400
        assert [page.request.get(f"{served.url}quicklooks/{digest(name)}.png").status for name in refused] == [404] * 5
