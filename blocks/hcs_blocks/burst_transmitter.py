"""Packets to bursts."""

from collections.abc import Callable, Sequence
from typing import Any, Protocol

import numpy as np
import pmt

from hcs_blocks import tags
from hcs_blocks.pdu_queues import PduQueues
from hcs_blocks.protected_traffic import ProtectedTraffic, Traffic
from hcs_blocks.stream_block import StreamBlock
from hcs_blocks.tags import Burst
from hcs_link.errors import require
from hcs_link.mac.packet import Envelope
from hcs_link.phy.format import BurstFormat
from hcs_link.phy.modulator import modulate
from hcs_link.records import Packet
from hcs_link.schedule.base import Schedule

_BATCH_SAMPLES = 2**17
_BATCH_SLOTS = 256
_PATIENCE_SLOTS = 160  # before a block that is not full gets its repair packets
_PROMPT_SAMPLES = 2048  # in one step, at least
_IN, _ROOM = pmt.intern("in"), pmt.intern("room")

Booking = tuple[int, Packet]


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
    With `fragment`, a longer one of up to 65 535 bytes goes in several packets, for a receiver to `reassemble`.
    Output: bursts back to back, tagged `packet_len`, `hcs_slot` and `hcs_node`, for the slot gate.
    Output `room`: a pair (node, n) whenever n PDUs have left that node's queue. GNU Radio's message
    queues cannot block a sender, so one that must lose nothing sends `queue_packets` PDUs, then n more
    for each such message.

    With `continuous`, a slot for which it has nothing passes as zeros tagged `hcs_idle`, at the pace of whatever
    reads them. Without it, time stands still until the next PDU.

    With `traffic`, the block asks `traffic(node, slot number)` for a list of packets in each slot instead,
    only as fast as the output is read, and ends after `frames`. `on_sent` is told each batch of bookings
    and their symbol labels. A `pacer` says instead when slots are due.

    If the format has `repair`, it adds the repair packets, unless `adds_repair` is false because `traffic` has them.

    Counts: `sent`; `overflow`, `oversize` and `malformed` for PDUs that were dropped.
    """

    def __init__(
        self,
        schedule: Schedule,
        burst_format: BurstFormat,
        nodes: Sequence[int] | None = None,
        *,
        queue_packets: int = 4096,
        continuous: bool = False,
        fragment: bool = False,
        traffic: Traffic | None = None,
        frames: int = 0,
        pacer: Pacing | None = None,
        on_sent: Callable[[list[Booking], np.ndarray], None] | None = None,
        adds_repair: bool = True,
    ) -> None:
        super().__init__("hcs_burst_transmitter", has_input=False, has_output=True, prompt=continuous)
        require(not (continuous and pacer), "a pacer's time passes by itself, so continuous takes none")
        require(pacer or bool(traffic) == (frames > 0), "traffic and a positive number of frames go together")
        self._schedule, self._pacer = schedule, pacer
        if pacer:
            self._call_every(pacer.period_ms)
        self._format, self._on_sent = burst_format, on_sent
        self._slots = schedule.owned(nodes)
        self._next = next(self._slots)
        self._envelope = Envelope(burst_format)
        self._nodes = dict.fromkeys(range(len(schedule.levels)) if nodes is None else nodes)
        self._queues = PduQueues(self._nodes, queue_packets, burst_format.payload_bytes, fragment, self.counts)
        self._drops |= (
            {"malformed": "a PDU came to a block that makes its own traffic"} if traffic else self._queues.drops
        )
        self._continuous, self._settled = continuous, 0  # no burst can come for a slot number below that
        self._batch = max(1, (_PROMPT_SAMPLES if continuous else _BATCH_SAMPLES) // burst_format.burst_samples)
        self._end = frames * schedule.slots
        self._traffic, self._protected = traffic, None
        if burst_format.repair and adds_repair:
            # Where time stands still between PDUs, waiting for more of them would be waiting for ever.
            patience = _PATIENCE_SLOTS if traffic or pacer or continuous else 0
            source = traffic or self._queues.take
            self._protected = ProtectedTraffic(
                source, schedule, burst_format, self._nodes, frames * (not pacer), patience
            )
        self.message_port_register_in(_IN)
        self.message_port_register_out(_ROOM)
        self.set_msg_handler(_IN, self._accept)

    def _accept(self, message: Any) -> None:
        if self._traffic:
            self.counts["malformed"] += 1
        else:
            self._queues.add(message)
        self._drop_log.report()

    def _book(self, packet_for: Traffic, wanted: Callable[[], object]) -> list[Booking]:
        """Fills whole slots, so that bursts that collide stay in one batch."""
        bookings: list[Booking] = []
        while len(bookings) < self._batch and wanted():
            number = self._next[0]
            while self._next[0] == number:
                bookings += [(number, packet) for packet in packet_for(self._next[1], number)]
                self._next = next(self._slots)
        return bookings

    def _generate(self) -> list[Burst]:
        packets_for, before = self._protected or self._traffic or self._queues.take, self._settled
        if self._pacer:
            due = self._pacer.take(_BATCH_SLOTS)
            owned = ((number, node) for number in due for node in self._schedule.owners(number) if node in self._nodes)
            bookings = [(number, packet) for number, node in owned for packet in packets_for(node, number)]
            self._settled, self._ending = due.stop if self._pacer.marks_idle else 0, self._pacer.ended
        elif self._continuous:
            self._settled = min(before + self._batch, self._end or before + self._batch)
            bookings = self._book(packets_for, lambda: self._next[0] < self._settled)
            self._settled = min(self._settled, self._next[0])
            self._ending = self._settled == self._end
        elif self._traffic:
            horizon = min(self._end, self._next[0] + _BATCH_SLOTS)
            bookings = self._book(packets_for, lambda: self._next[0] < horizon)
            self._settled = min(self._next[0], self._end)
            self._ending = self._settled == self._end
        else:
            bookings = self._book(
                packets_for, lambda: self._queues.waiting or (self._protected and self._protected.outstanding)
            )
        while self._queues.left:
            self.message_port_pub(_ROOM, pmt.cons(*map(pmt.from_long, self._queues.left.popitem())))
        bursts = self._modulate(bookings) if bookings else []
        if self._settled > (bookings[-1][0] + 1 if bookings else 0):
            idle = max(0, self._settled - before - len(bookings)) if self._continuous else 0
            bursts.append(tags.idle_marker(self._settled, idle * self._format.burst_samples or 1))
        return bursts

    def _modulate(self, bookings: list[Booking]) -> list[Burst]:
        numbers = [number for number, _ in bookings]
        blocks = [self._envelope.seal(packet, number) for number, packet in bookings]
        samples, labels = modulate(self._format, numbers, blocks)
        if self._on_sent:
            self._on_sent(bookings, labels)
        self.counts["sent"] += len(bookings)
        bursts = [
            Burst(row, {tags.SLOT: number, tags.NODE: packet.node})
            for row, (number, packet) in zip(samples, bookings, strict=True)
        ]
        for burst, number, following in zip(bursts, numbers, numbers[1:], strict=False):
            if following == number:
                burst.tags[tags.SHARED] = True
        return bursts
