"""Lets simulated stations answer one another, with the same result whatever the threads do."""

import threading
from collections.abc import Callable

from hcs_link.link import Link
from hcs_link.records import Packet, Reception


class StepControl:
    """Is asked between steps of `step_frames`, when every block is idle and settings can be changed safely."""

    def __init__(self, step_frames: int) -> None:
        self.step_frames = step_frames

    def may_go(self) -> bool:
        return True

    def is_finished(self) -> bool:
        """If so, the step that follows is the last."""
        return False


class Lockstep:
    """Paces the transmitter: one step, then a pause until the receiver has dealt with all of it.

    `arrival(slot number)` is how many samples reach the receiver once the slots before it are sent.
    In each pause, `hear` is given the packets that have arrived since the last.
    """

    period_ms = 1
    marks_idle = True

    def __init__(
        self,
        link: Link,
        frames: int,
        control: StepControl,
        arrival: Callable[[int], int],
        hear: Callable[[int, Packet], None],
    ) -> None:
        self.ended = False
        self._step, self._end = control.step_frames * link.schedule.slots, frames * link.schedule.slots
        self._control, self._arrival, self._hear = control, arrival, hear
        self._changed = threading.Condition()
        self._next = self._samples = self._windows = self._received = 0
        self._arrived: list[tuple[int, Packet]] = []

    @property
    def slots_sent(self) -> int:
        return self._next

    def heard(self, samples: int, windows: int) -> None:
        """The descheduler's totals, once it has passed those windows on."""
        with self._changed:
            self._samples, self._windows = samples, windows
            self._changed.notify()

    def received(self, receptions: list[Reception]) -> None:
        with self._changed:
            self._received += len(receptions)
            self._arrived += [(one.number, one.packet) for one in receptions if one.packet]
            self._changed.notify()

    def _drained(self) -> bool:
        return not self._next or (self._samples >= self._arrival(self._next) and self._received == self._windows)

    def take(self, most: int) -> range:
        if self._next % self._step == 0:
            with self._changed:
                if not self._changed.wait_for(self._drained, 0.1):
                    return range(0)
                arrived, self._arrived = self._arrived, []
            for number, packet in arrived:
                self._hear(number, packet)
            if not self._control.may_go():
                return range(0)
            if self._control.is_finished():
                self._end = min(self._end, self._next + self._step)
        due = range(self._next, min(self._end, self._next + most, (self._next // self._step + 1) * self._step))
        self._next, self.ended = due.stop, due.stop == self._end
        return due
