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


def stream_through_channel(network, path: Path) -> None:
    """Records what the scenario's receiver would hear."""
    from hcs_blocks import BurstTransmitter, Channel, SlotGate
    from hcs_flowgraphs.flowgraph import Flowgraph
    from hcs_flowgraphs.radios.file import FileSink
    from hcs_flowgraphs.radios.recorder import record
    from sdr_app.scenario.stations import build_stations, frames_to_run

    schedule, clock, burst_format = network.link.parts
    traffic = build_stations(network)
    frames = frames_to_run(network, traffic)
    with record(path, clock.sample_rate) as recorder:
        flowgraph = Flowgraph("record")
        flowgraph.chain(
            BurstTransmitter(schedule, burst_format, traffic=traffic, frames=frames),
            SlotGate(schedule, clock, timed=True),
            Channel(clock, network.paths, network.scenario.channel.snr_db, seed=network.scenario.seed),
            FileSink(recorder),
        )
        flowgraph.execute()
