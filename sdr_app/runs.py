"""Runs a scenario's flowgraphs, and gathers their results."""

from collections import Counter
from collections.abc import Callable
from contextlib import nullcontext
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
from hcs_link.air.channel import arrival_clock
from hcs_link.errors import require
from sdr_app.results.document import Results, build_results, write_json
from sdr_app.results.inbox import Inbox
from sdr_app.results.monitor import Monitor
from sdr_app.results.scoreboard import Scoreboard
from sdr_app.results.snapshot import Snapshot
from sdr_app.results.tally import Tally
from sdr_app.scenario.jamming import build_interference, build_transmitted_interference
from sdr_app.scenario.network import Network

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


def simulate(
    network: Network,
    out: Path | None = None,
    watch: Watch | None = None,
    enough: Callable[[list[Tally]], bool] | None = None,
) -> Outcome:
    """The whole network. Files are kept only if there is an `out` folder."""
    scenario, link = network.scenario, network.link
    traffic, frames = network.traffic()
    interference = build_interference(network, arrival_clock(link.clock, network.paths))
    with Inbox(out, scenario.names, scenario.phy.payload_bytes) if out else nullcontext() as inbox:
        for index, node in enumerate(scenario.node):
            if inbox and node.send is not None:
                inbox.expect(index)
        board = Scoreboard(link, inbox, enough)
        flowgraph = Loopback(
            link,
            traffic,
            frames,
            board,
            paths=network.paths,
            snr_db=scenario.channel.snr_db,
            seed=scenario.seed,
            interference=interference,
            ideal_sync=scenario.phy.sync == "ideal",
        )
        total = frames * link.frame_samples
        interrupted = _execute(flowgraph, lambda: board.samples / total, watch, lambda: board.frames_if_enough)
        counted = board.close(frames, interrupted)
        files = inbox.store(network.warnings) if inbox else []
    # Where a run stops early, the blocks are at no particular point, so their counts would mislead.
    blocks = [flowgraph.transmitter, flowgraph.gate, flowgraph.jammer, flowgraph.descheduler, flowgraph.receiver]
    results = build_results(
        "run",
        network,
        board.tallies,
        counted * link.frame_samples,
        interrupted=interrupted,
        collisions=board.collisions,
        outcomes=board.outcomes,
        files=files,
        blocks=blocks if counted == frames else [],
    )
    return Outcome(results, board.tallies, board.snapshot)


def transmit(network: Network, path: Path, nodes: list[int] | None = None, watch: Watch | None = None) -> Outcome:
    """Writes the nodes' bursts, with no channel."""
    link = network.link
    traffic, frames = network.traffic(nodes)
    with record(path, link.clock.sample_rate, network.scenario.names, link.schedule.slots) as recorder:
        flowgraph = Transmitter(link, traffic, frames, recorder, nodes)
        interrupted = _execute(flowgraph, lambda: recorder.samples / (frames * link.frame_samples), watch)
    tallies = [Tally(sent=recorder.bursts[node], late=0) for node in range(len(link.schedule.levels))]
    results = build_results("tx", network, tallies, recorder.samples, interrupted=interrupted, blocks=[flowgraph.gate])
    return Outcome(results, tallies)


def jam(network: Network, path: Path, watch: Watch | None = None) -> Outcome:
    """Writes the jammer alone, at the level that suits `transmit`'s."""
    link, interference = network.link, build_transmitted_interference(network)
    total = (network.scenario.frames or network.traffic()[1]) * link.frame_samples
    with record(path, link.clock.sample_rate) as recorder:
        flowgraph = Jamming(interference, total, FileSink(recorder))
        interrupted = _execute(flowgraph, lambda: recorder.samples / total, watch)
    tallies = [Tally() for _ in link.schedule.levels]
    results = build_results(
        "jam", network, tallies, recorder.samples, interrupted=interrupted, blocks=[flowgraph.jammer]
    )
    return Outcome(results, tallies)


def receive(
    network: Network, recording: Recording, out: Path, nodes: list[int] | None = None, watch: Watch | None = None
) -> Outcome:
    scenario, link = network.scenario, network.link
    require(scenario.phy.sync != "ideal", 'phy.sync = "ideal" needs a simulation: a recording holds no truth')
    rate = recording.sample_rate or link.clock.sample_rate
    require(
        abs(rate / link.clock.sample_rate - 1) <= 1e-4,
        f"{recording.path} has a sample rate of {rate:.10g}, but the scenario has {link.clock.sample_rate:.10g}. "
        f"If the link ran at that rate, add --set phy.sample_rate={rate:.10g}; otherwise resample the recording.",
    )
    with Inbox(out, scenario.names, scenario.phy.payload_bytes) as inbox:
        monitor = Monitor(link, inbox)
        flowgraph = Receiver(link, FileSource(recording), monitor, nodes)
        interrupted = _execute(flowgraph, lambda: monitor.samples / recording.samples, watch)
        files = inbox.store(network.warnings)
    network.warnings += recording.warnings + diagnose(flowgraph.descheduler.counts, monitor.outcomes)
    tallies = [tally if nodes is None or node in nodes else Tally() for node, tally in enumerate(monitor.tallies)]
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


def diagnose(counts: Counter[str], outcomes: Counter[str]) -> list[str]:
    """The likely causes of a poor reception, from the descheduler's counts and the slots' outcomes."""
    warnings = []
    if counts["gaps"]:
        warnings.append(f"the stream had {counts['gaps']} gaps, with {counts['lost_samples']} samples lost")
    if counts["invalid_samples"]:
        warnings.append(f"{counts['invalid_samples']} samples were NaN or infinite, and were taken as zero")
    if not counts["locks"]:
        warnings.append(
            "no burst was found; if there should be some, check the sample rate, the sample format, "
            "phy.samples_per_symbol and the carrier offset"
        )
    elif outcomes["foreign"]:
        warnings.append(
            f"{outcomes['foreign']} bursts came in slots that their senders do not own: "
            "the schedule, seed, key or nodes differ from the transmitter's"
        )
    elif not outcomes["delivered"]:
        warnings.append(
            "bursts were found but none decoded: they are too weak, or the [phy] keys differ from the sender's"
        )
    elif counts["locks"] > 1:
        warnings.append(
            f"the slot timing jumped {counts['locks'] - 1} times: lost samples, a new clock, or other [phy] keys"
        )
    return warnings
