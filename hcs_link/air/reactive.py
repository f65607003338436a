"""A jammer that needs no schedule: it listens."""

from collections.abc import Callable

import numpy as np

from hcs_link.air.interference import Waveform
from hcs_link.link import Link
from hcs_link.records import JAMMER, Transmission

_WINDOW = 64  # samples
_THRESHOLD = 1.8  # times the noise power; noise alone passes it in one window of 30 million


class ReactiveInterference:
    """Senses energy in each slot and, `delay` samples later, jams the rest of that slot.

    It hears what the receiver hears, and knows the noise power and the slot grid. It does not fire
    once the burst is over, nor more than `budget` times a frame. `audible(slot number)` can limit what it hears.
    """

    length: int | None = None

    def __init__(
        self,
        link: Link,
        waveform: Waveform,
        noise_power: float,
        delay: int,
        budget: int,
        audible: Callable[[int], bool] = lambda _: True,
    ) -> None:
        self._link, self._waveform, self._delay, self._budget, self._audible = link, waveform, delay, budget, audible
        self._least_energy = _THRESHOLD * _WINDOW * noise_power
        self._number = -1
        self._spent = 0
        self._heard = np.empty(0)
        self._onset: int | None = None  # within the slot
        self._fired: dict[int, int] = {}  # the last call's onsets, by slot number

    def add_to(self, samples: np.ndarray, first: int) -> list[int]:
        clock, self._fired = self._link.clock, {}
        for number in range(max(0, clock.number_at(first)), clock.number_at(first + len(samples) - 1) + 1):
            if number != self._number:
                self._number, self._heard, self._onset = number, np.empty(0), None
                if number % self._link.schedule.slots == 0:
                    self._spent = 0
            passed = max(0, first - clock.start(number))
            part = samples[max(0, clock.start(number) - first) : clock.start(number + 1) - first]
            if self._onset is None and self._spent < self._budget and self._audible(number):
                self._onset = self._sense(part)
                if self._onset is not None:
                    self._spent += 1
                    self._fired[number] = self._onset
            if self._onset is not None:
                rest = part[max(0, self._onset - passed) :]
                rest += self._waveform.take(len(rest))
        return list(self._fired)

    def transmission(self, number: int) -> Transmission:
        clock = self._link.clock
        return Transmission(JAMMER, number, clock.start(number) + self._fired[number], clock.start(number + 1))

    def _sense(self, part: np.ndarray) -> int | None:
        """Where in the slot it starts to jam, if it has heard enough by now."""
        useful = max(0, self._link.burst_format.burst_samples - self._delay - 1)
        self._heard = np.concatenate([self._heard, part.real**2 + part.imag**2])[:useful]
        energy = np.cumsum(self._heard)
        energy[_WINDOW:] -= energy[:-_WINDOW].copy()
        loud = np.flatnonzero(energy > self._least_energy)
        return int(loud[0]) + 1 + self._delay if len(loud) else None
