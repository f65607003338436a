"""Scores a simulation: what was received against what was sent."""

import threading
from collections import OrderedDict
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from hcs_link.mac.descheduler import LOOK_BACK_SLOTS
from hcs_link.records import Packet, Reception
from sdr_app.results.inbox import Inbox
from sdr_app.results.monitor import Monitor
from sdr_app.results.pcap import Capture
from sdr_app.results.snapshot import Snapshot
from sdr_app.results.tally import Tally
from sdr_app.scenario.network import Network

# More than all the buffers between transmitter and receiver can hold.
_SAMPLES_IN_FLIGHT = 2**23


@dataclass(slots=True)
class _Slot:
    bursts: list[tuple[Packet, np.ndarray]] = field(default_factory=list)
    jammed: bool = False
    reception: Reception | None = None


class Scoreboard(Monitor):
    """Settles slots in order, once the receiver cannot return to them, so counts do not depend on threads.

    Counting ends with the first frame after which `enough(tallies)` holds.
    """

    def __init__(
        self,
        network: Network,
        inbox: Inbox | None,
        capture: Capture | None,
        enough: Callable[[list[Tally]], bool] | None = None,
    ) -> None:
        super().__init__(network, None, inbox, capture)
        link = self.link
        self.tallies = [Tally(sent=0, late=0, delivered=0) for _ in range(network.base)]
        self.snapshot = Snapshot(link, network.base, first_frame=0)
        self.collisions = self.contentions = 0
        #: The number of frames counted, once they are enough.
        self.frames_if_enough: int | None = None
        self._enough = enough
        self._lock = threading.Lock()
        self._open: OrderedDict[int, _Slot] = OrderedDict()
        self._capacity = _SAMPLES_IN_FLIGHT // link.burst_format.burst_samples + 4 * LOOK_BACK_SLOTS
        self._frame = 0
        self._last_received = -1
        self._guessed_errors = link.burst_format.payload_symbols * (
            1 - 1 / len(link.burst_format.tables.payload.points)
        )

    def sent(self, bookings: list[tuple[int, Packet]], labels: np.ndarray) -> None:
        with self._lock:
            for (number, packet), row in zip(bookings, labels, strict=True):
                self._open.setdefault(number, _Slot()).bursts.append((packet, row))
            # A receiver that never locks reports nothing, and these must not pile up.
            while len(self._open) > self._capacity:
                self._settle(*self._open.popitem(last=False))

    def jammed(self, numbers: list[int]) -> None:
        with self._lock:
            for number in numbers:
                if slot := self._open.get(number):
                    slot.jammed = True
                if self.snapshot.shows(number):
                    self.snapshot.jammed.add(number)

    def received(self, receptions: list[Reception]) -> None:
        with self._lock:
            for reception in receptions:
                self._last_received = reception.number
                slot = self._open.get(reception.number)
                if slot and (slot.reception is None or _rank(reception) > _rank(slot.reception)):
                    slot.reception = reception
            self._settle_before(self._last_received - 2 * LOOK_BACK_SLOTS)

    def close(self, frames: int, interrupted: bool) -> int:
        """Settles the rest. Returns the number of frames counted: after an interruption, those that got through."""
        slots = self.link.schedule.slots
        if interrupted:
            reached = self._last_received + 1 or self.samples // self.link.clock.slot_samples
            frames = min(frames, max(reached // slots, self._frame + 1 if self.outcomes else 0))
        self._settle_before(frames * slots)
        self.flush()
        return self.frames_if_enough or frames

    def _settle_before(self, end: int) -> None:
        while self._open and next(iter(self._open)) < end:
            self._settle(*self._open.popitem(last=False))

    def _settle(self, number: int, slot: _Slot) -> None:
        frame = number // self.link.schedule.slots
        if frame > self._frame and not self.frames_if_enough and self._enough and self._enough(self.tallies):
            self.frames_if_enough = self._frame + 1
        if self.frames_if_enough:
            return
        self._frame = frame
        reception = slot.reception or Reception(number, "empty")
        self.outcomes[reception.outcome] += 1
        if len(slot.bursts) > 1:
            contended = self.link.is_contended(number)
            self.contentions, self.collisions = self.contentions + contended, self.collisions + (not contended)
        for packet, labels in slot.bursts:
            self.snapshot.add_sent(number, packet)
            self.snapshot.add_burst(packet.node, reception)
            if not packet.is_control:
                self._score(slot, reception, packet, labels)

    def _score(self, slot: _Slot, reception: Reception, packet: Packet, labels: np.ndarray) -> None:
        tally = self.tallies[packet.node]
        tally.sent = (tally.sent or 0) + 1
        tally.collided += len(slot.bursts) > 1
        errors = self._guessed_errors if reception.labels is None else np.count_nonzero(labels != reception.labels)
        (tally.jammed if slot.jammed else tally.clear).add(errors)
        if reception.packet and reception.packet.node == packet.node:
            arrived = reception.packet._replace(born=packet.born)
            tally.wrong += arrived != packet
            self._accept(reception, arrived)


def _rank(reception: Reception) -> tuple[bool, bool]:
    return reception.packet is not None, reception.labels is not None
