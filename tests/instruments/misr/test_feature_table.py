import gzip

import numpy as np
import pytest

from streamproc.errors import InputError
from streamproc.instruments.identify import identify
from streamproc.instruments.misr.feature_table import read_feature_table, read_labels
from streamproc.settings import Settings

CLEAN = "y,x,label,NDAI,SD,CORR,AN\n2,70,1,0.25,7.125,0.5,180.5\n383,511,-1,0.125,0.5,,200\n0,0,0,0.5,3,-0.25,90\n"
HEADER = "y x label NDAI SD CORR DF CF BF AF AN"


@pytest.fixture
def file(tmp_path):
    return tmp_path / "table.csv"


def rows_of_a_clear_scene():
    random = np.random.default_rng(0)
    ndai, sd, corr = random.uniform(0.1, 0.3, 50), np.exp(random.normal(-0.9, 1.2, 50)), random.uniform(0, 1, 50)
    an = np.full(50, 200.0)
    return np.column_stack([np.arange(50), an, an / -200, ndai, sd, corr, an * (1 + ndai) / (1 - ndai), an, an, an, an])


def course_copy():
    rows = rows_of_a_clear_scene()
    rows[:, 5], rows[:, 3] = rows[:, 3], np.log(rows[:, 4])
    return rows


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode(),
        gzip.compress(CLEAN.encode("utf-8-sig")),
        ("Orbit 13490\n\n" + CLEAN.lower().replace(",", ";").replace(".", ",")).replace("\n", "\r\n").encode("utf-16"),
        CLEAN.replace("y,x,label", "Row,Column,Expert label").replace(",1,", ",Cloud,").encode(),
    ],
    ids=["clean", "packed", "spreadsheet", "other words"],
)
def test_y_and_x_index_the_grid_however_the_table_was_saved(file, content):
    file.write_bytes(content)
    table, labels, pixels = read_feature_table(file), read_labels(file), ([2, 383, 0], [70, 511, 0])
    expected = [[0.25, 0.125, 0.5], [7.125, 0.5, 3], [0.5, np.nan, -0.25], [180.5, 200, 90]]
    np.testing.assert_array_equal([image[pixels] for image in (*table.features, table.nadir)], expected)
    assert np.isfinite(table.features.sd).sum() == 3
    assert labels[pixels].tolist() == [1, 0, 255]
    assert identify(str(file), Settings()).kind == "table"


def test_the_features_are_read_without_a_look_at_the_labels(file):
    file.write_text(CLEAN.replace(",1,", ",perhaps,"))
    assert read_feature_table(file).features.sd[2, 70] == 7.125
    with pytest.raises(InputError, match="line 2: label is 'perhaps'"):
        read_labels(file)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("383", "384", "line 3: y is 384; it must be a whole number from 0 to 383"),
        ("511", "4000000000", "line 3: x is 4e"),
        ("2,70", "-1,70", "y is -1"),
        ("2,70", "2.5,70", "y is 2.5"),
        ("2,70", "0,0", "line 4: the pixel y=0, x=0 has other values on line 2"),
        ("7.125", "-9999", "SD is -9999.*leave a missing value empty"),
        ("SD", "deviation", "no column named SD"),
    ],
)
def test_impossible_values_are_refused_with_their_line(file, old, new, cause):
    file.write_text(CLEAN.replace(old, new))
    with pytest.raises(InputError, match=cause):
        read_feature_table(file)


def test_a_course_copy_is_refused_with_advice_that_works(tmp_path):
    file = tmp_path / "image1.txt"
    np.savetxt(file, course_copy(), "%12.6f")
    with pytest.raises(InputError, match=r"image1\.txt.*NDAI is ln SD") as refusal:
        identify(str(file), Settings())
    np.savetxt(file, course_copy(), header=str(refusal.value).partition("give it the header ")[2], comments="")
    features = read_feature_table(file).features
    np.testing.assert_allclose(features.ndai[:50, 200], rows_of_a_clear_scene()[:, 3], rtol=1e-6)
    assert np.isnan(features.corr).all()


@pytest.mark.parametrize("columns", [6, 11])
def test_a_course_copy_with_its_usual_header_is_refused(file, columns):
    np.savetxt(file, course_copy()[:, :columns], header=" ".join(HEADER.split()[:columns]), comments="")
    with pytest.raises(InputError, match="its CORR is NDAI"):
        read_feature_table(file)


@pytest.mark.parametrize("columns", [6, 11])
def test_values_times_100_are_refused_as_an_archive_and_as_text(tmp_path, file, columns):
    rows = rows_of_a_clear_scene()
    rows[0, 4] = 12
    rows[:, [4, 6, 7, 8, 9, 10]] *= 100
    np.savez(tmp_path / "O013490.npz", rows)
    with pytest.raises(InputError, match="times 100"):
        identify(str(tmp_path / "O013490.npz"), Settings())
    np.savetxt(file, rows[:, :columns], header=" ".join(HEADER.split()[:columns]), comments="")
    with pytest.raises(InputError, match="100 times too large"):
        read_feature_table(file)
