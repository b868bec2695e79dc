import json
import re
import shutil
import subprocess

import pytest
import yaml

from streamproc.service.feeder import FeederMetrics
from streamproc.service.monitoring.metrics import Metrics
from streamproc.service.web.sites import SiteBoard
from streamproc.settings import Settings
from tests.k8s.manifests import K8S, find
from tests.programs import program

FOLDER = K8S / "components" / "prometheus"
FROM_PROMETHEUS = {"namespace", "instance", "job", "le"}
_SUFFIXES = {"Counter": ["_total"], "Gauge": [""], "Histogram": ["_bucket", "_sum", "_count"]}


@pytest.fixture(scope="module")
def rules():
    return [
        rule for group in find("overlays/prometheus", "PrometheusRule")["spec"]["groups"] for rule in group["rules"]
    ]


@pytest.fixture(scope="module")
def queries():
    dashboard = json.loads(find("overlays/prometheus", "ConfigMap", "streamproc-dashboard")["data"]["streamproc.json"])
    return [target["expr"] for panel in dashboard["panels"] for target in panel["targets"]]


def promtool(*arguments):
    ran = subprocess.run([program("promtool"), *arguments], capture_output=True, text=True)
    return ran.returncode, ran.stdout + ran.stderr


def test_the_alerts_pass_their_promtool_tests(tmp_path):
    (tmp_path / "rules.yaml").write_text((FOLDER / "alerts.yaml").read_text().partition("\nspec:\n")[2])
    status, output = promtool("test", "rules", shutil.copy(FOLDER / "alerts.test.yaml", tmp_path))
    assert status == 0, output


def test_every_alert_is_seen_to_fire_and_to_keep_quiet_and_has_a_remedy(rules):
    tests = yaml.safe_load((FOLDER / "alerts.test.yaml").read_text())["tests"]
    tried = {(case["alertname"], "exp_alerts" in case) for test in tests for case in test["alert_rule_test"]}
    alerts = {rule["alert"] for rule in rules}
    assert tried == {(alert, fires) for alert in alerts for fires in (True, False)}
    assert set(re.findall(r"`(Streamproc\w+)`", (K8S.parent / "docs" / "operations.md").read_text())) == alerts


def test_the_dashboards_queries_parse(queries, tmp_path):
    recorded = [{"record": f"q{n}", "expr": query.replace("$window", "1h")} for n, query in enumerate(queries)]
    (tmp_path / "rules.yaml").write_text(yaml.safe_dump({"groups": [{"name": "dashboard", "rules": recorded}]}))
    status, output = promtool("check", "rules", tmp_path / "rules.yaml")
    assert status == 0, output
    assert f"{len(queries)} rules found" in output


def test_every_metric_label_and_label_value_exists(rules, queries, tmp_path):
    workers, watcher = Metrics(), FeederMetrics(list)
    labels = {
        metric._name + suffix: set(metric._labelnames)
        for metric in [*vars(workers).values(), *vars(watcher).values()]
        for suffix in _SUFFIXES.get(type(metric).__name__, [])
    }
    (tmp_path / "sites.csv").write_text("name,latitude,longitude\nHome,45,10\n")
    labels |= {gauge.name: {"site"} for gauge in SiteBoard(Settings(sites=tmp_path / "sites.csv")).collect()}
    samples = [sample for family in workers.registry.collect() for sample in family.samples]
    values = {(sample.name, *pair) for sample in samples for pair in sample.labels.items()}
    for query in [rule["expr"] for rule in rules] + queries:
        grouped = set(re.findall(r"\w+", " ".join(re.findall(r"by \((.*?)\)", query))))
        for name, matchers in re.findall(r"(streamproc_\w+)(?:\{(.*?)\})?", query):
            assert name in labels, query
            assert grouped <= labels[name] | FROM_PROMETHEUS, query
            for label, choices in re.findall(r'(\w+)[=!~]+"(.*?)"', matchers):
                assert label in FROM_PROMETHEUS or {(name, label, value) for value in choices.split("|")} <= values
