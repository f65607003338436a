"""traffic -> burst transmitter -> slot gate -> channel -> jammer -> slot descheduler -> burst receiver"""

from collections.abc import Callable, Sequence

import numpy as np

from hcs_blocks import BurstReceiver, BurstTransmitter, Channel, JammerBlock, SlotDescheduler, SlotGate
from hcs_flowgraphs.flowgraph import Flowgraph
from hcs_flowgraphs.lockstep import Lockstep
from hcs_flowgraphs.observer import Observer
from hcs_link.air.channel import Propagation, RadioPath, arrival_clock
from hcs_link.air.interference import Interference
from hcs_link.link import Link
from hcs_link.mac.descheduler import window_margin
from hcs_link.mac.stations import Stations
from hcs_link.phy.demodulator import Arrival
from hcs_link.records import Reception


class Loopback(Flowgraph):
    """The whole network in one flowgraph, as fast as it runs.

    All stations hear what the one receiver hears. Where they answer one another, `finished()` can end the run.
    With `may_go`, it runs a frame at a time, whenever that holds.
    """

    def __init__(
        self,
        link: Link,
        stations: Stations,
        frames: int,
        observer: Observer,
        *,
        paths: Sequence[RadioPath],
        snr_db: float,
        seed: int,
        interference: Interference | None = None,
        ideal_sync: bool = False,
        finished: Callable[[], bool] = bool,
        may_go: Callable[[], bool] | None = None,
    ) -> None:
        super().__init__("hcs_loopback")
        schedule, clock, burst_format = link.parts
        self._stations, self._observer, self.lockstep = stations, observer, None
        if link.interactive or may_go:
            reach = Propagation(paths, clock.sample_rate, seed).earliest
            self.lockstep = Lockstep(
                link,
                1 if may_go else stations.delay,
                frames,
                lambda number: reach(clock.start(number)),
                finished,
                may_go,
            )
        self.transmitter = BurstTransmitter(
            schedule, burst_format, traffic=stations, frames=frames, pacer=self.lockstep, on_sent=observer.sent
        )
        self.gate = SlotGate(schedule, clock, timed=True, any_sender=link.interactive)
        self.channel = Channel(clock, paths, snr_db, samples_per_symbol=burst_format.samples_per_symbol, seed=seed)
        self.jammer = JammerBlock(interference, on_jammed=observer.jammed) if interference else None
        self.descheduler = SlotDescheduler(
            schedule,
            arrival_clock(clock, paths) if ideal_sync else clock,
            burst_format,
            trust_clock=ideal_sync,
            on_samples=self._heard,
        )
        self.receiver = BurstReceiver(
            schedule,
            burst_format,
            on_received=self._received,
            any_sender=link.interactive,
            ideal=_Oracle(link, paths, seed) if ideal_sync else None,
        )
        self.chain(self.transmitter, self.gate, self.channel, self.jammer, self.descheduler, self.receiver)

    def _heard(self, samples: np.ndarray, locked: bool) -> None:
        self._observer.heard(samples, locked)
        if self.lockstep:
            self.lockstep.heard(self.descheduler.counts["samples"], self.descheduler.counts["windows"])

    def _received(self, receptions: list[Reception]) -> None:
        self._observer.received(receptions)
        if self.lockstep:
            for reception in receptions:
                if reception.packet:
                    self._stations.hear(reception.number, reception.packet)
            self.lockstep.received(len(receptions))


class _Oracle:
    """The true arrival of the strongest burst in a slot, measured from the start of its window."""

    def __init__(self, link: Link, paths: Sequence[RadioPath], seed: int) -> None:
        self._link, self._paths = link, paths
        self._propagation = Propagation(paths, link.clock.sample_rate, seed)
        self._seen = arrival_clock(link.clock, paths)
        self._margin = window_margin(link.clock, link.burst_format)

    def __call__(self, number: int) -> Arrival:
        node = max(self._link.schedule.owners(number), key=lambda owner: self._paths[owner].gain_db)
        arrival = self._propagation.arrival(node, self._link.clock.start(number))
        return arrival._replace(start=arrival.start - self._seen.start(number) + self._margin)
