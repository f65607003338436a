"""What a receiver can count by itself."""

from collections import Counter

import numpy as np

from hcs_flowgraphs.observer import Observer
from hcs_link.link import Link
from hcs_link.mac.packet import Kind
from hcs_link.mac.reception import Reception
from sdr_app.results.inbox import Inbox
from sdr_app.results.snapshot import Snapshot
from sdr_app.results.tally import Tally


class Monitor(Observer):
    def __init__(self, link: Link, inbox: Inbox | None) -> None:
        self.link = link
        self.tallies = [Tally(delivered=0) for _ in link.schedule.levels]
        self.outcomes: Counter[str] = Counter()
        self.snapshot = Snapshot(link)
        self.samples = 0
        #: By node: how many samples had come when its last packet did.
        self.last_heard: dict[int, int] = {}
        self._inbox = inbox
        self._first_number: int | None = None
        self._last_number = 0

    @property
    def busy_samples(self) -> int:
        """The whole frames from the first packet to the last: a live receiver's wait does not count."""
        if self._first_number is None:
            return self.samples
        slots = self.link.schedule.slots
        frames = self._last_number // slots - self._first_number // slots + 1
        return (
            frames * self.link.frame_samples
            if 0 < frames < 2 * self.samples / self.link.frame_samples + 2
            else self.samples
        )

    def heard(self, samples: np.ndarray, locked: bool) -> None:
        self.snapshot.add_samples(samples, locked, self.samples)
        self.samples += len(samples)

    def received(self, receptions: list[Reception]) -> None:
        for reception in receptions:
            self.outcomes[reception.outcome] += 1
            node = reception.packet.node if reception.packet else self.link.schedule.owners(reception.number)[0]
            self._count(node, reception)

    def _count(self, node: int, reception: Reception) -> None:
        self.snapshot.add_burst(node, reception)
        if (packet := reception.packet) and packet.node == node and packet.kind != Kind.BEACON:
            self._first_number = reception.number if self._first_number is None else self._first_number
            self._last_number, self.last_heard[node] = reception.number, self.samples
            self.tallies[node].deliver(reception, packet.payload)
            if self._inbox:
                self._inbox.add(packet)
