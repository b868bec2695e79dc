"""Runs `streamproc classify` as a user does."""

import json
import os
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import netCDF4
import numpy as np


@dataclass(frozen=True)
class Batch:
    status: int
    notices: list[dict]
    complaints: list[str]

    def notices_of(self, part):
        """Those that were made from a file with `part` in its name."""
        return [notice for notice in self.notices if any(str(part) in uri for uri in notice["inputs"])]


def classify(*arguments, **environment):
    command = [sys.executable, "-m", "streamproc", "classify", "--formats", "netcdf", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", env=os.environ | environment, check=False)
    assert "Traceback" not in done.stderr, done.stderr
    complaints = [line for line in done.stderr.splitlines() if line.startswith("streamproc: ")]
    return Batch(done.returncode, [json.loads(line) for line in done.stdout.splitlines()], complaints)


def variable(notice, name="cloudy"):
    with netCDF4.Dataset("product", memory=Path(notice["path"]).read_bytes()) as product:
        product.set_auto_mask(False)
        return np.array(product[name][:])
