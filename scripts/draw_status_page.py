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
from contextlib import suppress
from pathlib import Path

import numpy as np
from PIL import Image
from playwright.sync_api import Error, Page, expect, sync_playwright
from scipy.cluster.vq import vq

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
FLAGS = "--watch in --sites sites.csv --formats netcdf,png,geotiff --broker-port 0"
WIDTH, HEIGHT = 1360, 820
PATIENCE_SECONDS = 600


def wait_for_scenes(page: Page, url: str, count: int) -> None:
    for _ in range(PATIENCE_SECONDS):
        with suppress(Error):  # it is not listening yet
            status = page.request.get(f"{url}status.json").json()
            if (
                status["health"]["ready"]
                and len(status["scenes"]) == count
                and not any(status["health"]["lag"].values())
            ):
                return
        page.wait_for_timeout(1000)
    sys.exit("The service did not finish every scene; see its log above.")


def photograph(page: Page, url: str) -> Image.Image:
    """From the top of the page to the end of the first row of cards."""
    page.goto(url)
    expect.set_options(timeout=120_000)
    expect(page.locator("#sites circle").first).to_be_visible()
    expect(page.locator("[aria-busy=true]")).to_have_count(0)
    card = page.locator("article").first.bounding_box()
    assert card is not None
    shot = page.screenshot(
        full_page=True, clip={"x": 0, "y": 0, "width": WIDTH, "height": card["y"] + card["height"] + 8}
    )
    return Image.open(io.BytesIO(shot)).convert("RGB")


def with_palette(image: Image.Image) -> Image.Image:
    """A far smaller file. The commonest colours stay exact, because Pillow's own choice tints the clouds."""
    colours, which, counts = np.unique(np.reshape(image, (-1, 3)), axis=0, return_inverse=True, return_counts=True)
    others = np.reshape(image.quantize(128, Image.Quantize.MAXCOVERAGE).getpalette(), (-1, 3))[:128]
    palette = np.vstack([colours[np.argsort(-counts)[:128]], others])
    nearest, _ = vq(colours.astype(float), palette.astype(float))
    small = Image.fromarray(nearest[which].astype(np.uint8).reshape(image.height, image.width))
    small.putpalette(palette.ravel().tolist())
    return small


def main(scenes: list[str]) -> None:
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    url, command = (
        f"http://127.0.0.1:{port}/",
        [sys.executable, "-m", "streamproc", "run", *FLAGS.split(), f"--port={port}"],
    )
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        Path(folder, "sites.csv").write_text(SITES)
        Path(folder, "in").mkdir()
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": WIDTH, "height": HEIGHT})
        with subprocess.Popen(command, cwd=folder) as service:
            try:
                for done, scene in enumerate(scenes):  # one at a time, as passes come
                    wait_for_scenes(page, url, done)
                    shutil.copy(scene, Path(folder, "in"))
                wait_for_scenes(page, url, len(scenes))
                with_palette(photograph(page, url)).save(PICTURE, optimize=True)
            finally:
                service.terminate()


if __name__ == "__main__":
    if not sys.argv[1:]:
        sys.exit(__doc__)
    main(sys.argv[1:])
