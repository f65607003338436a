"""What became of one sender's packets, told from its rows of the log."""

import heapq
from collections import Counter

from sdr_app.results.rows import SENT, BurstRow, Framing


class PacketFates:
    """Each packet that was `sent` is `delivered`, `lost`, or else still pending. This is for a link that sends once."""

    def __init__(self, framing: Framing) -> None:
        self.sent = self.delivered = self.lost = 0
        self.latencies_ms: Counter[float] = Counter()
        self._framing = framing

    @property
    def pending(self) -> int:
        return self.sent - self.delivered - self.lost

    def add(self, row: BurstRow) -> None:
        self.sent += 1
        if row.outcome == "delivered":
            self._deliver(row.latency_ms)
        elif row.outcome != SENT:
            self.lost += 1

    def give_up(self) -> None:
        pass

    def _deliver(self, latency_ms: float | None) -> None:
        self.delivered += 1
        if latency_ms is not None:
            self.latencies_ms[latency_ms] += 1


class ReliableFates(PacketFates):
    """A packet is delivered when it is handed on, which is in order. It is lost only if it is given up unheard."""

    def __init__(self, framing: Framing) -> None:
        super().__init__(framing)
        self._unheard: set[int] = set()
        # Packets that wait behind a gap: a heap, and for each the slot number and latency of its arrival.
        self._waiting: list[int] = []
        self._arrivals: dict[int, tuple[int, float | None]] = {}
        self._last_delivered = -1

    def add(self, row: BurstRow) -> None:
        packet, is_first = row.packet or 0, row.kind != "resend"
        self.sent += is_first
        if row.outcome in ("delivered", SENT):  # where nobody listened, it may have arrived
            self._unheard.discard(packet)
        elif is_first:
            self._unheard.add(packet)
        if row.outcome != "delivered":
            return
        number = self._framing.number(row)
        if packet > self._last_delivered and packet not in self._arrivals:
            heapq.heappush(self._waiting, packet)
            self._arrivals[packet] = number, row.latency_ms
        for _ in range(min(row.handed_on or 0, len(self._waiting))):
            self._last_delivered = heapq.heappop(self._waiting)
            arrived_in, latency_ms = self._arrivals.pop(self._last_delivered)
            held_ms = (number - arrived_in) * self._framing.slot_ms
            self._deliver(None if latency_ms is None else round(latency_ms + held_ms, 6))

    def give_up(self) -> None:
        self.lost += len(self._unheard)
        self._unheard.clear()
