"""The air between the senders and one receiver. The `Channel` block and the live air both run on it."""

import math
from collections.abc import Iterator

from hcs_link.air.channel import Noise, Propagation, resample
from hcs_link.arrays import Samples
from hcs_link.records import JAMMER
from hcs_link.timing.timeline import Mixer


class Medium:
    """Carries each burst along its sender's path, sums them by sample index from `start` on, and adds the noise.

    A burst from JAMMER has no path, and arrives as it was sent.
    """

    def __init__(self, propagation: Propagation, noise: Noise, start: int = 0) -> None:
        self.propagation, self.noise = propagation, noise
        self._start, self._mixer = start, Mixer(start)

    @property
    def position(self) -> int:
        return self._mixer.position

    @property
    def end(self) -> int:
        """Where the last burst so far ends."""
        return self._mixer.end

    @property
    def waiting(self) -> tuple[int, int]:
        """How many bursts, and how many of their samples, are held."""
        return self._mixer.waiting

    def has_path(self, sender: int) -> bool:
        return sender == JAMMER or 0 <= sender < len(self.propagation.paths)

    def span(self, sender: int, time: int, length: int) -> tuple[int, int]:
        """From which sample up to which a burst sent at `time` is at the receiver."""
        if sender == JAMMER:
            return time, time + length
        start, stretch, *_ = self.propagation.arrival(sender, time - self._start)
        echoes = len(self.propagation.paths[sender].taps) - 1
        return self._start + math.ceil(start), self._start + math.floor(start + (length + echoes) * (1 + stretch))

    def carry(self, sender: int, time: int, samples: Samples, fraction: float = 0.0) -> None:
        if sender == JAMMER:
            self._mixer.add(time, resample(samples, fraction, 0.0, 0.0, 0.0, 1.0) if fraction else samples)
            return
        # Counted from the start, since a double cannot hold Unix time to a fraction of a sample.
        first, arrived = self.propagation.carry(sender, time - self._start + fraction, samples)
        self._mixer.add(self._start + first, arrived)

    def take_until(self, end: int) -> Iterator[Samples]:
        for samples in self._mixer.take_until(end):
            samples += self.noise.take(len(samples))
            yield samples

    def skip_to(self, position: int) -> None:
        self._mixer.position = position
