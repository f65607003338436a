"""What a jammer sends while it jams: its waveform, steadily or in pulses."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from hcs_link.arrays import Samples
from hcs_link.errors import require
from hcs_link.records import JAMMER, Transmission


class Waveform(Protocol):
    #: The mean of its samples, where a burst's is SIGNAL_POWER.
    power: float

    def take(self, count: int) -> Samples: ...


@dataclass(frozen=True)
class Pulses:
    """On for the first `duty` of each period. Periods count from sample 0."""

    duty: float
    period_samples: int

    def __post_init__(self) -> None:
        require(0 < self.duty <= 1, f"jammer.duty must be above 0 and at most 1, not {self.duty:g}")
        require(
            self.duty * self.period_samples >= 1,
            f"jammer.duty = {self.duty:g} of jammer.period_samples = {self.period_samples} is a pulse under one sample",
        )

    @property
    def width(self) -> int:
        return round(self.duty * self.period_samples)

    def on_before(self, sample: int) -> int:
        """For how many samples it has been on."""
        periods, rest = divmod(sample, self.period_samples)
        return periods * self.width + min(rest, self.width)


class Emitter:
    def __init__(self, waveform: Waveform, pulses: Pulses | None = None) -> None:
        self._waveform, self._pulses = waveform, pulses

    def samples(self, first: int, count: int) -> Samples:
        samples, pulses = self._waveform.take(count), self._pulses
        if not pulses:
            return samples
        return samples * ((first % pulses.period_samples + np.arange(count)) % pulses.period_samples < pulses.width)

    def records(self, number: int, start: int, end: int) -> list[Transmission]:
        """Of jamming from `start` to `end` in slot `number`, cut down to its first and last pulse."""
        if not (pulses := self._pulses):
            return [Transmission(JAMMER, number, start, end)]
        period, on = pulses.period_samples, pulses.on_before(end) - pulses.on_before(start)
        start += -start % period if start % period >= pulses.width else 0
        end -= max(0, (end - 1) % period + 1 - pulses.width)
        return [Transmission(JAMMER, number, start, end, duty=on / (end - start))] if on else []
