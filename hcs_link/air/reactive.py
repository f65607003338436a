"""A jammer that needs no schedule: it listens."""

from collections.abc import Callable

import numpy as np

from hcs_link.air.waveforms import Waveform
from hcs_link.link import Link

_WINDOW = 64  # samples
_THRESHOLD = 1.8  # times the noise power; noise alone passes it in one window of 30 million


class ReactiveInterference:
    """Senses energy in each slot and, `delay` samples later, jams the rest of that slot.

    It hears what the receiver hears, and knows the noise power and the slot grid. It does not fire
    once the burst is over, nor more than `budget` times a frame. `audible(slot number)` can limit what it hears.
    """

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

    def add_to(self, samples: np.ndarray, first: int) -> list[int]:
        clock, fired = self._link.clock, []
        for number in range(max(0, clock.number_at(first)), clock.number_at(first + len(samples) - 1) + 1):
            if number != self._number:
                self._number, self._heard, self._onset = number, np.empty(0), None
                if number % self._link.schedule.slots == 0:
                    self._spent = 0
            passed = max(0, first - clock.start(number))
            part = samples[max(0, clock.start(number) - first) : clock.start(number + 1) - first]
            if self._onset is None and self._spent < self._budget and self._audible(number) and self._sense(part):
                self._spent += 1
                fired.append(number)
            if self._onset is not None:
                rest = part[max(0, self._onset - passed) :]
                rest += self._waveform.take(len(rest))
        return fired

    def _sense(self, part: np.ndarray) -> bool:
        useful = max(0, self._link.burst_format.burst_samples - self._delay - 1)
        self._heard = np.concatenate([self._heard, part.real**2 + part.imag**2])[:useful]
        energy = np.cumsum(self._heard)
        energy[_WINDOW:] -= energy[:-_WINDOW].copy()
        loud = np.flatnonzero(energy > self._least_energy)
        if len(loud):
            self._onset = int(loud[0]) + 1 + self._delay
        return self._onset is not None
