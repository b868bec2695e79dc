import re
from pathlib import Path
from typing import get_args

from streamproc.pipelines.misr.history import Source
from streamproc.service.monitoring.metrics import THRESHOLD_SOURCES, Metrics


def test_the_metrics_page_lists_exactly_the_metrics_that_exist():
    page = (Path(__file__).parents[3] / "docs" / "metrics.md").read_text()
    families = [family for family in Metrics().registry.collect() if family.name.startswith("streamproc_")]
    names = {family.name.removeprefix("streamproc_") + "_total" * (family.type == "counter") for family in families}
    assert set(re.findall(r"^\| `(\w+)` \|", page, re.MULTILINE)) == names


def test_every_threshold_source_is_counted_from_zero():
    assert get_args(Source) == THRESHOLD_SOURCES
    assert Metrics().registry.get_sample_value("streamproc_threshold_sources_total", {"source": "dip"}) == 0


def test_names_from_users_files_make_a_bounded_set_of_labels():
    label = Metrics().instrument_label
    assert [label(name) for name in ("abi", "x" * 500, 'a"\n{b}', "")] == ["abi", "other", "other", "other"]
    assert len({label(f"sensor-{number}") for number in range(1000)}) < 25
    assert [label(name) for name in ("abi", "misr", "late")] == ["abi", "misr", "other"]
