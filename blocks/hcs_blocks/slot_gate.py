"""Bursts into slots."""

import math
import time
from collections.abc import Callable, Iterable, Sequence

from hcs_blocks import tags
from hcs_blocks.gate_outputs import StreamOutput, TimedOutput
from hcs_blocks.stream_block import Output, StreamBlock
from hcs_blocks.tags import Burst
from hcs_link.errors import require
from hcs_link.mac.booking import LentSlots, NamedSlots, SlotsInOrder
from hcs_link.schedule.base import Schedule
from hcs_link.timing.clock import SlotClock
from hcs_link.timing.timekeeper import Timekeeper

_GRACE_SECONDS = 0.5  # in which a continuous transmitter makes itself known
_NAP_SECONDS = 0.005
_IDLE_SAMPLES = 2048  # at least, in one step


class SlotGate(StreamBlock):
    """Lets bursts through only in the slots of `nodes`. It works behind any modulator.

    The input is bursts back to back, each with a `length_tag` that counts its samples. A burst goes into
    the slot that its `hcs_slot` tag names. Without one, it goes into the next slot of its `hcs_node`, or
    else of any of `nodes`.

    The output is one stream, with each burst at the start of its slot and zeros between. With `timed`, it is
    only the bursts, tagged with their length, `tx_time` and `hcs_node`, as a USRP sink takes them. Each
    then gets `padding` zeros at both ends, and `warmup` more in front, during which the transmitter comes on.

    With `continuous`, time passes at the pace of whatever reads the output, even while no burst comes. A continuous
    burst transmitter says when slots are idle. Behind a modulator that names no slots, the gate lets one pass
    whenever it has no input.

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
        continuous: bool = False,
        padding: int = 0,
        warmup: int = 0,
        timekeeper: Timekeeper | None = None,
        any_sender: bool = False,
        length_tag: str = tags.LENGTH,
        on_burst: Callable[[int, int, int, int], None] | None = None,
    ) -> None:
        reads = (length_tag, tags.SLOT, tags.NODE, tags.SHARED, tags.IDLE)
        drops = {
            "oversize": f"a burst was longer than the slot of {clock.slot_samples} samples: lengthen the clock's slots",
            "late": "a burst came after its slot had passed: if the gate is continuous, make the transmitter so too",
            "foreign": "a burst was for a slot that is not the gate's: give it the transmitter's schedule and nodes",
            "untimed": "a burst came while the time was not known: check that the reference node is heard",
        }
        super().__init__(
            "hcs_slot_gate",
            has_input=True,
            has_output=True,
            reads=reads,
            drops=drops,
            prompt=continuous,
            length_tag=length_tag,
        )
        require(not (continuous and timekeeper), "a radio's clock passes by itself, so continuous takes no timekeeper")
        self._idles_by_itself, self._first_call = continuous, math.inf
        self._next_free = 0  # no slot below this number can take another burst
        rule = LentSlots if any_sender else NamedSlots if timekeeper else SlotsInOrder
        self._slots = rule(schedule, nodes, self.counts)
        self._output = TimedOutput(clock, warmup + padding, padding) if timed else StreamOutput(clock)
        self._timekeeper, self._on_burst = timekeeper or Timekeeper(clock), on_burst
        self._slot_samples = clock.slot_samples
        self._read_bursts()

    def _process_bursts(self, bursts: Iterable[Burst]) -> Output:
        for burst in bursts:
            if (number := burst.number(tags.IDLE)) is not None:
                self._idles_by_itself = False
                yield from self._idle_until(number, len(burst.samples))
            else:
                self._idles_by_itself &= tags.SLOT not in burst.tags
                yield from self._place(burst)
        yield from self._output.flush()

    def _needs_input(self) -> bool:
        return not self._idles_by_itself

    def _generate(self) -> Output:
        self._first_call = min(self._first_call, time.monotonic())
        if not self._next_free and time.monotonic() - self._first_call < _GRACE_SECONDS:
            time.sleep(_NAP_SECONDS)
            return ()
        slots = math.ceil(_IDLE_SAMPLES / self._slot_samples)
        return [*self._idle_until(self._next_free + slots, slots * self._slot_samples), *self._output.flush()]

    def _idle_until(self, number: int, length: int) -> Output:
        self._slots.pass_until(number)
        self._next_free = max(self._next_free, number)
        return self._output.idle_until(number, length)

    def _place(self, burst: Burst) -> Output:
        if len(burst.samples) > self._slot_samples:
            self.counts["oversize"] += 1
            return ()
        if not (booking := self._slots.book(burst.number(tags.SLOT), burst.number(tags.NODE))):
            return ()
        if (start := self._timekeeper.start(booking.number)) is None:
            self.counts["untimed"] += 1
            return ()
        self.counts["sent"] += 1
        self._next_free = booking.number + 1
        if self._on_burst:
            self._on_burst(start, len(burst.samples), *booking)
        return self._output.burst(burst, booking, start)
