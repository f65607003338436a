"""`tx`, `jam` and `rx` on files."""

from pathlib import Path

from hcs_flowgraphs.jammer import Jamming
from hcs_flowgraphs.radios.file import FileSource
from hcs_flowgraphs.radios.recording import Recording
from hcs_flowgraphs.receiver import Receiver
from hcs_flowgraphs.transmitter import Transmitter
from hcs_link.errors import require
from sdr_app.results.document import Outcome
from sdr_app.results.folder import Outputs
from sdr_app.results.protocols import add_protocol_figures
from sdr_app.results.rows import BASE
from sdr_app.results.station_run import StationRole, open_station_run
from sdr_app.scenario.jamming import build_transmitted_interference
from sdr_app.scenario.network import IDEAL_NEEDS_TRUTH, Network
from sdr_app.scenario.stations import DEFAULT_FRAMES, frames_to_run, offline_roster
from sdr_app.watching import Watch, execute


def transmit(
    network: Network,
    path: Path,
    nodes: list[int] | None = None,
    outputs: Outputs | None = None,
    watch: Watch | None = None,
) -> Outcome:
    """Writes the nodes' bursts, with no channel."""
    link, senders = network.link, list(range(network.base)) if nodes is None else nodes
    require(not link.interactive, "a recording cannot answer: sac and reliable need `run` or a live radio")
    roster = offline_roster(network, senders)
    frames = frames_to_run(network, roster)
    with open_station_run(network, StationRole("tx", sends=senders), outputs or Outputs(), path) as run:
        flowgraph = Transmitter(link, roster, frames, run.sink(), run.ledger, senders)
        interrupted = execute(flowgraph, lambda: run.recorded / (frames * link.frame_samples), watch)
        run.close(sent_before=link.clock.number_at(run.recorded - link.burst_format.burst_samples) + 1)
    outcome = run.outcome(run.recorded, interrupted, [flowgraph.gate])
    if not interrupted:
        add_protocol_figures(outcome.results, network, roster, stalled=False)
    return outcome


def jam(network: Network, path: Path, outputs: Outputs | None = None, watch: Watch | None = None) -> Outcome:
    """Writes the jammer alone, at the level that suits `transmit`'s."""
    link, interference = network.link, build_transmitted_interference(network)
    total = (network.scenario.frames or DEFAULT_FRAMES) * link.frame_samples
    with open_station_run(network, StationRole("jam"), outputs or Outputs(), path) as run:
        flowgraph = Jamming(interference, total, run.sink(), run.ledger)
        interrupted = execute(flowgraph, lambda: run.recorded / total, watch)
        run.close(sent_before=link.clock.number_at(run.recorded))
    return run.outcome(run.recorded, interrupted, [flowgraph.jammer])


def receive(
    network: Network,
    recording: Recording,
    nodes: list[int] | None = None,
    outputs: Outputs | None = None,
    watch: Watch | None = None,
) -> Outcome:
    scenario, link = network.scenario, network.link
    require(scenario.phy.sync != "ideal", IDEAL_NEEDS_TRUTH)
    rate = recording.sample_rate or link.clock.sample_rate
    require(
        abs(rate / link.clock.sample_rate - 1) <= 1e-4,
        f"{recording.path} has a sample rate of {rate:.10g}, but the scenario has {link.clock.sample_rate:.10g}. "
        f"If the link ran at that rate, add --set phy.sample_rate={rate:.10g}; otherwise resample the recording.",
    )
    role = StationRole("rx", name=BASE, hears=list(range(network.base)) if nodes is None else nodes)
    with open_station_run(network, role, outputs or Outputs()) as run:
        flowgraph = Receiver(link, FileSource(recording), run.ledger, nodes)
        interrupted = execute(flowgraph, lambda: run.ledger.samples / recording.samples, watch)
        run.close()
    network.warnings += recording.warnings
    return run.outcome(
        run.ledger.samples, interrupted, [flowgraph.descheduler, flowgraph.receiver], flowgraph.descheduler
    )
