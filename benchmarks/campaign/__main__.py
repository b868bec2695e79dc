import argparse
import json
import signal
import sys
import tempfile
import threading
from pathlib import Path

from benchmarks.campaign.run import run_campaign

parser = argparse.ArgumentParser(
    "python -m benchmarks.campaign",
    description="Stream small simulated scenes through three Kafka nodes under faults, then audit them. "
    "Ctrl-C stops the feeding, and audits what was sent.",
)
parser.add_argument("--scenes", type=int, default=5000)
parser.add_argument("--faults", type=int, default=200, help="every kind comes once before any comes twice")
parser.add_argument("--seed", type=int, default=1)
parser.add_argument("--minutes", type=float, help="stop feeding after this long")
parser.add_argument("--keep", type=Path, help="a new folder in which to leave the logs")
options = parser.parse_args()

stop = threading.Event()
for number in (signal.SIGINT, signal.SIGTERM, signal.SIGALRM):
    signal.signal(number, lambda *_: stop.set())
signal.setitimer(signal.ITIMER_REAL, 60 * (options.minutes or 0))

with tempfile.TemporaryDirectory(prefix="streamproc-campaign-") as scratch:
    folder = (options.keep or Path(scratch)).resolve()
    report = run_campaign(folder, options.scenes, options.faults, options.seed, stop.is_set)
print(json.dumps(report, indent=2))
sys.exit(bool(report["problems"]))
