"""Simulates a scenario's whole network."""

from contextlib import ExitStack
from typing import Any

from hcs_flowgraphs.lockstep import StepControl
from hcs_flowgraphs.loopback import Loopback, SimulatedListener
from hcs_flowgraphs.observer import Observer
from hcs_link.air.reactive import Overheard
from hcs_link.mac.roster import Roster
from hcs_link.mac.sources import SentFile
from sdr_app.results.annotator import recording, recording_of_the_air
from sdr_app.results.destination import open_destination
from sdr_app.results.document import Outcome, block_counts, build_results
from sdr_app.results.folder import Outputs
from sdr_app.results.logbook import open_logbook
from sdr_app.results.protocols import StallWatch, add_protocol_figures, unanswered_links
from sdr_app.results.row_maker import framing_of
from sdr_app.results.scorer import View
from sdr_app.results.simulation_ledger import SimulationLedger, StopRule
from sdr_app.scenario.jamming import build_interference, jammer_kind
from sdr_app.scenario.model import MAX_FRAMES
from sdr_app.scenario.network import Network
from sdr_app.scenario.stations import frames_to_run, offline_roster
from sdr_app.watching import Watch, execute


def assemble(
    network: Network,
    roster: Roster,
    frames: int,
    observer: Observer,
    control: StepControl | None,
    tap: Any = None,
    overheard: Overheard | None = None,
) -> Loopback:
    """The one place where a scenario becomes the simulation's flowgraph.

    Given an `overheard`, it has a place for jammers even where there are none, so that they can be put in later.
    """
    scenario, link, listeners = network.scenario, network.link, []
    has_jammers = bool(scenario.jammers or overheard)
    if any(jammer_kind(one).listens for one in scenario.jammers.values()):
        overheard = overheard or Overheard()
    for air in network.airs:
        senders = [node for node, to in enumerate(network.destinations) if to == air.listener]
        listeners.append(
            SimulatedListener(
                air,
                build_interference(network, air, overheard) if has_jammers else None,
                None if link.interactive else senders or None,
                scenario.phy.sync == "ideal",
            )
        )
    return Loopback(link, roster, listeners, frames, observer, control, overheard, tap)


class _UntilDone(StepControl):
    """Stations that answer one another are stopped between their steps, so that their own counts repeat too."""

    def __init__(self, roster: Roster, stall: StallWatch, ledger: SimulationLedger) -> None:
        super().__init__(roster.reaction_frames)
        self._roster, self._stall, self._ledger = roster, stall, ledger

    def is_finished(self) -> bool:
        return self._roster.finished or self._stall() or bool(self._ledger.stopped_after)


def simulate(
    network: Network, outputs: Outputs | None = None, watch: Watch | None = None, stop: StopRule | None = None
) -> Outcome:
    scenario, link, roster, outputs = network.scenario, network.link, offline_roster(network), outputs or Outputs()
    frames, stall, names = frames_to_run(network, roster), StallWatch(network, roster), scenario.names
    offsets_hz = [path.cfo_hz for path in network.paths]
    view = View(sent=names, heard=names, symbols=names, collisions=True)
    with ExitStack() as stack:
        logbook = stack.enter_context(open_logbook(scenario, framing_of(link), view, outputs, link))
        destination = stack.enter_context(open_destination(network, list(range(network.base)), outputs))
        annotator = (
            stack.enter_context(recording(network, recording_of_the_air(outputs.record), offsets_hz))
            if outputs.record
            else None
        )
        ledger = SimulationLedger(network, logbook, destination, annotator, stop)
        control = _UntilDone(roster, stall, ledger) if link.interactive else None
        flowgraph = assemble(network, roster, frames, ledger, control, annotator and annotator.sink())

        def progress() -> float:
            files = [uplink.source for uplink in roster.uplinks.values() if isinstance(uplink.source, SentFile)]
            if frames < MAX_FRAMES or not files:
                return ledger.samples / (frames * link.frame_samples)
            return 1 - sum(file.left for file in files) / sum(file.packets for file in files)

        interrupted = execute(flowgraph, progress, watch, lambda: not control and bool(ledger.stopped_after))
        sent = flowgraph.lockstep.slots_sent // link.schedule.slots if flowgraph.lockstep else frames
        counted = ledger.close(sent, interrupted)
        files = destination.store_files()
    results = build_results("run", scenario, logbook, counted * link.frame_samples, network.warnings)
    results["interrupted"], results["files"] = interrupted, files
    results["jammers"] = dict(ledger.jammers.figures(network, results["samples"], counted * link.schedule.slots))
    add_protocol_figures(results, network, roster, stalled=stall.stalled)
    results["warnings"] += unanswered_links(results)
    if results["access"]:
        results["access"]["contentions"] = logbook.scorer.contentions
    if counted == sent and not interrupted:
        results["blocks"] = block_counts(flowgraph.counting_blocks)
    else:  # the blocks and the queues have run on to no particular point, so their counts would mislead
        for figures in results["nodes"].values():
            figures["offered"] = figures["dropped"] = None
    return Outcome(results, logbook, ledger.snapshot)
