"""A stream back into slots."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np
import pmt

from hcs_blocks import tags
from hcs_blocks.stream_block import StreamBlock
from hcs_blocks.tags import Burst, Chunk
from hcs_link.dsp import mean
from hcs_link.mac.descheduler import Descheduler, TrackingDescheduler, Window
from hcs_link.phy.format import BurstFormat
from hcs_link.phy.stages import DEFAULT_RECEIVER, stages_of
from hcs_link.schedule.base import Schedule
from hcs_link.timing.clock import SlotClock

_MAX_SLIP = 1e-4  # a rate that is further off was changed on the way here, by a resampler
_DROPS = {
    "off_channel": "a burst was on another channel than its slot's: give both ends the same seed, key and channels"
}


class SlotDescheduler(StreamBlock):
    """Passes only the slots of `nodes`. It works in front of any demodulator.

    Input: a continuous stream. Samples that are NaN or infinite become zero. `rx_time` tags, where there are
    any, set the sample index, so that the slot after an overflow is right.
    Output: a window for each slot, back to back, tagged with `length_tag` and `hcs_slot`.

    Without `burst_format`, `clock` says where the slots are, and a window is exactly its slot. With it,
    the timing comes from the bursts themselves, unless `trust_clock` is set, and a window is a burst with
    a margin on each side. `on_samples(samples, locked)` sees the input. Once there has been an `rx_time` tag, or
    with `tag_start`, each window also has `hcs_start`. That allows for an `rx_rate` that is slightly off the clock's.
    If the format hops, a window holds only its burst's channel, at 2 samples a symbol.
    With the "robust" `receiver`, it finds and holds the timing through interference too. The windows are as they came.

    Counts: `windows`, `samples`, `invalid_samples`; `gaps` in the time tags and their `lost_samples`;
    `locks`: times that it found the timing anew; `swapped`: 1 if I and Q were, which it undoes;
    `off_channel`: searches that found a burst on the wrong channel.
    """

    def __init__(
        self,
        schedule: Schedule,
        clock: SlotClock,
        burst_format: BurstFormat | None = None,
        nodes: Sequence[int] | None = None,
        *,
        trust_clock: bool = False,
        length_tag: str = tags.LENGTH,
        on_samples: Callable[[np.ndarray, bool], None] | None = None,
        tag_start: bool = False,
        receiver: str = DEFAULT_RECEIVER,
    ) -> None:
        super().__init__(
            "hcs_slot_descheduler",
            has_input=True,
            has_output=True,
            reads=(tags.RX_TIME, tags.RX_RATE),
            drops=_DROPS,
            length_tag=length_tag,
        )
        self._clock, self._timed, self._tag_start = clock, False, tag_start
        # At the last time tag, the stream's index was the time. It then falls behind by `_slip` each sample.
        self._anchored_at, self._slip = 0, 0.0
        self._on_samples = on_samples
        if burst_format and not trust_clock:
            self._descheduler: Descheduler = TrackingDescheduler(
                schedule, clock, nodes, burst_format, stages_of(receiver)
            )
        else:
            self._descheduler = Descheduler(schedule, clock, nodes, burst_format)

    def listened(self) -> list[tuple[int, int]]:
        """The spans of slot numbers whose samples have come: each first one, and the one past its last."""
        return self._descheduler.listened()

    def set_receiver(self, receiver: str) -> None:
        if self._descheduler.tuner:
            self._descheduler.tuner.stages = stages_of(receiver)

    def _process(self, chunk: Chunk) -> Iterator[Burst]:
        samples = chunk.samples
        if not math.isfinite(mean(samples.view(np.float32))) and (invalid := ~np.isfinite(samples)).any():
            samples[invalid] = 0
            self.counts["invalid_samples"] += int(invalid.sum())
        self.counts["samples"] += len(samples)
        for _, key, value in chunk.tags:
            if key == tags.RX_RATE and pmt.is_real(value) and pmt.to_double(value) > 0:
                slip = self._clock.sample_rate / pmt.to_double(value) - 1
                self._slip = slip if abs(slip) < _MAX_SLIP else 0.0
        for position, piece in tags.timed_pieces(chunk, self._clock):
            if position is not None:
                yield from self._anchor(position)
            yield from self._tagged(self._descheduler.push(piece))
        if self._ending:
            yield from self._tagged(self._descheduler.finish())
        self.counts["locks"] = self._descheduler.locks
        if (tuner := self._descheduler.tuner) and tuner.off_channel:
            self.counts["off_channel"] = tuner.off_channel
        if self._descheduler.swapped:
            self.counts["swapped"] = 1
        if self._on_samples:
            self._on_samples(samples, self._descheduler.locked)

    def _anchor(self, position: int) -> Iterator[Burst]:
        lost = position - self._descheduler.position
        if lost and self._timed:
            self.counts.update(gaps=1, lost_samples=max(0, lost))
        self._timed = True
        if lost:
            yield from self._tagged(self._descheduler.jump_to(position))
        self._anchored_at = position

    def _tagged(self, windows: Iterable[Window]) -> Iterator[Burst]:
        for number, start, samples in windows:
            self.counts["windows"] += 1
            marks = {tags.SLOT: number}
            if self._timed or self._tag_start:
                marks[tags.START] = start + round((start - self._anchored_at) * self._slip)
            yield Burst(samples, marks)
