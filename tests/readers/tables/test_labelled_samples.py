import numpy as np
import pytest

from streamproc.errors import InputError
from streamproc.readers.tables.labelled_samples import read_lroi_samples, read_tropical_samples

CLEAN = "label,r086,r124,r164\nclear,0.03,0.02,0.01\nice,0.8,0.6,0.2\nwater,0.6,0.55,0.5\n"


def saved(tmp_path, text, encoding="utf-8"):
    path = tmp_path / "labels.csv"
    path.write_bytes(text.encode(encoding))
    return path


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (CLEAN, "utf-8"),
        (CLEAN, "utf-8-sig"),
        (CLEAN.replace(",", "\t").replace("\n", "\r\n"), "utf-16"),
        (CLEAN.replace(",", ";").replace(".", ","), "cp1252"),
        ("Gulf of Mexico, July\n\n" + CLEAN.upper().replace("\n", "\n,,,\n"), "utf-8"),
        (CLEAN.replace("label,r086,r124,r164", "Class,Band 2,B5,R6").replace("ice", "Ice clouds"), "utf-8"),
        (
            CLEAN.replace("clear", "0").replace("ice", "1.0").replace("water", "2") + ",0.5,0.5,0.5\nice,0.5,,\n",
            "utf-8",
        ),
    ],
)
def test_a_table_as_people_save_it_gives_the_same_samples(tmp_path, text, encoding):
    features, labels = read_lroi_samples(saved(tmp_path, text, encoding)).training_set("r164")
    np.testing.assert_allclose(features, [[0.03, 0.8, 0.6], np.log10([2, 3, 1.1])])
    assert labels.tolist() == [0, 1, 2]


def test_a_set_in_the_first_format_is_read(tmp_path):
    text = "# streamproc LROI set, version 1, radius 0.05\nlabel,r086,log_ratio_r213\nclear,0.03,0.3\nice,0.8,nan\n"
    samples = read_lroi_samples(saved(tmp_path, text + "water,0.6,0.1\n"))
    assert (samples.radius, samples.training_set("r213")[1].tolist()) == (0.05, [0, 2])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (CLEAN.replace("ice", "snow"), "line 3: the label 'snow' is not clear, ice or water"),
        (CLEAN.replace("0.8", "80"), "line 3: r086 is 80, .*percent"),
        (CLEAN.replace("0.55", "-999"), "line 4: r124 is -999, .*fill"),
        (CLEAN.replace("r164", "other"), "needs the column log_ratio, or r124 with"),
        (CLEAN.replace("r086", "other"), "no column named r086"),
        (CLEAN.replace("ice", "clear").replace("water", "clear"), "at least two"),
        ("# streamproc LROI set, version 2, radius 0.1\n" + CLEAN, "version 1, not 2"),
        ("# streamproc LROI set, version 1, radius 0\n" + CLEAN, "radius of 0"),
    ],
)
def test_a_bad_lroi_table_names_the_cause(tmp_path, text, cause):
    with pytest.raises(InputError, match=f"labels.csv: .*{cause}"):
        read_lroi_samples(saved(tmp_path, text))


def test_a_label_in_a_legacy_code_page_is_not_taken_for_an_empty_one(tmp_path):
    with pytest.raises(InputError, match="line 3: the label"):
        read_lroi_samples(saved(tmp_path, CLEAN.replace("ice", "лед"), "cp1251"))


def test_tropical_labels_may_name_the_surface_or_the_cloud(tmp_path):
    samples, cloudy = read_tropical_samples(
        saved(tmp_path, "Label;BT31\nOcean;295,5\nwater;296\nlow_cloud;280\n;250\n1;230\n")
    )
    assert (samples["bt11"].tolist(), cloudy.tolist()) == ([295.5, 296, 280, 230], [False, False, True, True])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("label,bt11\ncloud,-20\n", "Celsius"),
        ("label,bt11\nland,300\n", "no row is labelled cloud"),
        ("label,height\ncloud,3\n", "none of the columns"),
        ("label,bt11\n1,250\n-1,300\n0,280\n", "line 4: .*clear or unlabelled"),
    ],
)
def test_a_bad_tropical_table_names_the_cause(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read_tropical_samples(saved(tmp_path, text))
