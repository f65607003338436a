"""traffic -> burst transmitter -> slot gate -> channel -> jammer -> slot descheduler -> burst receiver"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from hcs_blocks import BurstReceiver, BurstTransmitter, Channel, JammerBlock, SlotDescheduler, SlotGate
from hcs_flowgraphs.flowgraph import Flowgraph
from hcs_flowgraphs.lockstep import Lockstep, StepControl
from hcs_flowgraphs.observer import Observer, reporting_to
from hcs_link.air.channel import Propagation, RadioPath, arrival_clock
from hcs_link.air.interference import Interference
from hcs_link.arrays import Samples
from hcs_link.link import Link
from hcs_link.mac.descheduler import window_margin
from hcs_link.mac.roster import Roster
from hcs_link.phy.demodulator import Arrival
from hcs_link.records import Reception


@dataclass(frozen=True)
class SimulatedAir:
    paths: Sequence[RadioPath]
    snr_db: float
    seed: int
    interference: Interference | None
    #: The receiver is told each burst's true timing, carrier and gain.
    ideal_sync: bool


class Loopback(Flowgraph):
    """The whole network in one flowgraph, as fast as it runs. All stations hear what the one receiver hears.

    Where stations answer one another, it runs in steps that `control` can hold back or end. `tap` is a sink
    for the receiver's input.
    """

    def __init__(
        self,
        link: Link,
        roster: Roster,
        air: SimulatedAir,
        frames: int,
        observer: Observer,
        control: StepControl | None,
        tap: Any = None,
    ) -> None:
        super().__init__("hcs_loopback")
        schedule, clock, burst_format = link.parts
        self._observer = observer
        self.channel = Channel(
            clock, air.paths, air.snr_db, samples_per_symbol=burst_format.samples_per_symbol, seed=air.seed
        )
        medium = self.channel.medium
        self.lockstep = None
        if control:
            self.lockstep = Lockstep(
                link, frames, control, lambda number: medium.propagation.earliest(clock.start(number)), roster.hear
            )
        on_sent = reporting_to(
            observer, lambda node, number: medium.span(node, clock.start(number), burst_format.burst_samples)
        )
        self.transmitter = BurstTransmitter(
            schedule, burst_format, traffic=roster, frames=frames, pacer=self.lockstep, on_sent=on_sent
        )
        self.gate = SlotGate(schedule, clock, timed=True, any_sender=link.interactive)
        self.jammer = JammerBlock(air.interference, on_transmissions=observer.transmitted) if air.interference else None
        self.descheduler = SlotDescheduler(
            schedule,
            arrival_clock(clock, air.paths) if air.ideal_sync else clock,
            burst_format,
            trust_clock=air.ideal_sync,
            on_samples=self._heard,
        )
        self.receiver = BurstReceiver(
            schedule,
            burst_format,
            on_received=self._received,
            any_sender=link.interactive,
            ideal=_Oracle(link, medium.propagation) if air.ideal_sync else None,
        )
        self.chain(self.transmitter, self.gate, self.channel, self.jammer, self.descheduler, self.receiver)
        if tap:
            self.chain(self.jammer or self.channel, tap)

    def _heard(self, samples: Samples, locked: bool) -> None:
        self._observer.heard(samples, locked)
        if self.lockstep:
            self.lockstep.heard(self.descheduler.counts["samples"], self.descheduler.counts["windows"])

    def _received(self, receptions: list[Reception]) -> None:
        self._observer.received(receptions)
        if self.lockstep:
            self.lockstep.received(receptions)


class _Oracle:
    """The true arrival of the strongest burst in a slot, measured from the start of its window."""

    def __init__(self, link: Link, propagation: Propagation) -> None:
        self._link, self._paths, self._propagation = link, propagation.paths, propagation
        self._seen = arrival_clock(link.clock, propagation.paths)
        self._margin = window_margin(link.clock, link.burst_format)

    def __call__(self, number: int) -> Arrival:
        node = max(self._link.schedule.owners(number), key=lambda owner: self._paths[owner].gain_db)
        arrival = self._propagation.arrival(node, self._link.clock.start(number))
        return arrival._replace(start=arrival.start - self._seen.start(number) + self._margin)
