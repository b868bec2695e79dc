"""The manifests as kustomize builds them, and what the Dockerfile gives a container."""

import base64
import functools
import json
import re
import subprocess
import sys
from pathlib import Path

import yaml

K8S = Path(__file__).parents[2] / "k8s"
BIN = Path(sys.executable).parent
TARGETS = ["base", *(f"overlays/{folder.name}" for folder in sorted((K8S / "overlays").iterdir()))]


@functools.cache
def build(target):
    built = subprocess.run([BIN / "kubectl", "kustomize", K8S / target], capture_output=True, text=True)
    assert (built.returncode, built.stderr) == (0, "")
    return list(yaml.safe_load_all(built.stdout))


def find(target, kind, name=""):
    [found] = [item for item in build(target) if item["kind"] == kind and item["metadata"]["name"].startswith(name)]
    return found


def pod(target, role):
    return find(target, "Deployment", f"streamproc-{role}")["spec"]["template"]["spec"]


def instructions(word):
    """The arguments of each such instruction in the Dockerfile's last stage."""
    stage = (K8S / "Dockerfile").read_text().replace("\\\n", " ").rpartition("\nFROM ")[2]
    found = re.findall(rf"^{word} (.*)", stage, re.MULTILINE)
    return [json.loads(text) if text.startswith("[") else text.split() for text in found]


def environment(target, role):
    """The container's variables. A secret that an operator makes is stood in for by its name."""
    variables = dict(pair.split("=", 1) for pairs in instructions("ENV") for pair in pairs)
    [container] = pod(target, role)["containers"]
    for source in container["envFrom"]:
        if "configMapRef" in source:
            variables |= find(target, "ConfigMap", source["configMapRef"]["name"])["data"]
        else:
            data = find(target, "Secret", source["secretRef"]["name"])["data"]
            variables |= {name: base64.b64decode(value).decode() for name, value in data.items()}
    for entry in container.get("env", []):
        variables[entry["name"]] = entry.get("value") or entry["valueFrom"]["secretKeyRef"]["name"]
    return variables
