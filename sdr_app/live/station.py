"""Runs one live station until its work is done."""

import gc
import time
from collections import Counter
from contextlib import ExitStack, closing
from typing import Any

from hcs_flowgraphs.radios.radio import Radio
from hcs_flowgraphs.station import Station
from hcs_link.air.medium import NO_PATH
from hcs_link.errors import HcsError
from hcs_link.mac.sources import Datagrams
from hcs_link.timing.timekeeper import Follower
from hcs_link.warmup import load_kernels
from sdr_app import runs
from sdr_app.live import radios
from sdr_app.live.plan import Plan
from sdr_app.live.ports import Ports
from sdr_app.results.access import StallWatch, access_figures, file_failures
from sdr_app.results.diagnosis import diagnose
from sdr_app.results.document import build_results
from sdr_app.results.monitor import Monitor
from sdr_app.results.tally import Tally
from sdr_app.scenario.jamming import build_transmitted_interference
from sdr_app.scenario.network import Network
from sdr_app.scenario.stations import build_stations

_DRAIN_SECONDS = 0.35  # beyond the lead, for the radio's reports: gr-uhd looks for them every 0.1 s


def run_station(network: Network, plan: Plan, watch: runs.Watch) -> runs.Outcome:
    with runs.destinations(network, plan.hear, plan.out if plan.hear else None, plan.pcap) as (inbox, capture):
        monitor = Monitor(network, plan.hear, inbox, capture)
        run = LiveRun(network, plan, watch, monitor)
        run.execute()
        monitor.flush()
        files = inbox.store(network.warnings) if inbox else []
    return run.outcome(files)


class LiveRun:
    def __init__(self, network: Network, plan: Plan, watch: runs.Watch, monitor: Monitor) -> None:
        self._network, self._plan, self._watch, self._monitor = network, plan, watch, monitor
        self._own = [*plan.send, *[network.base] * plan.acknowledge]
        self._transmits = bool(self._own or plan.jam)
        over_the_air = radios.locks_over_the_air(network.scenario, plan.radio)
        self._follows = self._transmits and over_the_air and network.reference not in plan.send
        self._listens_to = sorted({*plan.hear, *[network.reference] * self._follows})
        self._listens = bool(self._listens_to or (self._own and network.link.interactive))
        self._stations = self._stall = None
        if self._own:
            self._stations = build_stations(network, self._own, started=plan.started, gives_time=over_the_air)
            self._stall = StallWatch(network, self._stations)
        self._hardware = radios.live_kind(plan.radio) != "zmq"
        self._padding = radios.padding(network)
        # On hardware the gain sets the jammer's power, and its samples just fill the converter's range.
        self._interference = build_transmitted_interference(network, full_scale=self._hardware) if plan.jam else None
        self._state = ""
        self._since: float | None = None
        self._draining_until: float | None = None
        self._interrupted = self._attached = False
        self._elapsed = 0.0

    def execute(self) -> None:
        network, plan = self._network, self._plan
        load_kernels()
        with ExitStack() as stack:
            self._open_ports(stack)
            radio = radios.open_radio(network, plan.radio, self._own, transmit=self._transmits, receive=self._listens)
            stack.callback(radio.close)
            self._station = self._build(radio)
            gc.freeze()  # a full collection over the imported modules takes longer than the lead
            self._station.execute(self._poll)

    def _open_ports(self, stack: ExitStack) -> None:
        members = self._stations.members if self._stations else {}
        ports = [
            stack.enter_context(closing(Ports(self._network.scenario.node[node], member.source)))
            for node, member in members.items()
            if isinstance(member.source, Datagrams)
        ]

        def deliver(sender: int, kind: int, datagram: bytes) -> None:
            for port in ports:
                port.deliver(kind, datagram)

        self._monitor.on_datagram = deliver

    def _build(self, radio: Radio) -> Station:
        network, clock = self._network, self._network.link.clock
        station = Station(network.link, radio, radios.build_pacer(network, radio, follows=self._follows))
        # Slot numbers are Unix time, so whatever was sent before this start is a replay, with no state to keep.
        first_fresh = clock.number_at(int(time.time() * clock.sample_rate))
        if self._listens:
            station.listen(
                self._monitor,
                self._listens_to,
                self._own,
                network.reference,
                lambda: 0 if radio.plays_back else first_fresh,
            )
        if self._stations:
            station.send(self._stations, self._padding)
        if self._interference:
            station.jam(self._interference, limit=self._hardware)
        return station

    def _poll(self) -> bool:
        now, plan, stations = time.monotonic(), self._plan, self._stations
        stream_ended = self._station.radio.poll()
        stalled = bool(self._stall and self._stall())
        self._tell_state(stalled)
        if self._since is None and plan.started():
            self._since = now
        if self._draining_until is None:
            self._elapsed, total = now - (self._since or now), plan.seconds or self._network.seconds
            asked = self._watch(min(1.0, self._elapsed / total) if total else 0.0)
            done = plan.is_done(self._network, stations, self._monitor, self._elapsed)
            if asked or done or stream_ended or (stalled and not plan.stay):
                # For a station with no end of its own, Ctrl-C is the way to end it.
                sending = stations and stations.members and stations.bounded and self._state != "all sent"
                self._interrupted = bool(asked and (plan.seconds or sending))
                self._station.pacer.halt()
                self._draining_until = now + _DRAIN_SECONDS + self._network.scenario.radio.lead_ms / 1e3
        return self._draining_until is not None and now > self._draining_until

    def _tell_state(self, stalled: bool) -> None:
        now = self._station.radio.now()
        if now is None and (self._transmits or not self._monitor.samples):
            state = f"waiting for {self._plan.radio}"
        elif now is not None and self._station.pacer.timekeeper.number_at(now) is None:
            state = f"silent: waiting for the time from {self._network.scenario.names[self._network.reference]}"
        elif self._plan.send and self._stations and (self._stations.finished or stalled):
            state = "all sent"
        else:
            state = "on the air" if self._transmits else "listening"
        self._attached |= not state.startswith("waiting")
        if state != self._state:
            self._state = state
            self._plan.notify(state)

    def outcome(self, files: list[dict[str, Any]]) -> runs.Outcome:
        network, plan, station, monitor, stations = (
            self._network,
            self._plan,
            self._station,
            self._monitor,
            self._stations,
        )
        if plan.seconds and self._elapsed >= plan.seconds and not self._attached:
            raise HcsError(f"nothing came from {plan.radio} in {plan.seconds:g} s; is anything running there?")
        tallies = list(monitor.tallies)
        for node, member in stations.members.items() if stations else ():
            reported = station.radio.bursts.get(node, Counter())
            tallies[node] = Tally(
                sent=member.sent,
                late=reported["late"],
                underflows=reported["underflow"],
                unconfirmed=station.handed[node] - reported.total(),
                missed_slots=None if network.link.assigned else station.pacer.missed[node],
            )
            tallies[node].take_over(member)
        if plan.hear:
            network.warnings += diagnose(station.descheduler.counts, monitor.outcomes)
        failures = (
            file_failures(network, stations, gave_up=bool(self._stall and self._stall.stalled)) if stations else []
        )
        if failures and network.link.reliable and any(network.destinations[node] == network.base for node in plan.send):
            network.warnings.append("the base station answers only when it runs as `rx --acknowledge`")
        if self._follows and not station.pacer.timekeeper.locks:
            network.warnings.append(
                f"nothing was sent: {network.scenario.names[network.reference]} never gave the time"
            )
        results = build_results(
            plan.command,
            network,
            tallies,
            monitor.busy_samples if plan.hear else round(self._elapsed * network.link.clock.sample_rate),
            interrupted=self._interrupted,
            outcomes=monitor.outcomes if plan.hear else None,
            files=files,
            blocks=station.counting_blocks,
            access=access_figures(network, stations) if stations else None,
            failures=failures,
        )
        results["radio"] = dict(station.radio.counts)
        if plan.jam:
            results["radio"] |= {"jam_bursts": station.handed[NO_PATH], **station.radio.bursts.get(NO_PATH, {})}
        if isinstance(station.pacer.timekeeper, Follower):
            results["radio"]["time_locks"] = station.pacer.timekeeper.locks
        return runs.Outcome(results, tallies, monitor.snapshot if plan.hear else None)
