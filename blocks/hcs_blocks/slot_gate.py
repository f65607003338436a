"""Bursts into slots."""

from collections.abc import Callable, Iterable, Iterator, Sequence

from hcs_blocks import tags
from hcs_blocks.gate_outputs import StreamOutput, TimedOutput
from hcs_blocks.stream_block import StreamBlock
from hcs_blocks.tags import Burst, BurstReader, Chunk
from hcs_link.mac.booking import LentSlots, NamedSlots, SlotsInOrder
from hcs_link.schedule.base import Schedule
from hcs_link.timing.clock import SlotClock
from hcs_link.timing.timekeeper import Timekeeper


class SlotGate(StreamBlock):
    """Lets bursts through only in the slots of `nodes`. It works behind any modulator.

    The input is bursts back to back, each with a `length_tag` that counts its samples. A burst goes into
    the slot that its `hcs_slot` tag names. Without one, it goes into the next slot of its `hcs_node`, or
    else of any of `nodes`.

    The output is one stream, with each burst at the start of its slot and zeros between. With `timed`, it is
    only the bursts, tagged with their length, `tx_time` and `hcs_node`, as a USRP sink takes them. Each
    then gets `padding` zeros at both ends, and `warmup` more in front, during which the transmitter comes on.

    A `timekeeper` gives the slots' times on a radio's own clock. `any_sender` lets a burst into any slot that
    is in use, for protocols that lend slots. With either, every burst needs its `hcs_slot` tag.

    `on_burst(first sample, length, slot number, node)` is told of each burst that passes.

    It counts the bursts that were `sent` and the slots that stayed `idle`. It drops and counts bursts that are
    `oversize`, `late` for their slot, `foreign` to it, or `untimed` because the timekeeper has lost the time.
    """

    def __init__(
        self,
        schedule: Schedule,
        clock: SlotClock,
        nodes: Sequence[int] | None = None,
        *,
        timed: bool = False,
        padding: int = 0,
        warmup: int = 0,
        timekeeper: Timekeeper | None = None,
        any_sender: bool = False,
        length_tag: str = tags.LENGTH,
        on_burst: Callable[[int, int, int, int], None] | None = None,
    ) -> None:
        reads = (length_tag, tags.SLOT, tags.NODE, tags.SHARED, tags.IDLE)
        super().__init__("hcs_slot_gate", has_input=True, has_output=True, reads=reads)
        rule = LentSlots if any_sender else NamedSlots if timekeeper else SlotsInOrder
        self._slots = rule(schedule, nodes, self.counts)
        self._output = TimedOutput(clock, warmup + padding, padding, length_tag) if timed else StreamOutput(clock)
        self._timekeeper, self._on_burst = timekeeper or Timekeeper(clock), on_burst
        self._slot_samples = clock.slot_samples
        self._reader = BurstReader(length_tag)

    def _process(self, chunk: Chunk) -> Iterator[Chunk]:
        for burst in self._reader.read(chunk):
            if (number := burst.number(tags.IDLE)) is not None:
                self._slots.pass_until(number)
                yield from self._output.idle_until(number)
            else:
                yield from self._place(burst)
        yield from self._output.flush()

    def _place(self, burst: Burst) -> Iterable[Chunk]:
        if len(burst.samples) > self._slot_samples:
            self.counts["oversize"] += 1
            return ()
        if not (booking := self._slots.book(burst.number(tags.SLOT), burst.number(tags.NODE))):
            return ()
        if (start := self._timekeeper.start(booking.number)) is None:
            self.counts["untimed"] += 1
            return ()
        self.counts["sent"] += 1
        if self._on_burst:
            self._on_burst(start, len(burst.samples), *booking)
        return self._output.burst(burst, booking, start)
