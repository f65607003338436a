"""Runs a scenario's flowgraphs, and gathers their results."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import NamedTuple

from hcs_flowgraphs.flowgraph import Flowgraph
from hcs_flowgraphs.jammer import Jamming
from hcs_flowgraphs.loopback import Loopback
from hcs_flowgraphs.radios.file import FileSink, FileSource
from hcs_flowgraphs.radios.recorder import record
from hcs_flowgraphs.radios.recording import Recording
from hcs_flowgraphs.receiver import Receiver
from hcs_flowgraphs.transmitter import Transmitter
from hcs_link.errors import require
from hcs_link.mac.sources import SentFile
from sdr_app.results.access import StallWatch, access_figures, file_failures
from sdr_app.results.diagnosis import diagnose
from sdr_app.results.document import Results, build_results, write_json
from sdr_app.results.inbox import Inbox
from sdr_app.results.monitor import Monitor
from sdr_app.results.pcap import Capture, capturing
from sdr_app.results.scoreboard import Scoreboard
from sdr_app.results.snapshot import Snapshot
from sdr_app.results.tally import Tally
from sdr_app.scenario.jamming import build_interference, build_transmitted_interference
from sdr_app.scenario.model import MAX_FRAMES
from sdr_app.scenario.network import Network
from sdr_app.scenario.stations import DEFAULT_FRAMES, build_stations, frames_to_run

#: Told the share of the work that is done, 20 times a second. True interrupts the run.
Watch = Callable[[float], bool | None]


class Outcome(NamedTuple):
    results: Results
    tallies: list[Tally]
    snapshot: Snapshot | None = None


def save(outcome: Outcome, network: Network, out: Path, *, report: bool = True) -> None:
    write_json(out / "results.json", outcome.results)
    if not report:
        return
    from sdr_app.report.run_report import write_report  # Matplotlib is slow to import

    write_report(out / "report.html", outcome.results, network.link, outcome.snapshot)


def _execute(
    flowgraph: Flowgraph, progress: Callable[[], float], watch: Watch | None, done: Callable[[], object] = bool
) -> bool:
    """True if it was interrupted."""
    interrupted = False

    def poll() -> bool:
        nonlocal interrupted
        interrupted = bool(watch and watch(min(1.0, progress())))
        return interrupted or bool(done())

    flowgraph.execute(poll)
    return interrupted


@contextmanager
def destinations(
    network: Network, nodes: Iterable[int] | None, out: Path | None, pcap: Path | None
) -> Iterator[tuple[Inbox | None, Capture | None]]:
    """Where the packets of `nodes` go. Each file that the scenario has them send is reported, arrived or not."""
    scenario, inbox = network.scenario, None
    with ExitStack() as stack:
        if out:
            inbox = stack.enter_context(Inbox(out, scenario.names, scenario.phy.payload_bytes))
            for node in range(network.base) if nodes is None else nodes:
                if scenario.node[node].send is not None:
                    inbox.expect(node)
        yield inbox, stack.enter_context(capturing(pcap)) if pcap else None


def simulate(
    network: Network,
    out: Path | None = None,
    watch: Watch | None = None,
    enough: Callable[[list[Tally]], bool] | None = None,
    pcap: Path | None = None,
) -> Outcome:
    """The whole network. Files are kept only if there is an `out` folder."""
    scenario, link, stations = network.scenario, network.link, build_stations(network)
    frames, stall = frames_to_run(network, stations), StallWatch(network, stations)
    interference = build_interference(network)
    files = {node: one.source.packets for node, one in stations.members.items() if isinstance(one.source, SentFile)}
    with destinations(network, None, out, pcap) as (inbox, capture):
        # Stations that answer one another are stopped between their steps, so that their own counts repeat too.
        board = Scoreboard(network, inbox, capture, None if link.interactive else enough)
        flowgraph = Loopback(
            link,
            stations,
            frames,
            board,
            paths=network.paths,
            snr_db=scenario.channel.snr_db,
            seed=scenario.seed,
            interference=interference,
            ideal_sync=scenario.phy.sync == "ideal",
            finished=lambda: stations.finished or stall() or bool(enough and enough(board.tallies)),
        )

        def progress() -> float:
            if frames < MAX_FRAMES or not files:
                return board.samples / (frames * link.frame_samples)
            return sum(stations.members[node].sent for node in files) / sum(files.values())

        interrupted = _execute(flowgraph, progress, watch, lambda: board.frames_if_enough)
        sent = flowgraph.lockstep.slots_sent // link.schedule.slots if flowgraph.lockstep else frames
        counted = board.close(sent, interrupted)
        stored = inbox.store(network.warnings) if inbox else []
    for node, member in stations.members.items():
        board.tallies[node].take_over(member)
    access = access_figures(network, stations)
    results = build_results(
        "run",
        network,
        board.tallies,
        counted * link.frame_samples,
        interrupted=interrupted,
        collisions=board.collisions,
        outcomes=board.outcomes,
        files=stored,
        # Where a run stops early, the blocks are at no particular point, so their counts would mislead.
        blocks=flowgraph.counting_blocks if counted == sent and not interrupted else [],
        access=access and access | {"contentions": board.contentions},
        failures=file_failures(network, stations, gave_up=stall.stalled),
    )
    return Outcome(results, board.tallies, board.snapshot)


def transmit(network: Network, path: Path, nodes: list[int] | None = None, watch: Watch | None = None) -> Outcome:
    """Writes the nodes' bursts, with no channel."""
    link = network.link
    require(not link.interactive, "a recording cannot answer: sac and reliable need `run` or a live radio")
    stations = build_stations(network, nodes)
    frames = frames_to_run(network, stations)
    # An encrypted burst hides its sender, and so must its annotation.
    labels = ["burst"] * network.base if link.burst_format.key else network.scenario.names
    with record(path, link.clock.sample_rate, labels, link.schedule.slots) as recorder:
        flowgraph = Transmitter(link, stations, frames, recorder, nodes)
        interrupted = _execute(flowgraph, lambda: recorder.samples / (frames * link.frame_samples), watch)
    tallies = [Tally(sent=recorder.bursts[node], late=0) for node in range(network.base)]
    results = build_results("tx", network, tallies, recorder.samples, interrupted=interrupted, blocks=[flowgraph.gate])
    return Outcome(results, tallies)


def jam(network: Network, path: Path, watch: Watch | None = None) -> Outcome:
    """Writes the jammer alone, at the level that suits `transmit`'s."""
    link, interference = network.link, build_transmitted_interference(network)
    total = (network.scenario.frames or DEFAULT_FRAMES) * link.frame_samples
    with record(path, link.clock.sample_rate) as recorder:
        flowgraph = Jamming(interference, total, FileSink(recorder))
        interrupted = _execute(flowgraph, lambda: recorder.samples / total, watch)
    tallies = [Tally() for _ in range(network.base)]
    results = build_results(
        "jam", network, tallies, recorder.samples, interrupted=interrupted, blocks=[flowgraph.jammer]
    )
    return Outcome(results, tallies)


def receive(
    network: Network,
    recording: Recording,
    out: Path,
    nodes: list[int] | None = None,
    watch: Watch | None = None,
    pcap: Path | None = None,
) -> Outcome:
    scenario, link = network.scenario, network.link
    require(scenario.phy.sync != "ideal", 'phy.sync = "ideal" needs a simulation: a recording holds no truth')
    rate = recording.sample_rate or link.clock.sample_rate
    require(
        abs(rate / link.clock.sample_rate - 1) <= 1e-4,
        f"{recording.path} has a sample rate of {rate:.10g}, but the scenario has {link.clock.sample_rate:.10g}. "
        f"If the link ran at that rate, add --set phy.sample_rate={rate:.10g}; otherwise resample the recording.",
    )
    with destinations(network, nodes, out, pcap) as (inbox, capture):
        monitor = Monitor(network, nodes, inbox, capture)
        flowgraph = Receiver(link, FileSource(recording), monitor, nodes)
        interrupted = _execute(flowgraph, lambda: monitor.samples / recording.samples, watch)
        monitor.flush()
        files = inbox.store(network.warnings) if inbox else []
    network.warnings += recording.warnings + diagnose(flowgraph.descheduler.counts, monitor.outcomes)
    tallies = monitor.tallies
    results = build_results(
        "rx",
        network,
        tallies,
        monitor.samples,
        interrupted=interrupted,
        outcomes=monitor.outcomes,
        files=files,
        blocks=[flowgraph.descheduler, flowgraph.receiver],
    )
    return Outcome(results, tallies, monitor.snapshot)
