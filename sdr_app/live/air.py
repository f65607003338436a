"""Runs the air for a scenario."""

import gc
import time
from collections.abc import Callable

import numpy as np

from hcs_flowgraphs.air import Air
from hcs_link.air.channel import noise_power
from hcs_link.air.medium import NO_PATH
from hcs_link.errors import require
from hcs_link.phy.acquisition import search
from hcs_link.phy.coding import NO_SLOT
from hcs_link.warmup import load_kernels
from sdr_app import runs
from sdr_app.live.radios import live_kind, locks_over_the_air
from sdr_app.results.document import build_results
from sdr_app.results.tally import Tally
from sdr_app.scenario.network import Network


def check_live_paths(network: Network, radio: str) -> None:
    """A follower hears the reference late by that one's path, and is then late by its own."""
    delay, guard = max(path.delay_samples for path in network.paths), network.link.guard_samples
    require(
        delay <= guard * 3 / 4 or not locks_over_the_air(network.scenario, radio),
        f"with time over the air, a delay of {delay:g} samples needs phy.guard_samples >= {int(delay * 4 / 3) + 1}",
    )


def run_air(
    network: Network, radio: str, seconds: float | None, watch: runs.Watch, notify: Callable[[str], None]
) -> runs.Outcome:
    scenario = network.scenario
    require(live_kind(radio) == "zmq", "the air needs a ZMQ endpoint, such as --radio zmq:tcp://127.0.0.1:5555")
    check_live_paths(network, radio)
    load_kernels()
    gc.freeze()

    def contended(burst: np.ndarray) -> bool:
        number, _ = search(network.link.burst_format.tables, np.pad(burst, 8))
        return number != NO_SLOT and network.link.is_contended(number)

    noise = noise_power(scenario.channel.snr_db, scenario.phy.samples_per_symbol)
    air, start = (
        Air(radio.partition(":")[2], network.link.clock, network.paths, noise, scenario.seed, contended),
        time.monotonic(),
    )
    notify(f"the air is open at {radio}")

    def stop() -> bool:
        share = (time.monotonic() - start) / seconds if seconds else 0.0
        return bool(watch(share)) or share >= 1

    air.run(stop)
    nodes, jammer = [air.medium.counts[node] for node in range(network.base)], air.medium.counts[NO_PATH]
    tallies = [
        Tally(sent=counts["carried"] + counts["late"] + counts["refused"], late=counts["late"]) for counts in nodes
    ]
    results = build_results(
        "air", network, tallies, air.counts["samples"], interrupted=False, collisions=air.medium.collisions
    )
    for figures, counts in zip(results["nodes"].values(), nodes, strict=True):
        figures["collided"] = counts["collided"]
        figures["jammed_fraction"] = counts["jammed"] / counts["carried"] if counts["carried"] else None
    results["radio"] = {**air.counts, "jam_bursts": jammer["carried"], "late_jam_bursts": jammer["late"]}
    if air.counts["malformed"]:
        network.warnings.append(f"{air.counts['malformed']} malformed messages were dropped")
    if air.counts["skipped_samples"]:
        network.warnings.append(f"the air fell behind, and skipped {air.counts['skipped_samples']} samples")
    return runs.Outcome(results, tallies)
