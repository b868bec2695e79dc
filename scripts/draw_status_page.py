"""Redraw docs/images/status.png: stream real scenes through the service, and photograph its page.

    python scripts/draw_status_page.py SCENE.nc...

The README's picture shows Suomi NPP VIIRS passes over Belarus in August 2023 (NASA and NOAA), saved as CF scenes.
"""

import io
import shutil
import socket
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import Error, Page, expect, sync_playwright

PICTURE = Path(__file__).parents[1] / "docs" / "images" / "status.png"
SITES = """name,latitude,longitude,radius_km
Minsk airport,53.888,28.040,10
Vilnius airport,54.637,25.288,10
Brest,52.098,23.734,10
Gomel,52.425,31.014,10
Vitebsk,55.190,30.205,10
Grodno,53.678,23.830,10
Pinsk,52.115,26.095,10
Mogilev,53.900,30.332,10
"""
PATIENCE_SECONDS = 900


def photograph(page: Page, url: str, scenes: int) -> bytes:
    for _ in range(PATIENCE_SECONDS):
        try:
            status = page.request.get(f"{url}status.json").json()
            if len(status["scenes"]) == scenes and not any(status["health"]["lag"].values()):
                break
        except Error:
            pass  # it is not listening yet
        page.wait_for_timeout(1000)
    else:
        sys.exit("The service did not finish every scene; see its log above.")
    page.goto(url)
    expect.set_options(timeout=120_000)
    expect(page.locator("#sites circle").first).to_be_visible()
    expect(page.locator("canvas[aria-busy=false]")).to_have_count(1 + min(scenes, 6))
    card = page.locator("article").first.bounding_box()
    assert card is not None
    height = card["y"] + card["height"] + 6
    return page.screenshot(full_page=True, clip={"x": 0, "y": 0, "width": 1360, "height": height})


def main(scenes: list[str]) -> None:
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        Path(folder, "sites.csv").write_text(SITES)
        Path(folder, "in").mkdir()
        for scene in scenes:
            shutil.copy(scene, Path(folder, "in"))
        flags = (
            f"--watch in --sites sites.csv --formats netcdf,png,geotiff --partitions 1 --broker-port 0 --port {port}"
        )
        with subprocess.Popen([sys.executable, "-m", "streamproc", "run", *flags.split()], cwd=folder) as service:
            try:
                browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
                page = browser.new_page(viewport={"width": 1360, "height": 820})
                shot = photograph(page, f"http://127.0.0.1:{port}/", len(scenes))
            finally:
                service.terminate()
    # A palette makes the file a third of the size.
    small = (
        Image.open(io.BytesIO(shot)).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
    )
    small.save(PICTURE, optimize=True)


if __name__ == "__main__":
    main(sys.argv[1:]) if sys.argv[1:] else sys.exit(__doc__)
