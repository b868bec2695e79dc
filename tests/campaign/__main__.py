import argparse
import json
import sys
import tempfile
from pathlib import Path

from tests.campaign.run import run_campaign

parser = argparse.ArgumentParser(
    "python -m tests.campaign", description="Stream small scenes through real Kafka under faults, then audit them."
)
parser.add_argument("--scenes", type=int, default=1000)
parser.add_argument("--faults", type=int, default=62, help="every kind comes once before any comes twice")
parser.add_argument("--seed", type=int, default=1)
parser.add_argument("--keep", type=Path, help="a new folder in which to leave the logs")
options = parser.parse_args()

with tempfile.TemporaryDirectory(prefix="streamproc-campaign-") as scratch:
    folder = (options.keep or Path(scratch)).absolute()
    report = run_campaign(folder, options.scenes, options.faults, options.seed)
print(json.dumps(report, indent=2))
sys.exit(bool(report["problems"]))
