"""Bursts into slots."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
import pmt

from hcs_blocks import tags
from hcs_blocks.stream_block import StreamBlock
from hcs_blocks.tags import Burst, BurstReader, Chunk
from hcs_link.errors import require
from hcs_link.schedule.base import Schedule
from hcs_link.timing.clock import SlotClock
from hcs_link.timing.timekeeper import Timekeeper
from hcs_link.timing.timeline import Mixer


class SlotGate(StreamBlock):
    """Lets bursts through only in the slots of `nodes`. It works behind any modulator.

    Input: bursts back to back, each with a `length_tag` that counts its samples. A burst goes into the
    slot that its `hcs_slot` tag names; without one, into the next slot of its `hcs_node`, or of any of `nodes`.
    Output: a continuous stream, with each burst at the start of its slot and zeros between. With `timed`,
    only the bursts, tagged with their length, `tx_time` and `hcs_node`, as a USRP sink takes them, and with
    `padding` zeros at each end. A `timekeeper` gives their times on a radio's own clock; every burst then needs
    its `hcs_slot`, and is dropped as `untimed` if the timekeeper has lost the time. `any_sender` lets a
    burst into any slot that is in use, for protocols that lend slots.
    `on_burst(first sample, length, slot number, node)` is told of each one that passes.

    Counts: `sent` and `idle` slots; dropped bursts that were `oversize`, `late` for their slot, or
    `foreign` to it.
    """

    def __init__(
        self,
        schedule: Schedule,
        clock: SlotClock,
        nodes: Sequence[int] | None = None,
        *,
        timed: bool = False,
        padding: int = 0,
        timekeeper: Timekeeper | None = None,
        any_sender: bool = False,
        length_tag: str = tags.LENGTH,
        on_burst: Callable[[int, int, int, int], None] | None = None,
    ) -> None:
        reads = (length_tag, tags.SLOT, tags.NODE, tags.SHARED, tags.IDLE)
        super().__init__("hcs_slot_gate", has_input=True, has_output=True, reads=reads)
        self._schedule, self._clock, self._length_tag, self._on_burst = schedule, clock, length_tag, on_burst
        self._nodes = set(range(len(schedule.levels)) if nodes is None else nodes)
        self._slots = schedule.owned(nodes)
        self._next = next(self._slots)
        self._padding, self._timekeeper, self._any_sender = padding, timekeeper, any_sender
        self._reader = BurstReader(length_tag)
        self._mixer = None if timed else Mixer()

    def _process(self, chunk: Chunk) -> Iterator[Chunk]:
        settled = 0  # no burst can come for a slot number below this
        for burst in self._reader.read(chunk):
            if tags.IDLE in burst.tags:
                settled = burst.integer(tags.IDLE, 0)
                if not self._any_sender:
                    self._skip_to((settled, 0))
                if not self._mixer:
                    yield tags.idle_marker(settled, self._length_tag)
                continue
            if not (booking := self._book(burst)):
                continue
            number, node = booking
            start = (self._timekeeper or self._clock).start(number)
            if start is None:
                self.counts["untimed"] += 1
                continue
            self.counts["sent"] += 1
            if self._on_burst:
                self._on_burst(start, len(burst.samples), number, node)
            if self._mixer:
                self._mixer.add(start, burst.samples)
                settled = number + (tags.SHARED not in burst.tags)
            else:
                yield self._timed(burst, start, node)
        if self._mixer:
            yield from map(Chunk, self._mixer.take_until(self._clock.start(settled)))

    def _book(self, burst: Burst) -> tuple[int, int] | None:
        number, node = burst.integer(tags.SLOT, -1), burst.integer(tags.NODE, -1)
        allowed = self._nodes if node < 0 else self._nodes & {node}
        if self._any_sender:
            allowed = {node} if self._schedule.owners(number) else set()
        elif number >= 0:
            allowed = allowed.intersection(self._schedule.owners(number))
        if len(burst.samples) > self._clock.slot_samples:
            self.counts["oversize"] += 1
        elif not allowed:
            self.counts["foreign"] += 1
        elif self._timekeeper or self._any_sender:  # then the radio judges what is late
            require(number >= 0, "with a timekeeper or any_sender, every burst needs an hcs_slot tag")
            return number, min(allowed)
        elif number >= 0 and (number, max(allowed)) < self._next:
            self.counts["late"] += 1
        else:
            self._skip_to((number, 0))
            while self._next[1] not in allowed:
                self._skip_to((self._next[0], self._next[1] + 1))
            booking, self._next = self._next, next(self._slots)
            return booking
        return None

    def _skip_to(self, booking: tuple[int, int]) -> None:
        frames = (booking[0] - self._next[0]) // self._schedule.slots - 1
        while self._next < booking:
            number, self._next = self._next[0], next(self._slots)
            self.counts["idle"] += 1
            if frames > 0 and self._next[0] // self._schedule.slots > number // self._schedule.slots:
                # Whole frames are counted, not walked: the first slot of a radio may be number 10^12.
                self.counts["idle"] += frames * sum(self._schedule.levels[node] for node in self._nodes)
                first = (self._next[0] // self._schedule.slots + frames) * self._schedule.slots
                self._slots, frames = self._schedule.owned(self._nodes, first), 0
                self._next = next(self._slots)

    def _timed(self, burst: Burst, start: int, node: int) -> Chunk:
        samples = np.pad(burst.samples, self._padding) if self._padding else burst.samples
        marks = [
            (0, self._length_tag, pmt.from_long(len(samples))),
            (0, tags.TX_TIME, tags.time_value(*self._clock.to_time(max(0, start - self._padding)))),
            (0, tags.NODE, pmt.from_long(node)),
        ]
        if tags.SHARED in burst.tags:
            marks.append((0, tags.SHARED, pmt.PMT_T))
        return Chunk(samples, marks)
