"""What a receiver can count by itself."""

from collections import Counter

import numpy as np

from hcs_flowgraphs.observer import Observer
from hcs_link.link import Link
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
        self._inbox = inbox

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
        if (packet := reception.packet) and packet.node == node:
            self.tallies[node].deliver(reception, packet.payload)
            if self._inbox:
                self._inbox.add(packet)
