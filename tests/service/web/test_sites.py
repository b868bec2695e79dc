"""A granule through a real worker with --sites."""

import json
import urllib.error
import urllib.request

import pytest
from click.testing import CliRunner

from streamproc.cli.main import main
from streamproc.messages import SiteReport
from tests.granules import Granule
from tests.kafka import Deployment, wait_until
from tests.service.web.replicas import replica

pytestmark = pytest.mark.stream


def get(url, **headers):
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with opener.open(urllib.request.Request(url, headers=headers), timeout=60) as response:
        return response.read()


def test_a_sites_answer_reaches_every_outlet_and_outlives_the_worker(tmp_path):
    sites = tmp_path / "sites.csv"
    sites.write_text("name,latitude,longitude\n=Tromsø,45,10\nElsewhere,0,0\n", "utf-8")
    with Deployment(tmp_path, sites=sites, partitions=1, wanted_wait=0) as deployment:
        worker = deployment.start_worker()
        deployment.submit(*Granule(tmp_path / "in", 0).files)
        (product,) = deployment.products(1)
        (answer,), records = product.sites, deployment.records(deployment.names.sites)
        early, final = (SiteReport.from_bytes(record.value) for record in records)
        assert {record.key.decode() for record in records} == {"=Tromsø"}
        assert (early.stage, final.stage, final.model_dump(include=set(answer))) == ("early", "final", answer)

        wait_until(lambda: worker.metric("streamproc_site_observation_age_seconds", site="=Tromsø"), "the gauges")
        assert worker.metric("streamproc_site_cloud_probability") == answer["cloud_probability"]
        (scene,) = json.loads(get(f"{worker.url}/status.json"))["scenes"]
        shown = {
            path: get(f"{worker.url}/{path}") for path in ("sites.json", "sites.csv", f"map/layers/{scene['key']}")
        }
        with pytest.raises(urllib.error.HTTPError, match="403") as refusal:
            get(f"{worker.url}/status.json", Host="other.example")
        refusal.value.close()

    with replica(deployment.settings) as later:
        wait_until(lambda: json.loads(get(f"{later.url}status.json"))["scenes"], "the new replica to catch up")
        assert {path: get(later.url + path) for path in shown} == shown
        sites.write_text("name,latitude,longitude\nNew,1,1\n=Tromsø,45,10\n", "utf-8")
        wait_until(lambda: b'"New"' in get(f"{later.url}sites.json"), "the edit to be seen")
        wait_until(lambda: get(f"{later.url}sites.csv") == shown["sites.csv"], "the history to be read again")

    def printed(*arguments):
        kafka = ["--broker", deployment.settings.broker[0], "--topic-prefix", deployment.settings.topic_prefix]
        return CliRunner().invoke(main, ["sites", *kafka, *arguments])

    assert printed("--format", "csv").stdout_bytes == shown["sites.csv"]
    assert json.loads(printed("=Tromsø", "--format", "json").stdout)["pixels"] == answer["pixels"]
    _, new, seen = printed("--sites", str(sites)).stdout.splitlines()
    assert (new.split(), seen.split()[2]) == (["not", "seen", "yet", "New"], f"{answer['cloud_fraction']:.0%}")
    assert printed("Oslo").exit_code == 2
