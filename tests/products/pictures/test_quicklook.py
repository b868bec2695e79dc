import io

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage

from streamproc.products.pictures import quicklook as module
from streamproc.products.pictures.colours import CLEAR, CLOUD
from streamproc.products.pictures.overlay import Lattice, overlay
from streamproc.products.pictures.panels import Frame
from streamproc.products.pictures.quicklook import quicklook
from streamproc.readers.surface.land_sea import land_sea_codes
from tests.products.sample import full_modis_product, make_product, misr_product, swath

RED = (255, 0, 0)


def picture(product):
    return np.asarray(Image.open(io.BytesIO(quicklook(product, "mark"))))


def where(image, colour):
    return np.argwhere((image == colour).all(axis=2))


@pytest.fixture
def panels(monkeypatch):
    """The panels of a product's picture, by title."""
    monkeypatch.setattr(module, "compose", lambda heading, panels, *more: {panel.title: panel for panel in panels})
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


@pytest.mark.parametrize("flip", [np.s_[:], np.s_[::-1], np.s_[:, ::-1], np.s_[::-1, ::-1]])
def test_a_grid_stored_in_any_order_has_north_east_at_the_top_right(panels, flip):
    product = make_product(60, 60, names=["cloudy"], scan_rows=1)
    longitude, latitude = (values[flip] for values in np.meshgrid(np.linspace(9, 10, 60), np.linspace(45, 46, 60)))
    cloudy = ((latitude > 45.5) & (longitude > 9.5)).astype(np.uint8)
    product.arrays = {"latitude": latitude, "longitude": longitude, "cloudy": cloudy}
    shown = np.asarray(panels(product)["Cloud mask"].image)
    assert shown.shape == (660, 660) and shown[:330, 330:].all() and shown.mean() == 0.25


@pytest.mark.parametrize("step", [1, 3])
def test_trimmed_pixels_draw_no_stripes(panels, step):
    trimmed = np.isin(np.arange(160) % 16, (0, 1, 14, 15))[:, None] & (np.arange(900) < 300)
    product = make_product(160, 900, names=["cloudy"], scan_rows=16, trimmed=trimmed)
    product.arrays["cloudy"][:] = np.where(trimmed, 255, 1)
    product.composite = np.where(trimmed[::step, ::step, None], 0, RED).astype(np.uint8)
    scene, mask = (np.asarray(panel.image) for panel in panels(product).values())
    assert (scene == RED).all() and (mask == 1).all()


@pytest.mark.parametrize("centre", [(40, 9), (-17, 180), (78, 17)], ids=["Sardinia", "Fiji", "Svalbard"])
@pytest.mark.parametrize("northbound", [False, True])
def test_the_coastline_follows_the_land(centre, northbound):
    view = swath(300, 300, centre, northbound)
    frame = Frame((300, 300), 2, turned=northbound)
    red, _, blue, opacity = np.moveaxis(np.asarray(overlay(Lattice(view.latitude, view.longitude, 10), frame)), 2, 0)
    drawn = (opacity > 100) & (red.astype(int) - blue > 80)
    land = frame.shown(np.isin(land_sea_codes(view.latitude, view.longitude), (1, 2)))
    shore = land & ~ndimage.binary_erosion(land, border_value=1)
    assert np.mean(ndimage.distance_transform_edt(~shore)[drawn] < 5) > 0.9  # dots of 500 m
    assert np.mean(ndimage.distance_transform_edt(~drawn)[shore] < 5) > 0.8


@pytest.mark.parametrize("centre", [(-45, -130), (89.5, 0)], ids=["open sea", "pole"])
def test_the_graticule_runs_along_round_degrees_even_past_a_scan_of_fill(centre):
    view = swath(600, 600, centre)
    view.latitude[100:110] = np.nan
    frame = Frame((600, 600), 2)
    sheet = np.asarray(overlay(Lattice(view.latitude, view.longitude, 10), frame))
    lines = (sheet[..., 3] > 90) & (np.abs(sheet[..., :3] - np.array([150, 160, 170])) < 5).all(axis=2)
    north, east = (np.abs(values - np.rint(values)) for values in (view.latitude, view.longitude))
    km = 111 * np.minimum(north, east * np.cos(np.radians(view.latitude)))
    assert lines.sum() > 3000 and np.nanquantile(km[lines], 0.99) < 2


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
    assert 100 < picture(product).shape[0] < 5000
    product.arrays["latitude"][:] = np.nan
    height, width, _ = picture(product).shape
    assert 100 < height < 5000 and 600 < width < 2800
