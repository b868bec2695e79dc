"""The input files that the frozen log and state folder name."""

import os

from streamproc.simulate.misr import simulate_feature_table
from tests.granules import Granule

ROLES = ("finished", "waiting", "in hand", "queued", "unread")


def write_inputs(folder):
    """Granules by their role in the log, and a MISR table."""
    granules = {role: Granule(folder, number, scans=10, columns=100) for number, role in enumerate(ROLES)}
    for path in (path for granule in granules.values() for path in granule.files):
        # A worker knows a repeat by size and time, so these must not follow the simulator.
        assert path.stat().st_size < 4 << 20
        os.truncate(path, 4 << 20)
        os.utime(path, (1_717_200_000, 1_717_200_000))
    return granules, simulate_feature_table(folder, path=26, orbit=13257).files["table"]
