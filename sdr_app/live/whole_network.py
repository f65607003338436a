"""`run --live`: the air, a process for each node and the jammer, and this process as the base station."""

import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

from hcs_link.errors import require
from sdr_app import runs
from sdr_app.live.air import check_live_paths
from sdr_app.live.children import Child
from sdr_app.live.plan import Plan
from sdr_app.live.station import run_station
from sdr_app.results.tally import SENDERS_FIGURES
from sdr_app.scenario.jamming import build_transmitted_interference
from sdr_app.scenario.network import Network
from sdr_app.scenario.stations import build_stations, frames_to_run

MAX_LIVE_NODES = 16  # each is a process of about 200 MB
_START_SECONDS = 120


def run_live(
    network: Network, scenario_arguments: list[str], out: Path, watch: runs.Watch, pcap: Path | None
) -> runs.Outcome:
    """`scenario_arguments` name the scenario on a command line."""
    scenario = network.scenario
    require(len(scenario.node) <= MAX_LIVE_NODES, f"run --live starts at most {MAX_LIVE_NODES} nodes")
    frames = frames_to_run(network, build_stations(network))
    has_ports = any(node.udp_port or node.tun for node in scenario.node)  # then it runs until Ctrl-C
    has_jammer = scenario.jammer.kind != "none" and build_transmitted_interference(network, full_scale=False)
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="hcs-sdr-")))
        radio = f"zmq:ipc://{folder}/air"
        check_live_paths(network, radio)

        def start(name: str, command: str, *options: str) -> Child:
            child = Child(name, [command, *scenario_arguments, "--radio", radio, *options], folder / str(len(children)))
            stack.callback(child.close)
            children.append(child)
            return child

        children: list[Child] = []
        air = start("the air", "air")
        senders = [
            # With files and no frames, a sender ends with its file, and the others when all of those have.
            start(
                node.name,
                "node" if node.udp_port or node.tun else "tx",
                f"--node={node.name}",
                "--wait",
                "--stay",
                *[f"--set=frames={frames}"] * (not (_files_end(network) or has_ports)),
            )
            for node in scenario.node
        ]
        if has_jammer:
            start("the jammer", "jam", "--stay")
        for child in children:
            child.listen()
        conductor = _Conductor(network, children, senders)
        plan = Plan(
            "run",
            radio,
            hear=list(range(len(senders))),
            out=out,
            pcap=pcap,
            acknowledge=network.link.reliable and network.base in network.destinations,
            started=conductor.started,
            ended=conductor.ended,
            notify=conductor.notify,
        )
        outcome = run_station(network, plan, lambda share: conductor.interrupt() if watch(share) else False)
        for child in reversed(children):
            child.close()
        _merge(network, outcome, [sender.results() for sender in senders], air.results())
        outcome.results["interrupted"] = conductor.interrupted
    return outcome


def _files_end(network: Network) -> bool:
    return not network.scenario.frames and any(node.send is not None for node in network.scenario.node)


class _Conductor:
    """Starts the traffic when everyone is ready, and stops the senders before the base station."""

    def __init__(self, network: Network, children: list[Child], senders: list[Child]) -> None:
        self._children, self._senders = children, senders
        nodes = network.scenario.node
        self._decisive = [s for s, node in zip(senders, nodes, strict=True) if node.send or not _files_end(network)]
        self._deadline = time.monotonic() + _START_SECONDS
        self._listening = self._started = self._stopping = self.interrupted = False

    def notify(self, state: str) -> None:
        self._listening |= state in ("listening", "on the air")

    def started(self) -> bool:
        if not self._started and self._listening and all(child.ready for child in self._children):
            self._started = True
            for sender in self._senders:
                sender.start_traffic()
        return self._started

    def interrupt(self) -> bool:
        self.interrupted = True
        return not self._started

    def ended(self) -> bool:
        running = {child: child.running() for child in self._children}
        waiting = ", ".join(child.name for child in self._children if not child.ready)
        require(
            self._started or time.monotonic() < self._deadline, f"not on the air after {_START_SECONDS} s: {waiting}"
        )
        if not self._stopping and (self.interrupted or all(sender.finished for sender in self._decisive)):
            self._stopping = True
            for sender in self._senders:
                sender.ask_to_stop()
        return not any(running[sender] for sender in self._senders)


def _merge(network: Network, outcome: runs.Outcome, senders: list[dict | None], air: dict | None) -> None:
    results = outcome.results
    for name, tally, sender in zip(network.scenario.names, outcome.tallies, senders, strict=True):
        for key in SENDERS_FIGURES:
            setattr(tally, key, sender["nodes"][name][key] if sender else None)
        results["nodes"][name] |= tally.figures(network.link, results["duration_s"])
        if air:
            results["nodes"][name] |= {key: air["nodes"][name][key] for key in ("collided", "jammed_fraction")}
    for sender in filter(None, senders):
        results["access"] = results["access"] or sender["access"]
        results["failures"] += sender["failures"]
    if air:
        results["collisions"], results["radio"]["air"] = air["collisions"], air["radio"]
        network.warnings += [warning for warning in air["warnings"] if warning not in network.warnings]
