"""Selective retransmission and delivery in order.

The destination answers in one of every 16 of the sender's own slots, so it needs no slots of its own.
"""

import struct
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

from hcs_link.records import Packet

_DATA = struct.Struct(">HIH")  # session, sequence number, how far that is past the oldest one unacknowledged
_ACK = struct.Struct(">HHII")  # sender, session, first missing number, slots since the last packet heard; then a bitmap
HEADER_BYTES = _DATA.size
MIN_PAYLOAD_BYTES = 8
ANSWER_EVERY = 16
_RESTART_AT = 2**31
_WINDOW = 1024  # packets that may be outstanding


def is_answer_slot(sequence: int, count: int) -> bool:
    """Whether a sequence's `count`-th slot is the destination's. The place hops, so no one slot holds all answers."""
    block, place = divmod(count, ANSWER_EVERY)
    mixed = (block * 4096 + sequence + 1) * 0x9E3779B97F4A7C15 % 2**64
    return place == (mixed ^ mixed >> 31) * 0xBF58476D1CE4E5B9 % 2**64 * ANSWER_EVERY >> 64


def span_for(room: int) -> int:
    """How many packets an acknowledgement of `room` bytes can describe."""
    return min(_WINDOW, 8 * (room - _ACK.size))


@dataclass(slots=True)
class _Pending:
    packet: Packet
    sent_in: int


class ReliableSender:
    """`counts` has `retransmissions`, and packets `abandoned` by `give_up`."""

    def __init__(self, span: int) -> None:
        self.counts: Counter[str] = Counter()
        #: Slots offered to it since it last heard of progress, with packets outstanding.
        self.stalled_slots = 0
        self._span = span
        self._session: int | None = None
        self._next = 0
        self._pending: dict[int, _Pending] = {}  # by sequence number, oldest first
        # What is pending, went in that slot or earlier, and is numbered below `_described`, was lost.
        self._lost_up_to, self._described = -1, 0

    @property
    def outstanding(self) -> int:
        return len(self._pending)

    def transmit(self, number: int, fresh: Callable[[int], Packet | None], timeout: int) -> Packet | None:
        """Known losses go first, then new packets, then any that have had no answer for `timeout` slots."""
        self.stalled_slots = self.stalled_slots + 1 if self._pending else 0
        if self._session is None or (self._next >= _RESTART_AT and not self._pending):
            self._session, self._next = number % 2**16, 0
        oldest = next(iter(self._pending), self._next)
        chosen = self._sent_by(self._lost_up_to, self._described)
        if chosen is None and self._next < min(oldest + _WINDOW, _RESTART_AT) and (packet := fresh(number)):
            chosen, self._next = self._next, self._next + 1
            self._pending[chosen] = _Pending(packet, number)
        else:
            chosen = self._sent_by(number - timeout, oldest + self._span) if chosen is None else chosen
            if chosen is None:
                return None
            self.counts["retransmissions"] += 1
        pending = self._pending[chosen]
        pending.sent_in = number
        return pending.packet._replace(
            payload=_DATA.pack(self._session, chosen, chosen - oldest) + pending.packet.payload
        )

    def _sent_by(self, number: int, below: int) -> int | None:
        return next((n for n, pending in self._pending.items() if pending.sent_in <= number and n < below), None)

    def hear(self, number: int, node: int, ack: bytes) -> None:
        """An acknowledgement from slot `number`, if it is for `node`."""
        if len(ack) < _ACK.size:
            return
        sender, session, missing, age = _ACK.unpack_from(ack)
        if (sender, session) != (node, self._session):
            return
        held, before = int.from_bytes(ack[_ACK.size :], "little"), len(self._pending)
        self._pending = {n: one for n, one in self._pending.items() if n >= missing and not held >> (n - missing) & 1}
        self._lost_up_to, self._described = number - age, missing + self._span
        if len(self._pending) < before:
            self.stalled_slots = 0

    def give_up(self) -> None:
        self.counts["abandoned"] += len(self._pending)
        self._pending, self.stalled_slots = {}, 0


class ReliableReceiver:
    def __init__(self, span: int) -> None:
        self._span = span
        self._session: int | None = None
        self._next = self._last_heard = 0
        self._held: dict[int, Packet] = {}

    def accept(self, number: int, packet: Packet) -> list[Packet]:
        """The packets that are now in order, each once, without their headers."""
        if len(packet.payload) < _DATA.size:
            return []
        session, sequence, behind = _DATA.unpack_from(packet.payload)
        if sequence >= _RESTART_AT:  # no sender counts so far, and an answer could not hold it
            return []
        ready, self._last_heard = [], number
        if session != self._session:
            ready, self._session, self._next = self.flush(), session, 0
        # The sender will not repeat what lies before its oldest: it gave up, or we only overhear.
        if sequence - behind > self._next:
            self._next = sequence - behind
            ready += [self._held.pop(earlier) for earlier in sorted(self._held) if earlier < self._next]
        if self._next <= sequence < self._next + _WINDOW:
            self._held[sequence] = packet._replace(payload=packet.payload[_DATA.size :])
        while self._next in self._held:
            ready.append(self._held.pop(self._next))
            self._next += 1
        return ready

    def flush(self) -> list[Packet]:
        """What is held behind a gap that will not be filled."""
        held, self._held = self._held, {}
        return [held[sequence] for sequence in sorted(held)]

    def acknowledgement(self, number: int, sender: int) -> bytes:
        held = sum(1 << (sequence - self._next) for sequence in self._held if sequence - self._next < self._span)
        age = max(0, min(number - self._last_heard, 2**32 - 1))
        return _ACK.pack(sender, self._session or 0, self._next, age) + held.to_bytes(
            (held.bit_length() + 7) // 8, "little"
        )
