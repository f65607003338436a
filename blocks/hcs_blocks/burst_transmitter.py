"""Packets to bursts."""

from collections import Counter, deque
from collections.abc import Callable, Sequence
from typing import Any, Protocol

import numpy as np
import pmt

from hcs_blocks import tags
from hcs_blocks.stream_block import StreamBlock
from hcs_blocks.tags import Chunk
from hcs_link.errors import require
from hcs_link.mac.packet import Envelope
from hcs_link.phy.format import BurstFormat
from hcs_link.phy.modulator import modulate
from hcs_link.records import Packet
from hcs_link.schedule.base import Schedule

_BATCH_SAMPLES = 2**17
_BATCH_SLOTS = 256
_IN, _ROOM, _NODE = pmt.intern("in"), pmt.intern("room"), pmt.intern("node")

Booking = tuple[int, Packet]
Traffic = Callable[[int, int], Sequence[Packet]]


class Pacing(Protocol):
    period_ms: int
    #: The slots that it last gave were its last.
    ended: bool
    #: What follows the transmitter cannot tell the time by itself, and has to be told of slots that stay idle.
    marks_idle: bool

    def take(self, most: int) -> range: ...


class BurstTransmitter(StreamBlock):
    """Books each packet into its node's next slot, and modulates it: the header carries the slot number.

    Input `in`: PDUs of up to `payload_bytes`. The metadata's `node` picks one of `nodes`, by default the first.
    Output: bursts back to back, tagged `packet_len`, `hcs_slot` and `hcs_node`, for the slot gate.
    Output `room`: a pair (node, n) whenever n packets have left that node's queue. GNU Radio's message
    queues cannot block a sender, so one that must lose nothing sends `queue_packets` PDUs, then n more
    for each such message.

    With `traffic`, the block asks `traffic(node, slot number)` for a list of packets in each slot instead,
    only as fast as the output is read, and ends after `frames`. `on_sent` is told each batch of bookings
    and their symbol labels. A `pacer` says instead when slots are due.

    Counts: `sent`; `overflow`, `oversize` and `malformed` for PDUs that were dropped.
    """

    def __init__(
        self,
        schedule: Schedule,
        burst_format: BurstFormat,
        nodes: Sequence[int] | None = None,
        *,
        queue_packets: int = 4096,
        traffic: Traffic | None = None,
        frames: int = 0,
        pacer: Pacing | None = None,
        on_sent: Callable[[list[Booking], np.ndarray], None] | None = None,
    ) -> None:
        super().__init__("hcs_burst_transmitter", has_input=False, has_output=True)
        require(pacer or bool(traffic) == (frames > 0), "traffic and a positive number of frames go together")
        self._schedule, self._pacer = schedule, pacer
        if pacer:
            self.set_blkd_input_timer_value(pacer.period_ms)
        self._format, self._on_sent = burst_format, on_sent
        self._slots = schedule.owned(nodes)
        self._next = next(self._slots)
        self._envelope = Envelope(burst_format)
        self._queue_packets = queue_packets
        self._queues: dict[int, deque[bytes]] = {
            node: deque() for node in (range(len(schedule.levels)) if nodes is None else nodes)
        }
        self._waiting = 0
        self._batch = max(1, _BATCH_SAMPLES // burst_format.burst_samples)
        self._end = frames * schedule.slots
        self._traffic = traffic
        self.message_port_register_in(_IN)
        self.message_port_register_out(_ROOM)
        self.set_msg_handler(_IN, self._accept)

    def _accept(self, message: Any) -> None:
        if not (pmt.is_pair(message) and pmt.is_u8vector(pmt.cdr(message))):
            self.counts["malformed"] += 1
            return
        node, metadata = next(iter(self._queues)), pmt.car(message)
        if pmt.is_dict(metadata) and pmt.dict_has_key(metadata, _NODE):
            named = pmt.dict_ref(metadata, _NODE, pmt.PMT_NIL)
            node = pmt.to_long(named) if pmt.is_integer(named) else -1
        if node not in self._queues or self._traffic:
            self.counts["malformed"] += 1
        elif pmt.length(pmt.cdr(message)) > self._format.payload_bytes:
            self.counts["oversize"] += 1
        elif len(self._queues[node]) >= self._queue_packets:
            self.counts["overflow"] += 1
        else:
            self._queues[node].append(bytes(pmt.u8vector_elements(pmt.cdr(message))))
            self._waiting += 1

    def _book(self, packet_for: Traffic, wanted: Callable[[], object]) -> list[Booking]:
        """Fills whole slots, so that bursts that collide stay in one batch."""
        bookings: list[Booking] = []
        while len(bookings) < self._batch and wanted():
            number = self._next[0]
            while self._next[0] == number:
                bookings += [(number, packet) for packet in packet_for(self._next[1], number)]
                self._next = next(self._slots)
        return bookings

    def _dequeue(self, node: int, number: int) -> list[Packet]:
        if not self._queues[node]:
            return []
        self._waiting -= 1
        return [Packet(node, self._queues[node].popleft())]

    def _generate(self) -> list[Chunk]:
        packets_for, settled = self._traffic or self._dequeue, 0  # no burst can come for a slot number below that
        if self._pacer:
            due = self._pacer.take(_BATCH_SLOTS)
            owned = ((number, node) for number in due for node in self._schedule.owners(number) if node in self._queues)
            bookings = [(number, packet) for number, node in owned for packet in packets_for(node, number)]
            settled, self._ending = due.stop if self._pacer.marks_idle else 0, self._pacer.ended
        elif self._traffic:
            horizon = min(self._end, self._next[0] + _BATCH_SLOTS)
            bookings = self._book(packets_for, lambda: self._next[0] < horizon)
            settled = min(self._next[0], self._end)
            self._ending = settled == self._end
        else:
            bookings = self._book(packets_for, lambda: self._waiting)
        if not self._traffic:
            for node, count in Counter(packet.node for _, packet in bookings).items():
                self.message_port_pub(_ROOM, pmt.cons(pmt.from_long(node), pmt.from_long(count)))
        chunks = [self._modulate(bookings)] if bookings else []
        if settled > (bookings[-1][0] + 1 if bookings else 0):
            chunks.append(tags.idle_marker(settled))
        return chunks

    def _modulate(self, bookings: list[Booking]) -> Chunk:
        numbers = [number for number, _ in bookings]
        blocks = [self._envelope.seal(packet, number) for number, packet in bookings]
        samples, labels = modulate(self._format, numbers, blocks)
        if self._on_sent:
            self._on_sent(bookings, labels)
        self.counts["sent"] += len(bookings)
        following = [*numbers[1:], None]
        length, marks = pmt.from_long(samples.shape[1]), []
        for row, (number, packet) in enumerate(bookings):
            offset = row * samples.shape[1]
            marks.append((offset, tags.LENGTH, length))
            marks.append((offset, tags.SLOT, pmt.from_long(number)))
            marks.append((offset, tags.NODE, pmt.from_long(packet.node)))
            if following[row] == number:
                marks.append((offset, tags.SHARED, pmt.PMT_T))
        return Chunk(samples.ravel(), marks)
