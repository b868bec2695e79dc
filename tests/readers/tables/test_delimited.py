import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamproc.errors import InputError
from streamproc.readers.tables import delimited
from streamproc.readers.tables.delimited import parse_table

CLEAN = "class,band 2,ratio\nice,0.5,-1.25\nwater,1.125,\n"
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")


def read(text):
    table = parse_table("t.csv", text, ["class", "band 2", "ratio"])
    return table.words("class"), [table.numbers("band 2"), table.numbers("ratio")]


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        SEMICOLONS,
        "sep=;\n" + SEMICOLONS,
        CLEAN.replace(",", "\t"),
        CLEAN.upper().replace("BAND 2", "Band_2"),
        "Samples of class, band 2 and ratio\n,,\n\n" + CLEAN.replace("\n", "\n,,\n\n"),
        CLEAN.replace("ratio\n", "ratio\n,%,-\n"),
        CLEAN.replace("water", "# checked\nclass,band 2,ratio\nwater"),
        CLEAN.replace("\n", ",,\n"),
        'ratio,class,band 2\n"−1,25", ice ,"0,5"\nNA,"water","1,125"\n',
        "class  band2  ratio\n  ice  5e-1  -1.25\nwater  1.125  NaN",
    ],
)
def test_a_table_as_people_save_it_gives_the_same_values(text):
    words, numbers = read(text)
    assert words == ["ice", "water"]
    np.testing.assert_array_equal(numbers, [[0.5, 1.125], [-1.25, np.nan]])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (" \n", "it is empty"),
        ("a,b\n1,2", "no header line names"),
        (CLEAN.replace("ratio", "r"), "line 1: the header has no column named ratio"),
        (CLEAN[:19], "no rows"),
        (CLEAN[:-4], "line 3: 2 cells under a header of 3; is the file cut short"),
        (CLEAN.replace(".", ","), "line 2: .*decimal commas need quotes"),
        (CLEAN.replace("1.125", '"1,125"'), "line 3: .*decimals or thousands"),
        (CLEAN.replace("0.5", "#DIV/0!"), "line 2: band 2 is '#div/0!', which is not a number"),
        (CLEAN.replace("0.5", "1_0"), "not a number"),
        (CLEAN.replace("0.5", "inf"), "not a finite number"),
        (CLEAN.replace("ice", '"ice'), "line 2: a quotation mark is never closed"),
        ("class,band 2,ratio,Ratio\nice,1,2,3", "more than one column named ratio"),
        (CLEAN + "1" * 70_000, "line 4 is longer"),
    ],
    ids=lambda value: value[-30:],
)
def test_a_doubtful_table_is_refused_with_its_line(text, cause):
    with pytest.raises(InputError, match=f"t.csv: .*{cause}"):
        read(text)


def test_an_absurdly_large_table_is_refused(monkeypatch):
    monkeypatch.setattr(delimited, "MAX_CELLS", 5)
    with pytest.raises(InputError, match="limit of 5 cells"):
        read(CLEAN)


@given(st.lists(st.floats(-1e9, 1e9), min_size=1, max_size=6), st.sampled_from([",.", ";,", "\t,", ";.", " ."]))
def test_numbers_come_back_exactly_with_any_delimiter_and_decimal_mark(values, marks):
    delimiter, decimal = marks
    rows = [f"{value!r}{delimiter}0.5".replace(".", decimal) for value in values]
    assert parse_table("t", "\n".join([f"a{delimiter}b", *rows]), ["a"]).numbers("a").tolist() == values
