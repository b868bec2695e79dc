"""Clocks, memory and the hardware."""

import os
import platform
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import psutil

from streamproc.pipelines.child import Child


def seconds(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def wall_and_cpu_seconds(work: Callable[[], object]) -> tuple[float, float]:
    began = time.process_time()
    return seconds(work), time.process_time() - began


def peak_megabytes() -> float:
    """Of this process, on Linux. getrusage would count what the parent held before the exec."""
    status = dict(line.split(":", 1) for line in Path("/proc/self/status").read_text().splitlines())
    return int(status["VmHWM"].split()[0]) * 1024 / 1e6


def apart(function: str, *arguments: Any) -> Any:
    """Call a benchmark's `module:function` in a new compute child, so that the peak memory is its own."""
    with Child() as child:
        return child.call(f"{__package__}.{function}", *arguments)


def cores() -> int:
    return len(os.sched_getaffinity(0))


def hardware() -> str:
    names = [line for line in Path("/proc/cpuinfo").read_text().splitlines() if line.startswith("model name")]
    processor = names[0].partition(":")[2].strip() if names else platform.machine()
    memory = psutil.virtual_memory().total / 2**30
    return f"{processor}, {cores()} cores, {memory:.0f} GiB, Python {platform.python_version()}"
