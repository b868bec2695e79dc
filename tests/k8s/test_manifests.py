import os
import shutil
from pathlib import PurePosixPath

import kubernetes_validate
import orjson
import pytest
from kubernetes_validate.utils import ValidationError

from streamproc import __version__
from streamproc.cli.main import main
from streamproc.service.kafka.clients import topics
from streamproc.settings import Settings
from streamproc.settings.load import load_settings
from tests.k8s.manifests import K8S, TARGETS, build, environment, find, instructions, pod
from tests.pages import example

KUBERNETES = "1.31"
# Their schemas belong to the operators, and are not at hand offline.
CUSTOM = ("kafka.strimzi.io", "monitoring.coreos.com", "keda.sh")

each_target = pytest.mark.parametrize("target", TARGETS)
each_role = pytest.mark.parametrize("role", ["worker", "watcher"])


def settings_in(target, role, monkeypatch):
    for name in [name for name in os.environ if name.startswith("STREAMPROC_")]:
        monkeypatch.delenv(name)
    for name, value in environment(target, role).items():
        if name.startswith("STREAMPROC_"):
            assert name.removeprefix("STREAMPROC_").lower() in Settings.model_fields, f"{name} is not a setting"
            monkeypatch.setenv(name, value)
    return load_settings({})


def test_every_resource_fits_the_kubernetes_schema():
    distinct = {orjson.dumps(item): item for target in TARGETS for item in build(target)}.values()
    built_in = [item for item in distinct if not item["apiVersion"].startswith(CUSTOM)]
    assert {item["metadata"]["namespace"] for item in distinct} == {"streamproc"}
    assert {kubernetes_validate.validate(item, KUBERNETES, strict=True) for item in built_in} == {KUBERNETES}
    assert len(built_in) > 10


def test_the_validator_sees_a_misspelt_field():
    service = find("base", "Service")
    with pytest.raises(ValidationError, match="selectr"):
        kubernetes_validate.validate(service | {"spec": service["spec"] | {"selectr": {}}}, KUBERNETES, strict=True)


@each_target
@each_role
def test_every_setting_exists_and_agrees_with_the_pod(target, role, monkeypatch):
    settings, spec = settings_in(target, role, monkeypatch), pod(target, role)
    [container] = spec["containers"]
    command, *arguments = container["args"]
    main.get_command(None, command).make_context(command, arguments)
    assert container["ports"] == [{"name": "http", "containerPort": settings.port}]
    assert settings.bind == "0.0.0.0"
    assert spec["enableServiceLinks"] is False
    assert container["image"] == f"streamproc:{__version__}"

    mounts = {mount["mountPath"]: mount for mount in container["volumeMounts"]}
    assert {mount["name"] for mount in mounts.values()} == {volume["name"] for volume in spec["volumes"]}
    written = [str(settings.data_dir), environment(target, role)["NUMBA_CACHE_DIR"], "/tmp"]
    assert not any(mounts[folder].get("readOnly") for folder in written + [settings.out] * (role == "worker"))
    assert {*settings.input_root, *arguments} <= mounts.keys()
    assert settings.tls_ca_file is None or str(PurePosixPath(settings.tls_ca_file).parent) in mounts
    for claim in (volume["persistentVolumeClaim"] for volume in spec["volumes"] if "persistentVolumeClaim" in volume):
        assert find(target, "PersistentVolumeClaim", claim["claimName"])

    allowed = {port["port"] for rule in find(target, "NetworkPolicy")["spec"]["egress"] for port in rule["ports"]}
    assert {int(server.rpartition(":")[2]) for server in settings.broker} <= allowed


def test_a_worker_has_the_time_and_the_cores_that_its_settings_count_on(monkeypatch):
    settings, spec = settings_in("base", "worker", monkeypatch), pod("base", "worker")
    assert spec["terminationGracePeriodSeconds"] >= settings.drain_timeout + 10
    assert spec["containers"][0]["resources"]["requests"]["cpu"] == str(settings.threads)
    volume = find("base", "PersistentVolumeClaim", "streamproc-products")["spec"]["resources"]["requests"]["storage"]
    assert 0 < settings.retention_gb < int(volume.removesuffix("Gi"))


@each_role
def test_nothing_runs_as_root(role):
    spec, [[user]] = pod("base", role), instructions("USER")
    assert user == "{runAsUser}:{runAsGroup}".format(**spec["securityContext"]) != "0:0"
    for container in spec["containers"] + spec.get("initContainers", []):
        assert container["securityContext"]["readOnlyRootFilesystem"]
        assert not container["securityContext"]["allowPrivilegeEscalation"]


def test_every_selector_finds_its_pods():
    def selected(selector):
        deployments = [item for item in build("overlays/all") if item["kind"] == "Deployment"]
        labels = [item["spec"]["template"]["metadata"]["labels"] for item in deployments]
        return {own["app.kubernetes.io/component"] for own in labels if selector.items() <= own.items()}

    def spec(kind):
        return find("overlays/all", kind)["spec"]

    assert selected(spec("Service")["selector"]) == {"worker"}
    assert selected(spec("PodDisruptionBudget")["selector"]["matchLabels"]) == {"worker"}
    assert selected(spec("NetworkPolicy")["podSelector"]["matchLabels"]) == {"worker", "watcher"}
    assert selected(spec("PodMonitor")["selector"]["matchLabels"]) == {"worker", "watcher"}


@pytest.mark.parametrize("target", ["overlays/keda", "overlays/all"])
def test_keda_measures_the_workers_own_group(target, monkeypatch):
    settings, scaled = settings_in(target, "worker", monkeypatch), find(target, "ScaledObject")["spec"]
    trigger, names = scaled["triggers"][0]["metadata"], topics(settings)
    assert (trigger["consumerGroup"], trigger["topic"]) == (names.group, names.scenes)
    assert trigger["bootstrapServers"] == ",".join(settings.broker)
    assert scaled["maxReplicaCount"] <= settings.partitions
    assert "replicas" not in find(target, "Deployment", scaled["scaleTargetRef"]["name"])["spec"]


def test_the_pods_use_strimzis_listener_and_user(monkeypatch):
    target = "overlays/strimzi"
    settings, kafka, user = settings_in(target, "worker", monkeypatch), find(target, "Kafka"), find(target, "KafkaUser")
    [listener] = kafka["spec"]["kafka"]["listeners"]
    assert settings.broker == (f"{kafka['metadata']['name']}-kafka-bootstrap.streamproc.svc:{listener['port']}",)
    assert settings.sasl_mechanism.lower() == listener["authentication"]["type"]
    assert settings.sasl_username == settings.sasl_password.get_secret_value() == user["metadata"]["name"]
    assert settings.replication <= find(target, "KafkaNodePool")["spec"]["replicas"]


def test_the_image_copies_only_what_the_build_context_holds():
    lines = (K8S / "Dockerfile").read_text().splitlines()
    copied = {name for line in lines if line.startswith("COPY") and "--from" not in line for name in line.split()[1:-1]}
    let_in = {line.strip("!/") for line in (K8S.parent / ".dockerignore").read_text().split() if line.startswith("!")}
    assert copied == let_in
    assert all((K8S.parent / name).exists() for name in copied)


@each_role
def test_pods_run_only_where_the_image_can(role):
    platforms = {line.split()[1] for line in (K8S / "Dockerfile").read_text().splitlines() if line.startswith("FROM")}
    assert platforms == {f"--platform=linux/{pod('base', role)['nodeSelector']['kubernetes.io/arch']}"}


def test_the_images_default_command_is_a_valid_one():
    [[command, *arguments]] = instructions("CMD")
    assert main.get_command(None, command).make_context(command, arguments).params["watch"] == ("/data/incoming",)


def test_the_overlay_in_the_docs_builds(tmp_path, monkeypatch):
    shutil.copytree(K8S, tmp_path / "k8s")
    (overlay := tmp_path / "my-station").mkdir()
    (overlay / "kustomization.yaml").write_text(example("kubernetes.md", "yaml"))
    (overlay / "secrets.env").write_text("STREAMPROC_SASL_USERNAME=rx1\nSTREAMPROC_SASL_PASSWORD=a b=c\n")
    for name in ("sites.csv", "areas.yaml"):
        (overlay / name).write_text("-")
    settings = settings_in(overlay, "worker", monkeypatch)
    assert settings.wanted_files == ("geo", "hkm", "qkm")
    workers = pod(overlay, "worker")
    [folder] = [mount["mountPath"] for mount in workers["containers"][0]["volumeMounts"] if mount["name"] == "places"]
    [places] = [volume["configMap"]["name"] for volume in workers["volumes"] if volume["name"] == "places"]
    mounted = {f"{folder}/{name}" for name in find(overlay, "ConfigMap", places)["data"]}
    assert {str(settings.sites), *settings.grid} == mounted
    assert settings.sasl_password.get_secret_value() == "a b=c"
    assert settings.broker == (find(overlay, "ScaledObject")["spec"]["triggers"][0]["metadata"]["bootstrapServers"],)
    assert settings.broker == ("kafka.example.org:9092",)
    assert pod(overlay, "worker")["initContainers"][0]["image"] == f"REGISTRY/streamproc:{__version__}"
