import io

import numpy as np
import pytest
from PIL import Image

from streamproc.products.pictures import quicklook as module
from streamproc.products.pictures.panels import CLEAR, CLOUD
from streamproc.products.pictures.quicklook import quicklook
from tests.products.sample import full_modis_product, make_product, misr_product

RED = (255, 0, 0)


def picture(product):
    return np.asarray(Image.open(io.BytesIO(quicklook(product, "mark"))))


def where(image, colour):
    return np.argwhere((image == colour).all(axis=2))


@pytest.fixture
def panels(monkeypatch):
    """The panels of a product's picture, by title."""
    monkeypatch.setattr(module, "compose", lambda heading, panels, mark: {panel.title: panel for panel in panels})
    return lambda product: quicklook(product, "mark")


@pytest.mark.parametrize("northbound", [False, True])
def test_the_scene_stands_beside_its_mask_with_north_at_the_top(northbound):
    product = make_product(names=["cloudy"], northbound=northbound)
    north = product.arrays["latitude"][:, 30] > np.quantile(product.arrays["latitude"][:, 30], 0.75)
    product.arrays["cloudy"][:] = north[:, None]
    product.composite[:] = north[:, None, None] * np.array(RED)
    image = picture(product)
    scene, cloud, clear = (where(image, colour) for colour in (RED, CLOUD, CLEAR))
    assert scene[:, 1].max() < np.median(cloud[:, 1])
    assert np.median(scene[:, 0]) == pytest.approx(np.median(cloud[:, 0]), abs=2)
    assert np.median(cloud[:, 0]) < np.median(clear[:, 0])
    assert len(clear) / len(cloud) == pytest.approx(3, rel=0.02)


def test_the_legend_is_drawn_even_for_a_class_that_is_absent():
    product = make_product(names=["cloudy"])
    product.arrays["cloudy"][:] = 0
    assert 50 < len(where(picture(product), CLOUD)) < 200


@pytest.mark.parametrize(("make", "count"), [(full_modis_product, 9), (misr_product, 4)])
def test_every_method_has_a_panel_and_every_colour_a_name(panels, make, count):
    _, *shown = panels(make()).values()
    assert 1 + len(shown) == count
    for panel in shown:
        colours = [colour for _, colour in panel.legend]
        assert len(set(colours)) == len(colours) >= 2
        if panel.image.mode == "P":
            assert {colour for _, colour in panel.image.convert("RGB").getcolors()} <= set(colours)


def test_a_method_that_could_not_run_shows_its_reason(panels):
    def lroi(comment):
        product = full_modis_product(variable_attributes={"lroi_class": {"comment": comment}})
        product.arrays["lroi_class"][:] = 255
        return np.asarray(panels(product)["Local region of influence"].image).any(axis=2).sum()

    assert 0 < lroi("night") < lroi("it needs daylight, and the granule has none")


@pytest.mark.parametrize(("rows", "columns"), [(1, 1), (10, 1354), (4580, 8), (384, 512)])
def test_any_shape_gives_a_picture_of_sane_size(rows, columns):
    product = make_product(rows, columns, scene_id="<b>\n数据\udcff" * 99)
    product.arrays["cloudy"][:] = 255
    product.arrays["latitude"][:] = np.nan
    height, width, _ = picture(product).shape
    assert 100 < height < 5000 and 600 < width < 2800
