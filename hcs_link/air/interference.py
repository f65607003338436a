"""A jammer's choices, turned into samples."""

from collections.abc import Callable, Sequence
from typing import Protocol

from hcs_link.air.jammers import Jammer
from hcs_link.arrays import Samples
from hcs_link.errors import require
from hcs_link.records import JAMMER, Transmission
from hcs_link.timing.clock import SlotClock


class Waveform(Protocol):
    def take(self, count: int) -> Samples: ...


class Interference(Protocol):
    #: After how many frames its choices repeat; None if they never do, or that is not known.
    length: int | None

    def add_to(self, samples: Samples, first: int) -> list[int]:
        """Jams `samples`, whose index starts at `first`. Returns the slot numbers that it newly hits."""
        ...

    def transmission(self, number: int) -> Transmission:
        """The record of a slot that the last `add_to` returned."""
        ...


class NoInterference:
    """Holds a jammer's place, so that one can be put in while the flowgraph runs."""

    length: int | None = 1

    def add_to(self, samples: Samples, first: int) -> list[int]:
        return []

    def transmission(self, number: int) -> Transmission:
        raise LookupError(f"slot {number} was not jammed")


class SlotInterference:
    """Fills whole slots. `target_slots(frame)` is what the jammer is told once a frame's choice is made."""

    def __init__(
        self,
        jammer: Jammer,
        waveform: Waveform,
        clock: SlotClock,
        target_slots: Callable[[int], Sequence[int]] | None = None,
    ) -> None:
        self._jammer, self.waveform, self._clock, self._target_slots = jammer, waveform, clock, target_slots
        self.length = jammer.length
        self._frame = -1
        self._chosen: set[int] = set()

    def add_to(self, samples: Samples, first: int) -> list[int]:
        clock, end, begun = self._clock, first + len(samples), []
        for number in range(max(0, clock.number_at(first)), clock.number_at(end - 1) + 1):
            if self.hits(number):
                part = samples[max(0, clock.start(number) - first) : clock.start(number + 1) - first]
                part += self.waveform.take(len(part))
                if clock.start(number) >= first:
                    begun.append(number)
        return begun

    def transmission(self, number: int) -> Transmission:
        return Transmission(JAMMER, number, self._clock.start(number), self._clock.start(number + 1))

    def hits(self, number: int) -> bool:
        frame, slot = divmod(number, self._jammer.slots)
        if frame != self._frame:
            self._choose(frame)
        return slot in self._chosen

    def _choose(self, frame: int) -> None:
        jammer = self._jammer
        self._frame, self._chosen = frame, set(jammer.jam(frame))
        require(
            len(self._chosen) <= jammer.budget and all(0 <= slot < jammer.slots for slot in self._chosen),
            f"{type(jammer).__name__}.jam({frame}) gave {sorted(self._chosen)}, "
            f"but may give {jammer.budget} of the slots 0 to {jammer.slots - 1}",
        )
        if self._target_slots:
            jammer.observe(frame, self._target_slots(frame))
