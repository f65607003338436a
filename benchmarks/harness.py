"""What the benchmarks share."""

import os
import platform
import time
from contextlib import contextmanager
from pathlib import Path


def machine() -> str:
    models = [line for line in Path("/proc/cpuinfo").read_text().splitlines() if line.startswith("model name")]
    return f"{models[0].partition(': ')[2] if models else platform.machine()}, {os.cpu_count()} cores"


@contextmanager
def one_core():
    """Threads and processes that start inside share one core, so a rate is a rate per core."""
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(cores)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


def best_seconds(work, repeats: int = 3) -> float:
    """The fastest of a few runs: other load on the machine only ever adds time."""
    times = []
    with one_core():
        for _ in range(repeats):
            start = time.perf_counter()
            work()
            times.append(time.perf_counter() - start)
    return min(times)
