"""Runs one live station until its work is done."""

import gc
import time
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from pathlib import Path

from hcs_flowgraphs.radios.radio import Radio
from hcs_flowgraphs.station import Station
from hcs_link.air.medium import NO_PATH
from hcs_link.errors import HcsError
from hcs_link.mac.timekeeper import Follower
from hcs_link.warmup import load_kernels
from sdr_app import runs
from sdr_app.live import radios
from sdr_app.live.traffic import LiveTraffic
from sdr_app.results.document import build_results
from sdr_app.results.inbox import Inbox
from sdr_app.results.monitor import Monitor
from sdr_app.results.tally import Tally
from sdr_app.scenario.jamming import build_transmitted_interference
from sdr_app.scenario.network import Network

_QUIET_SECONDS = 3  # of the stream, without a packet, after which the senders count as done
_DRAIN_SECONDS = 0.35  # beyond the lead, for the radio's reports: gr-uhd looks for them every 0.1 s


@dataclass
class Plan:
    command: str
    radio: str
    send: list[int] = field(default_factory=list)
    hear: list[int] = field(default_factory=list)
    jam: bool = False
    seconds: float | None = None
    stay: bool = False
    out: Path | None = None
    #: Traffic, and `seconds`, start once this holds.
    started: Callable[[], bool] = lambda: True
    #: Replaces the station's own sense of when it is done.
    ended: Callable[[], bool] | None = None
    notify: Callable[[str], None] = lambda _: None


def run_station(network: Network, plan: Plan, watch: runs.Watch) -> runs.Outcome:
    scenario = network.scenario
    with ExitStack() as stack:
        inbox = (
            stack.enter_context(Inbox(plan.out, scenario.names, scenario.phy.payload_bytes))
            if plan.out and plan.hear
            else None
        )
        run = _Run(network, plan, watch, Monitor(network.link, inbox))
        with closing(run.open_radio()) as radio:
            run.execute(radio)
        files = inbox.store(network.warnings) if inbox else []
    return run.outcome(files)


class _Run:
    def __init__(self, network: Network, plan: Plan, watch: runs.Watch, monitor: Monitor) -> None:
        self._network, self._plan, self._watch, self._monitor = network, plan, watch, monitor
        self._reference = radios.reference_node(network.scenario)
        self._transmits = bool(plan.send or plan.jam)
        over_the_air = radios.locks_over_the_air(network.scenario, plan.radio)
        self._follows = self._transmits and over_the_air and self._reference not in plan.send
        self._listens_to = sorted({*plan.hear, *[self._reference] * self._follows})
        beacon = self._reference if over_the_air else None
        self._traffic = LiveTraffic(network, plan.send, beacon, plan.started) if plan.send else None
        self._hardware = radios.live_kind(plan.radio) != "zmq"
        self._padding = radios.padding(network)
        # On hardware the gain sets the jammer's power, and its samples just fill the converter's range.
        self._interference = build_transmitted_interference(network, full_scale=self._hardware) if plan.jam else None
        self._state = ""
        self._since: float | None = None
        self._draining_until: float | None = None
        self._interrupted = self._attached = False
        self._elapsed = 0.0

    def open_radio(self) -> Radio:
        load_kernels()
        return radios.open_radio(
            self._network, self._plan.radio, self._plan.send, transmit=self._transmits, receive=bool(self._listens_to)
        )

    def execute(self, radio: Radio) -> None:
        self._station = station = Station(
            self._network.link, radio, radios.build_pacer(self._network, radio, follows=self._follows)
        )
        if self._listens_to:
            station.listen(self._monitor, self._listens_to, self._reference)
        if self._traffic:
            station.send(self._traffic, self._plan.send, self._padding)
        if self._interference:
            station.jam(self._interference, limit=self._hardware)
        gc.freeze()  # a full collection over the imported modules takes longer than the lead
        station.execute(self._poll)

    def _poll(self) -> bool:
        now, plan = time.monotonic(), self._plan
        stream_ended = self._station.radio.poll()
        self._tell_state()
        if self._since is None and plan.started():
            self._since = now
        elapsed = now - self._since if self._since else 0
        if self._draining_until is None:
            self._elapsed = elapsed
            asked = self._watch(self._progress(elapsed))
            done = plan.ended() if plan.ended else not plan.stay and self._done(elapsed)
            if asked or done or stream_ended or (plan.seconds and elapsed >= plan.seconds):
                # For a station with no end of its own, Ctrl-C is the way to end it.
                self._interrupted = bool(asked and (plan.seconds or self._sending()))
                self._station.pacer.halt()
                self._draining_until = now + _DRAIN_SECONDS + self._network.scenario.radio.lead_ms / 1e3
        return self._draining_until is not None and now > self._draining_until

    def _tell_state(self) -> None:
        now = self._station.radio.now()
        if now is None and (self._transmits or not self._monitor.samples):
            state = f"waiting for {self._plan.radio}"
        elif now is not None and self._station.pacer.timekeeper.number_at(now) is None:
            state = f"silent: waiting for the time from {self._network.scenario.names[self._reference]}"
        elif self._traffic and self._traffic.finished:
            state = "all sent"
        else:
            state = "on the air" if self._transmits else "listening"
        self._attached |= not state.startswith("waiting")
        if state != self._state:
            self._state = state
            self._plan.notify(state)

    def _progress(self, elapsed: float) -> float:
        total = self._plan.seconds or self._network.seconds
        return min(1.0, elapsed / total) if total else 0.0

    def _sending(self) -> bool:
        return bool(self._traffic and self._traffic.bounded and not self._traffic.finished)

    def _done(self, elapsed: float) -> bool:
        scenario, link, monitor = self._network.scenario, self._network.link, self._monitor
        if self._plan.jam:
            return not self._plan.seconds and elapsed > (self._network.seconds or elapsed)
        if self._plan.seconds and self._plan.hear:
            return False
        expected = [node for node in self._plan.hear if scenario.node[node].send is not None]
        if self._sending() or not (scenario.frames or expected or (self._traffic and self._traffic.bounded)):
            return False
        if not self._plan.hear:
            return True
        # A listener stays until those that it expects have been heard, and have then fallen quiet.
        quiet = max(_QUIET_SECONDS * link.clock.sample_rate, 4 * link.frame_samples)
        watched = self._plan.hear if scenario.frames else expected
        heard = [monitor.last_heard[node] for node in watched if node in monitor.last_heard]
        complete = all(node in monitor.last_heard for node in expected) and bool(heard or self._traffic)
        return complete and monitor.samples - max(heard, default=0) > quiet

    def outcome(self, files: list[dict[str, object]]) -> runs.Outcome:
        network, plan, station, monitor = self._network, self._plan, self._station, self._monitor
        if plan.seconds and self._elapsed >= plan.seconds and not self._attached:
            raise HcsError(f"nothing came from {plan.radio} in {plan.seconds:g} s; is anything running there?")
        tallies = [tally if node in plan.hear else Tally() for node, tally in enumerate(monitor.tallies)]
        for node in plan.send:
            tallies[node] = self._sent_tally(node)
        if plan.hear:
            network.warnings += runs.diagnose(station.descheduler.counts, monitor.outcomes)
        if self._follows and not station.handed:
            network.warnings.append(f"nothing was sent: {network.scenario.names[self._reference]} never gave the time")
        results = build_results(
            plan.command,
            network,
            tallies,
            monitor.busy_samples if plan.hear else round(self._elapsed * network.link.clock.sample_rate),
            interrupted=self._interrupted,
            outcomes=monitor.outcomes if plan.hear else None,
            files=files,
            blocks=station.counting_blocks,
        )
        results["radio"] = dict(station.radio.counts)
        if plan.jam:
            results["radio"] |= {"jam_bursts": station.handed[NO_PATH], **station.radio.bursts.get(NO_PATH, {})}
        if isinstance(station.pacer.timekeeper, Follower):
            results["radio"]["time_locks"] = station.pacer.timekeeper.locks
        return runs.Outcome(results, tallies, monitor.snapshot if plan.hear else None)

    def _sent_tally(self, node: int) -> Tally:
        station, sent = self._station, self._traffic.sent[node] if self._traffic else 0
        reported = station.radio.bursts.get(node, Counter())
        return Tally(
            sent=sent,
            late=reported["late"],
            underflows=reported["underflow"],
            unconfirmed=station.handed[node] - reported.total(),
            missed_slots=station.pacer.missed[node],
        )
