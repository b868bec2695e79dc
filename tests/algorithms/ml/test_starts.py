import numpy as np
import pytest

from streamproc.algorithms.ml.classes import NO_CLASS, Start
from streamproc.algorithms.ml.starts import classes_from_boxes, classes_from_mask
from streamproc.instruments.modis.mod35 import read_mod35


def start_of(level, surface=3, snow=False, glint=False, found=(), **options):
    applied = sum(1 << bit for bit in found)
    bits = 1 | level << 1 | (not glint) << 4 | (not snow) << 5 | surface << 6
    return classes_from_mask(np.array([bits], np.uint32), np.array([applied], np.uint32), **options)[0]


def test_every_class_of_table_2_can_be_reached():
    reached = [
        *(start_of(3, surface) for surface in range(4)),
        start_of(3, snow=True),
        start_of(3, found=[10]),
        start_of(3, surface=0, glint=True),
        *(start_of(0, found=[bit]) for bit in (9, 11, 14, 15, 16, 17)),
        start_of(0),
        start_of(1),
    ]
    assert reached == list(Start)


def test_bit_10_is_shadow_only_where_the_mask_says_so():
    assert start_of(3, found=[10], has_shadow=False) == Start.CLEAR_LAND


def test_an_undetermined_pixel_has_no_class():
    assert classes_from_mask(np.zeros(1, np.uint32), np.zeros(1, np.uint32))[0] == NO_CLASS


@pytest.mark.parametrize(("name", "clear_percent"), [("*.1910.*", 7.2), ("*.0645.*", 9.9)])
def test_real_mod35_files_give_a_start(real_data, name, clear_percent):
    mask = read_mod35(next(real_data.glob(f"modis/MYD35_L2{name}hdf")))
    classes = classes_from_mask(mask.bits, mask.applied)[mask.level != 255]
    assert 100 * np.mean(classes <= Start.OTHER_CONFIDENT_CLEAR) == pytest.approx(clear_percent, abs=0.15)
    assert np.count_nonzero(np.bincount(classes) > 1000) >= 6


def test_boxes_fill_all_15_classes_with_and_without_sunlight():
    reflectance, temperature = (grid.ravel() for grid in np.meshgrid(np.linspace(0, 1, 30), np.linspace(200, 330, 90)))
    assert set(classes_from_boxes(reflectance, temperature)) == set(Start)
    assert set(classes_from_boxes(reflectance * np.nan, temperature)) == set(Start)
    assert set(classes_from_boxes(reflectance, temperature * np.nan)) == {NO_CLASS}
