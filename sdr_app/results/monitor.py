"""What a receiver can count by itself."""

from collections import Counter, defaultdict
from collections.abc import Callable

import numpy as np

from hcs_flowgraphs.observer import Observer
from hcs_link.mac.datagrams import Reassembler
from hcs_link.mac.delivery import Delivery
from hcs_link.records import Kind, Packet, Reception
from sdr_app.results.inbox import Inbox
from sdr_app.results.pcap import Capture
from sdr_app.results.snapshot import Snapshot
from sdr_app.results.tally import Tally
from sdr_app.scenario.network import Network


class Monitor(Observer):
    """Counts the packets of `nodes`, and hands them to the inbox, the capture and `on_datagram`."""

    def __init__(
        self, network: Network, nodes: list[int] | None, inbox: Inbox | None, capture: Capture | None = None
    ) -> None:
        self.link = network.link
        self._nodes = set(range(network.base) if nodes is None else nodes)
        self.tallies = [Tally(delivered=0 if node in self._nodes else None) for node in range(network.base)]
        self.outcomes: Counter[str] = Counter()
        self.snapshot = Snapshot(self.link, network.base)
        self.samples = 0
        #: By node: how many samples had come when its last packet did.
        self.last_heard: dict[int, int] = {}
        self.on_datagram: Callable[[int, int, bytes], None] = lambda node, kind, datagram: None
        self._inbox, self._capture, self._delivery = inbox, capture, Delivery(self.link)
        self._reassemblers: dict[int, Reassembler] = defaultdict(Reassembler)
        self._first_number: int | None = None
        self._last_number = 0

    @property
    def busy_samples(self) -> int:
        """The whole frames from the first packet to the last: a live receiver's wait does not count."""
        if self._first_number is None:
            return self.samples
        slots, frame = self.link.schedule.slots, self.link.frame_samples
        span = (self._last_number // slots - self._first_number // slots + 1) * frame
        return span if 0 < span < 2 * (self.samples + frame) else self.samples  # else a clock was set meanwhile

    def heard(self, samples: np.ndarray, locked: bool) -> None:
        self.snapshot.add_samples(samples, locked, self.samples)
        self.samples += len(samples)

    def received(self, receptions: list[Reception]) -> None:
        for reception in receptions:
            self.outcomes[reception.outcome] += 1
            packet = reception.packet
            owner = None if self.link.interactive else self.link.schedule.owners(reception.number)[0]
            self.snapshot.add_burst(packet.node if packet else owner, reception)
            if packet:
                self._accept(reception, packet)

    def flush(self) -> None:
        """At the end: packets that wait behind a gap still belong in a partial file."""
        for packet in self._delivery.flush():
            if self._inbox:
                self._inbox.add(packet)

    def _accept(self, reception: Reception, packet: Packet) -> None:
        if packet.is_control or packet.node not in self._nodes:
            return
        number, tally = reception.number, self.tallies[packet.node]
        self._first_number = number if self._first_number is None else self._first_number
        self._last_number, self.last_heard[packet.node] = number, self.samples
        tally.measure(reception)
        for ready in self._delivery.accept(number, packet):
            tally.deliver(ready, number)
            self._hand_on(ready, number)

    def _hand_on(self, packet: Packet, number: int) -> None:
        data: bytes | None = packet.payload
        if self._inbox:
            self._inbox.add(packet)
        if packet.kind in (Kind.UDP, Kind.IP) and (data := self._reassemblers[packet.node].add(packet)) is not None:
            self.on_datagram(packet.node, packet.kind, data)
        if self._capture and data is not None:
            self._capture.add(
                self.link.clock.to_time(self.link.clock.start(number + 1)), packet.node, packet.kind, data
            )
