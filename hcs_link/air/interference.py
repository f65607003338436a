"""A jammer's choices, turned into samples."""

from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np

from hcs_link.air.jammers import Jammer
from hcs_link.air.waveforms import Waveform
from hcs_link.errors import require
from hcs_link.mac.clock import SlotClock


class Interference(Protocol):
    def add_to(self, samples: np.ndarray, first: int) -> list[int]:
        """Jams `samples`, whose index starts at `first`. Returns the slot numbers that it newly hits."""
        ...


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
        self._frame = -1
        self._chosen: set[int] = set()

    def add_to(self, samples: np.ndarray, first: int) -> list[int]:
        clock, end, begun = self._clock, first + len(samples), []
        for number in range(max(0, clock.number_at(first)), clock.number_at(end - 1) + 1):
            if self.hits(number):
                part = samples[max(0, clock.start(number) - first) : clock.start(number + 1) - first]
                part += self.waveform.take(len(part))
                if clock.start(number) >= first:
                    begun.append(number)
        return begun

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
