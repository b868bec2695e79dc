"""The real `streamproc` command, with trip wires for faults. The worker's children import this module too.

A `Wire` stops or holds a worker at one step of the commit order. A folder's name says what goes wrong with its files:
see `_misbehave`.
"""

import contextlib
import logging
import multiprocessing
import os
import signal
import sys
import time
from pathlib import Path

PROGRAM = (sys.executable, "-m", "tests.unruly")
RENAMING = "renaming the product"
CONFIRMED = "membership confirmed"  # and the table's record not yet sent
# In the order in which a scene passes them.
STEPS = (
    "files forwarded",
    "scene sent",
    "group stored",
    "scene begun",
    "first chunk sent",
    RENAMING,
    "product written",
    "chunks sent",
    "product published",
    "background stored",
    "dead letter sent",
    "state stored",
    "scene finished",
)


class Wire:
    """Shared by a deployment's workers. The first to reach the step trips it."""

    def __init__(self, folder):
        self.folder = Path(folder)
        self.environment = {"TRIP_WIRE": str(folder), "PYTHONPATH": str(Path(__file__).parents[1])}

    def arm(self, step, action):
        """`action` is "kill worker", "kill children", or "hold" until released."""
        self.folder.mkdir(exist_ok=True)
        self.release()
        (self.folder / "next").write_text(action)
        (self.folder / "next").rename(self.folder / step)

    def tripped_by(self):
        """The process id of the worker, or None."""
        return next((int(path.suffix[1:]) for path in self.folder.glob("tripped.*")), None)

    def release(self):
        for path in self.folder.glob("tripped.*"):
            path.unlink()

    def reach(self, step):
        parent = multiprocessing.parent_process()
        worker = parent.pid if parent else os.getpid()
        tripped = self.folder / f"tripped.{worker}"
        try:
            action = (self.folder / step).read_text()
            (self.folder / step).rename(tripped)
        except FileNotFoundError:
            return
        while action == "hold" and tripped.exists():
            time.sleep(0.05)
        if action == "kill worker":
            os.kill(worker, signal.SIGKILL)
        if action != "hold":
            for child in [multiprocessing.current_process()] if parent else multiprocessing.active_children():
                with contextlib.suppress(ProcessLookupError):
                    os.kill(child.pid, signal.SIGKILL)


def _misbehave(name):
    """The reader only looks at a file; the classifier, which has the pipelines loaded, reads it."""
    classifying = "streamproc.pipelines.run" in sys.modules
    if "/crashes-at-sight/" in name or (classifying and "/crashes/" in name):
        os.kill(os.getpid(), signal.SIGSEGV)
    if classifying and "/hangs/" in name:
        time.sleep(3600)
    if classifying and "/raises/" in name:
        raise ZeroDivisionError("a bug")
    if classifying and "/kills-the-worker/" in name:
        os.kill(os.getppid(), signal.SIGKILL)
        time.sleep(3600)


def _wire_child(wire):
    from streamproc.pipelines import child

    def at_rename(event, arguments):
        # Warming up writes elsewhere.
        if event == "os.rename" and Path(arguments[1]).match(f"{os.environ['STREAMPROC_OUT']}/*.nc"):
            wire.reach(RENAMING)

    sys.addaudithook(at_rename)
    observe = child.observe_files
    child.observe_files = lambda note_name: (observe(note_name), observe(_misbehave))


def _wire_worker(wire):
    from streamproc.service.kafka import faust_patches

    steps = logging.getLogger("streamproc.steps")
    steps.setLevel(logging.DEBUG)
    steps.addFilter(lambda record: wire.reach(record.args[0]))
    may_fetch, confirm = faust_patches.Consumer.may_fetch, faust_patches.Consumer.confirm_membership

    async def confirm_membership(self, lease):
        await confirm(self, lease)
        wire.reach(CONFIRMED)

    faust_patches.Consumer.confirm_membership = confirm_membership
    faust_patches.Consumer.may_fetch = lambda self, tp: may_fetch(self, tp) and not (wire.folder / "stall").exists()


if __name__ == "__mp_main__":
    _wire_child(Wire(os.environ["TRIP_WIRE"]))
elif __name__ == "__main__":
    from streamproc.cli.main import main

    _wire_worker(Wire(os.environ["TRIP_WIRE"]))
    main()
