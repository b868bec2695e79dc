"""The kernels against a slow twin that looks at every pixel for every site."""

from datetime import timedelta

import numpy as np
import pytest
import shapely

from streamproc.products.sites.answers import SiteIndex, Tally, site_answers
from streamproc.products.sites.site import Site, area_site
from streamproc.readers.geometry.sphere import EARTH_RADIUS_KM, to_vectors
from tests.products.sample import START, make_product, swath

PLACES = {"mid-latitude": (45, 10), "over 180": (-17, 180), "north pole": (89.7, 30), "south pole": (-89.5, -170)}


def scene(centre=(45, 10), rows=60, columns=200):
    """Whole-width scans, so that pixels grow to 5 km and overlap at the edges."""
    product = make_product(rows, columns, names=("cloudy", "cloud_probability"))
    view = swath(rows, 1354, centre)
    kept = np.r_[0 : columns // 2, 677 - columns // 4 : 677 + columns // 4]
    product.arrays |= {"latitude": view.latitude[:, kept], "longitude": view.longitude[:, kept]}
    return product


def distances(product, site):
    pixels = to_vectors(product.arrays["latitude"], product.arrays["longitude"])
    centre = to_vectors(np.array(site.latitude), np.array(site.longitude))
    return 2 * EARTH_RADIUS_KM * np.arcsin(np.linalg.norm(pixels - centre[:, None, None], axis=0) / 2)


def slow_figures(product, inside):
    cloudy, probability = product.arrays["cloudy"], product.arrays["cloud_probability"]
    inside = inside & (cloudy != 255)
    chances = np.where(np.isnan(probability), cloudy, probability)[inside]
    return pytest.approx((inside.sum(), cloudy[inside].mean(), chances.mean()), abs=1e-4)


def figures(answer):
    return answer["pixels"], answer["cloud_fraction"], answer["cloud_probability"]


def answers(product, *sites):
    return {answer["name"]: answer for answer in site_answers(SiteIndex(sites), product)}


def site_at(product, row, column, radius_km, name="site"):
    return Site(name, *(float(product.arrays[axis][row, column]) for axis in ("latitude", "longitude")), radius_km)


def scattered(product, count=40):
    rng, (rows, columns) = np.random.default_rng(1), product.arrays["cloudy"].shape
    radii = rng.choice([6, 11, 40, 300], count)
    return [site_at(product, rng.integers(rows), rng.integers(columns), km, f"s{n}") for n, km in enumerate(radii)]


@pytest.mark.parametrize("centre", PLACES.values(), ids=PLACES)
def test_circles_hold_the_pixels_within_their_radius(centre):
    product = scene(centre)
    product.arrays["latitude"][20:30] = np.nan
    sites = [site for site in scattered(product) if np.isfinite(site.latitude)]
    found = answers(product, *sites, Site("far away", 0, -90, 500))
    assert list(found) == [site.name for site in sites]
    for site in sites:
        assert figures(found[site.name]) == slow_figures(product, distances(product, site) <= site.radius_km)


@pytest.mark.parametrize("east", [10, 180])
def test_an_area_holds_the_pixels_inside_it_and_outside_its_holes(east):
    product = scene((45, east))
    outline = np.array([[-0.5, -0.2], [0.5, -0.22], [0, 0], [0.45, 0.2], [-0.4, 0.15]]) + np.array([east, 45])
    hole = np.array([[-0.3, -0.1], [-0.1, -0.1], [-0.2, 0.1]]) + np.array([east, 45])
    as_written = [np.column_stack([(ring[:, 0] + 180) % 360 - 180, ring[:, 1]]) for ring in (outline, hole)]
    longitude, latitude = (product.arrays[axis].astype(float) for axis in ("longitude", "latitude"))
    inside = shapely.contains_xy(shapely.Polygon(outline, [hole]), longitude % 360, latitude)
    assert inside.sum() > 500
    assert figures(answers(product, area_site("a", [as_written]))["a"]) == slow_figures(product, inside)


def test_a_ring_round_the_pole_holds_the_pole():
    product = scene((89.9, 0))
    site = area_site("cap", [[np.array([[east, 89.8] for east in range(-170, 180, 60)])]])
    assert figures(answers(product, site)["cap"]) == slow_figures(
        product, product.arrays["latitude"].astype(float) >= 89.8
    )


def test_a_site_between_pixels_takes_the_nearest_but_none_is_answered_from_beyond_the_swath():
    product = scene()
    product.arrays["cloudy"][:] = 0
    product.arrays["cloudy"][25, 2] = 1
    edge, pixel, inner = (site_at(product, 25, column, 0) for column in (0, 2, 3))

    def towards(name, start, end, share):
        north, east = end.latitude - start.latitude, end.longitude - start.longitude
        return Site(name, start.latitude + share * north, start.longitude + share * east, 0.01)

    speck = towards("speck", pixel, inner, 0.1)
    corners = np.array([[0, 0], [1e-4, 0], [0, 1e-4]]) + np.array([speck.longitude, speck.latitude])
    found = answers(product, speck, area_site("roof", [[corners]]), towards("beyond", pixel, edge, 1.6))
    assert {name: figures(answer)[:2] for name, answer in found.items()} == {"speck": (1, 1), "roof": (1, 1)}


def test_a_site_on_fill_has_no_answer_and_one_half_on_fill_is_partial_unless_the_pixels_were_trimmed():
    product = scene()
    product.arrays["cloudy"][:] = 1
    product.arrays["cloudy"][20:40] = 255
    sites = [site_at(product, row, 150, 4, f"row {row}") for row in (1, 10, 20, 30, 59)]

    def partial():
        return {name: answer["partial"] for name, answer in answers(product, *sites).items()}

    assert partial() == {"row 1": True, "row 10": False, "row 20": True, "row 59": True}
    product.trimmed = product.arrays["cloudy"] == 255
    assert not partial()["row 20"]


def test_a_site_is_dated_by_its_rows():
    product = scene()
    product.arrays["cloudy"][:] = 0
    assert answers(product, site_at(product, 45, 150, 0))["site"]["time"] == START + timedelta(seconds=227)


@pytest.mark.parametrize("chunk_rows", [10, 20, 50])
def test_chunks_answer_each_site_once_as_the_whole_scene_does_and_as_soon_as_it_is_passed(chunk_rows):
    product = scene(rows=120)
    sites = (site_at(product, 6, 150, 3, "first"), *scattered(product))
    arrays = [product.arrays[name] for name in ("cloudy", "cloud_probability", "latitude", "longitude")]
    tally = Tally(SiteIndex(sites), 120, product.start_time, product.end_time)
    batches = [tally.add(row, *(a[row : row + chunk_rows] for a in arrays)) for row in range(0, 120, chunk_rows)]
    assert sorted((answer["name"], figures(answer)) for batch in batches for answer in batch) == sorted(
        (name, pytest.approx(figures(answer), abs=1e-4)) for name, answer in answers(product, *sites).items()
    )
    assert "first" in [answer["name"] for batch in batches[: -(-30 // chunk_rows)] for answer in batch]
