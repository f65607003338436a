"""Lets simulated stations answer one another, with the same result whatever the threads do."""

import threading
from collections.abc import Callable

from hcs_link.link import Link


class Lockstep:
    """Paces the transmitter: `step` frames, then a pause until the receiver has dealt with all of them.

    `arrival(slot number)` is how many samples reach the receiver once the slots before it are sent.
    `may_go()` is asked in each pause, when every block is idle and settings can be changed safely.
    """

    period_ms = 1

    def __init__(
        self,
        link: Link,
        step: int,
        frames: int,
        arrival: Callable[[int], int],
        finished: Callable[[], bool],
        may_go: Callable[[], bool] | None,
    ) -> None:
        self.ended: bool | None = False
        self._step, self._end = step * link.schedule.slots, frames * link.schedule.slots
        self._arrival, self._finished, self._may_go = arrival, finished, may_go
        self._changed = threading.Condition()
        self._next = self._samples = self._windows = self._received = 0

    @property
    def slots_sent(self) -> int:
        return self._next

    def heard(self, samples: int, windows: int) -> None:
        """The descheduler's totals, once it has passed those windows on."""
        with self._changed:
            self._samples, self._windows = samples, windows
            self._changed.notify()

    def received(self, count: int) -> None:
        with self._changed:
            self._received += count
            self._changed.notify()

    def _drained(self) -> bool:
        return not self._next or (self._samples >= self._arrival(self._next) and self._received == self._windows)

    def take(self, most: int) -> range:
        if self._next % self._step == 0:
            with self._changed:
                if not self._changed.wait_for(self._drained, 0.1):
                    return range(0)
            if self._may_go and not self._may_go():
                return range(0)
            if self._finished():
                self._end = min(self._end, self._next + self._step)
        due = range(self._next, min(self._end, self._next + most, (self._next // self._step + 1) * self._step))
        self._next, self.ended = due.stop, due.stop == self._end
        return due
