"""Holds the table of agreement in docs/misr.md to the real tables with the expert's labels."""

import numpy as np
import pytest

from streamproc.algorithms.misr.consensus import cloud_probability, decide
from streamproc.algorithms.misr.features import Features
from streamproc.instruments.misr.feature_table import read_labels
from tests.figures import documented
from tests.pipelines.misr.running import classify

TABLES = ("O013257_B020-022_strip", "O013490_B020-022_strip", "O013257_B020-022_wide", "O013490_B020-022_wide")


def features(product):
    return Features(*(product[name] for name in Features._fields))


@pytest.fixture(scope="module")
def units(real_data, tmp_path_factory):
    tables = [real_data / "misr" / f"MISR_P026_{name}.csv.gz" for name in TABLES]
    return [(*classify([table], tmp_path_factory.mktemp("out"))[:2], read_labels(table)) for table in tables]


@pytest.mark.parametrize(
    ("row", "mask"),
    [
        ("`cloudy`", lambda product: product["cloudy"]),
        ("`cloudy` with a constant threshold of 0.215", lambda p: decide(cloud_probability(features(p), 0.215))),
        ("Baseline: cloudy where SD is 2 or more", lambda product: product["sd"] >= 2),
        ("Baseline: everything clear", lambda product: 0),
    ],
)
def test_each_table_and_all_four_pooled_agree_with_the_labels_as_documented(units, row, mask):
    hits = [(mask(product) == labels)[labels != 255] for _, product, labels in units]
    hits.append(np.concatenate(hits))
    assert [hit.size for hit in hits] == documented("misr.md", "Labelled pixels")
    assert [100 * hit.mean() for hit in hits] == pytest.approx(documented("misr.md", row), abs=0.06)


def test_the_papers_methods_match_an_independent_implementation(units):
    assert {notice.threshold_source for notice, _, _ in units} == {"dip"}
    dips = [notice.ndai_threshold for notice, _, _ in units]
    assert dips == pytest.approx([0.1548, 0.1682, 0.2640, 0.1696], abs=0.002)
    assert dips == pytest.approx(documented("misr.md", "Dip"), abs=0.0006)
    for name, independent in {"elcm": [91.19, 93.96], "elcm_qda": [90.31, 93.53]}.items():
        found = [100 * np.mean(((p[name] > 0.5) == labels)[labels != 255]) for _, p, labels in units[:2]]
        assert found == pytest.approx(independent, abs=0.3)
        assert found == pytest.approx(documented("misr.md", f"`{name}`, as published"), abs=0.06)


def test_without_corr_the_threshold_plays_no_part(units):
    for _, product, _ in units[2:]:
        assert np.isnan(product["corr"]).all()
        np.testing.assert_array_equal(*(cloud_probability(features(product), limit) for limit in (0.08, 0.4)))
