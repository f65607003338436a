"""traffic -> burst transmitter -> slot gate -> channel -> jammer -> slot descheduler -> burst receiver

From the channel on, there is one such chain for each listener that has its own air.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hcs_blocks import BurstReceiver, BurstTransmitter, Channel, JammerBlock, SlotDescheduler, SlotGate
from hcs_blocks.fused import Fused
from hcs_flowgraphs.flowgraph import Flowgraph
from hcs_flowgraphs.lockstep import Lockstep, Progress, StepControl
from hcs_flowgraphs.observer import Observer
from hcs_link.air.channel import Propagation, arrival_clock
from hcs_link.air.interference import Interference
from hcs_link.air.listener_air import ListenerAir
from hcs_link.air.reactive import Overheard
from hcs_link.arrays import LabelRows, Samples
from hcs_link.link import Link
from hcs_link.mac.descheduler import window_margin
from hcs_link.mac.roster import Roster
from hcs_link.phy.demodulator import Arrival
from hcs_link.phy.pulse import SPAN
from hcs_link.records import Packet, Reception, Transmission


@dataclass(frozen=True)
class SimulatedListener:
    air: ListenerAir
    interference: Interference | None
    #: Whose slots it demodulates; None for all.
    nodes: Sequence[int] | None
    #: It is told each burst's true timing, carrier and gain.
    ideal_sync: bool


class Loopback(Flowgraph):
    """The whole network in one flowgraph, as fast as it runs.

    Where stations answer one another, it runs in steps that `control` can hold back or end. `overheard` is told who
    sends, for the jammers. `tap` is a sink for the first listener's input, and only that one's is shown to the
    observer.
    """

    def __init__(
        self,
        link: Link,
        roster: Roster,
        listeners: Sequence[SimulatedListener],
        frames: int,
        observer: Observer,
        control: StepControl | None,
        overheard: Overheard | None = None,
        tap: Any = None,
    ) -> None:
        super().__init__("hcs_loopback")
        self._link, self._observer, self._overheard = link, observer, overheard
        self.lockstep = Lockstep(link, frames, control, roster.hear) if control else None
        self.transmitter = BurstTransmitter(
            link.schedule,
            link.burst_format,
            traffic=roster,
            frames=frames,
            pacer=self.lockstep,
            on_sent=self._sent,
            adds_repair=False,
        )
        self.gate = SlotGate(link.schedule, link.clock, timed=True, any_sender=link.interactive)
        self.branches = [Branch(link, index, one, observer, self.lockstep) for index, one in enumerate(listeners)]
        if len(self.branches) == 1:
            airs = [Fused(self.transmitter, self.gate, self.branches[0].channel, self.branches[0].jammer)]
        else:
            senders = Fused(self.transmitter, self.gate)
            airs = [Fused(branch.channel, branch.jammer) for branch in self.branches]
            for air in airs:
                self.chain(senders, air)
        for air, branch in zip(airs, self.branches, strict=True):
            self.chain(air, Fused(branch.descheduler, branch.receiver))
        if tap:
            self.chain(airs[0], tap)

    def _sent(self, bookings: list[tuple[int, Packet]], labels: LabelRows) -> None:
        start, length = self._link.clock.start, self._link.burst_format.burst_samples
        channels = self._link.channels
        spans = [branch.channel.medium.propagation.span for branch in self.branches]
        self._observer.transmitted(
            [
                Transmission(
                    packet.node,
                    number,
                    *span(packet.node, start(number), length),
                    packet,
                    row,
                    air,
                    channels=channels(number),
                )
                for (number, packet), row in zip(bookings, labels, strict=True)
                for air, span in enumerate(spans)
            ]
        )
        for number, packet in bookings:
            if self._overheard:
                self._overheard.add(number, packet.node)
            if self.lockstep and self._link.interactive and self.branches[0].listener is not None:
                self.lockstep.sent(number, packet)


class Branch:
    """One listener's blocks."""

    def __init__(
        self, link: Link, index: int, listener: SimulatedListener, observer: Observer, lockstep: Lockstep | None
    ) -> None:
        (schedule, clock, burst_format), air = link.parts, listener.air
        self.listener, self._index, self._observer, self._lockstep = air.listener, index, observer, lockstep
        self.channel = Channel.of_air(link, air)
        propagation = self.channel.medium.propagation
        self.jammer = (
            JammerBlock(listener.interference, on_transmissions=self._jammed) if listener.interference else None
        )
        self.descheduler = SlotDescheduler(
            schedule,
            arrival_clock(clock, air.paths) if listener.ideal_sync else clock,
            burst_format,
            listener.nodes,
            trust_clock=listener.ideal_sync,
            on_samples=self._heard,
            receiver=link.receiver,
        )
        self.receiver = BurstReceiver(
            schedule,
            burst_format,
            on_received=self._received,
            receiver=link.receiver,
            any_sender=link.interactive,
            ideal=_Oracle(link, propagation) if listener.ideal_sync else None,
        )
        if lockstep:
            lockstep.receivers.append(Progress(lambda number: propagation.earliest(clock.start(number))))

    def _jammed(self, transmissions: list[Transmission]) -> None:
        self._observer.transmitted([one._replace(air=self._index) for one in transmissions])

    def _heard(self, samples: Samples, locked: bool) -> None:
        if not self._index:
            self._observer.heard(samples, locked)
        if self._lockstep:
            self._lockstep.heard(self._index, self.descheduler.counts["samples"], self.descheduler.counts["windows"])

    def _received(self, receptions: list[Reception]) -> None:
        self._observer.received([one._replace(air=self._index) for one in receptions] if self._index else receptions)
        if self._lockstep:
            self._lockstep.received(self._index, self.listener, receptions)


class _Oracle:
    """The true arrival of the strongest burst in a slot, measured from the start of its window."""

    def __init__(self, link: Link, propagation: Propagation) -> None:
        self._link, self._propagation = link, propagation
        self._seen = arrival_clock(link.clock, propagation.paths)
        self._margin = window_margin(link.clock, link.burst_format)
        self._truths = propagation.truths = {}
        symbols = np.arange(len(link.burst_format.tables.training))
        self._peaks = (symbols + SPAN // 2) * link.burst_format.samples_per_symbol

    def __call__(self, number: int) -> Arrival:
        time = self._link.clock.start(number)
        arrivals = {node: self._propagation.arrival(node, time) for node in self._link.schedule.owners(number)}
        node = max(arrivals, key=lambda owner: arrivals[owner].gain)
        gains = self._truths.get((node, time))
        return arrivals[node]._replace(
            start=arrivals[node].start - self._seen.start(number) + self._margin,
            moving_gains=None if gains is None else gains[self._peaks],
        )
