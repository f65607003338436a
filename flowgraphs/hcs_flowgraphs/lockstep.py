"""Lets simulated stations answer one another, with the same result whatever the threads do."""

import threading
from collections.abc import Callable
from dataclasses import dataclass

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


@dataclass
class Progress:
    """How far one receiver has come. `arrival(slot number)` samples reach it once the slots before that are sent."""

    arrival: Callable[[int], int]
    samples: int = 0
    windows: int = 0
    received: int = 0

    def has_dealt_with(self, number: int) -> bool:
        return self.samples >= self.arrival(number) and self.received == self.windows


class Lockstep:
    """Paces the transmitter: one step, then a pause until every receiver has dealt with all of it.

    In each pause, `hear(slot number, packet, listener)` is given the packets that have arrived since the last.
    """

    period_ms = 1
    marks_idle = True

    def __init__(
        self, link: Link, frames: int, control: StepControl, hear: Callable[[int, Packet, int | None], None]
    ) -> None:
        self.ended = False
        self.receivers: list[Progress] = []
        self._step, self._end = control.step_frames * link.schedule.slots, frames * link.schedule.slots
        self._control, self._hear = control, hear
        self._changed = threading.Condition()
        self._next = 0
        self._arrived: list[tuple[int, Packet, int | None]] = []

    @property
    def slots_sent(self) -> int:
        return self._next

    def heard(self, air: int, samples: int, windows: int) -> None:
        """The descheduler's totals, once it has passed those windows on."""
        with self._changed:
            self.receivers[air].samples, self.receivers[air].windows = samples, windows
            self._changed.notify()

    def received(self, air: int, listener: int | None, receptions: list[Reception]) -> None:
        with self._changed:
            self.receivers[air].received += len(receptions)
            self._arrived += [(one.number, one.packet, listener) for one in receptions if one.packet]
            self._changed.notify()

    def sent(self, number: int, packet: Packet) -> None:
        """A station's parts, such as the center and its host, need no air to hear each other."""
        with self._changed:
            self._arrived.append((number, packet, packet.node))

    def _drained(self) -> bool:
        return not self._next or all(receiver.has_dealt_with(self._next) for receiver in self.receivers)

    def take(self, most: int) -> range:
        if self._next % self._step == 0:
            with self._changed:
                if not self._changed.wait_for(self._drained, 0.1):
                    return range(0)
                arrived, self._arrived = self._arrived, []
            if self.receivers[1:]:  # their threads come in any order
                arrived.sort(key=lambda one: (one[0], one[2]))
            for one in arrived:
                self._hear(*one)
            if not self._control.may_go():
                return range(0)
            if self._control.is_finished():
                self._end = min(self._end, self._next + self._step)
        due = range(self._next, min(self._end, self._next + most, (self._next // self._step + 1) * self._step))
        self._next, self.ended = due.stop, due.stop == self._end
        return due
