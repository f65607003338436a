"""Interference for a radio of its own."""

import math
from collections.abc import Callable

import numpy as np
import pmt

from hcs_blocks import tags
from hcs_blocks.gate_outputs import padded
from hcs_blocks.stream_block import StreamBlock
from hcs_blocks.tags import Chunk
from hcs_link.air.interference import SlotInterference
from hcs_link.mac.pacer import Pacer
from hcs_link.records import JAMMER, Transmission

_GAP_SAMPLES = 4  # so that a correction of the timing cannot make two bursts overlap, and the second late


class TimedJammer(StreamBlock):
    """Sends one timed burst for each jammed slot, as its time comes, for `seconds`.

    Output: bursts tagged `packet_len` and `tx_time`. With `limit`, they are for a radio: clipped to +-1, and
    with the clock's warm-up as zeros in front.
    `on_burst` is told of each. Counts: `jammed` slots.
    """

    def __init__(
        self,
        interference: SlotInterference,
        pacer: Pacer,
        limit: bool,
        on_burst: Callable[[Transmission], None] | None = None,
        seconds: float = math.inf,
    ) -> None:
        super().__init__("hcs_timed_jammer", has_input=False, has_output=True)
        self._interference, self._pacer, self._on_burst, self._limit = interference, pacer, on_burst, limit
        self._slots_left = seconds / pacer.timekeeper.clock.slot_seconds
        self.set_blkd_input_timer_value(pacer.period_ms)

    def set_interference(self, interference: SlotInterference) -> None:
        self._interference = interference

    def _generate(self) -> list[Chunk]:
        timekeeper, chunks = self._pacer.timekeeper, []
        warmup = timekeeper.clock.warmup_samples if self._limit else 0
        length = timekeeper.clock.slot_samples - warmup - _GAP_SAMPLES
        due = self._pacer.take(math.ceil(min(1024, self._slots_left)))
        self._slots_left -= len(due)
        self._ending = self._slots_left <= 0
        for number in due:
            if self._interference.hits(number) and (start := timekeeper.start(number)) is not None:
                time = tags.time_value(*timekeeper.clock.to_time(start - warmup))
                marks = (0, tags.LENGTH, pmt.from_long(warmup + length)), (0, tags.TX_TIME, time)
                samples = self._interference.waveform.take(length)
                if self._limit:
                    samples = padded(samples.view(np.float32).clip(-1, 1).view(np.complex64), warmup, 0)
                if self._on_burst:
                    self._on_burst(Transmission(JAMMER, number, start, start + length))
                chunks.append(Chunk(samples, marks))
        self.counts["jammed"] += len(chunks)
        return chunks
