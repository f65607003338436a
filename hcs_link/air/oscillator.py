"""A simulated radio's own clock, against the air's."""

import math

import numpy as np

from hcs_link.air.interpolation import resample

_EDGE = 12  # samples that the interpolator needs on each side, with some to spare


class Oscillator:
    """At the air's sample `epoch` it reads `epoch + offset`, and it runs `ppm` fast."""

    def __init__(self, epoch: int, offset: int, ppm: float) -> None:
        self._epoch, self._offset, self._error = epoch, offset, ppm * 1e-6
        self._tail = np.empty(0, np.complex64)
        self._expected = self._emitted = 0

    def local(self, air: int) -> tuple[int, float]:
        gained = (air - self._epoch) * self._error
        return air + self._offset + math.floor(gained), gained % 1

    def air(self, local: int) -> tuple[int, float]:
        lost = (self._epoch + self._offset - local) * self._error / (1 + self._error)
        return local - self._offset + math.floor(lost), lost % 1

    def sample(self, first: int, samples: np.ndarray) -> tuple[int, np.ndarray]:
        """A piece of the air's stream as this clock samples it, with its first index."""
        if not self._error:
            return first + self._offset, samples
        continuous, self._expected = first == self._expected, first + len(samples)
        joined = np.concatenate([self._tail, samples]) if continuous else np.array(samples)
        self._tail = joined[-3 * _EDGE :]
        start, fraction = self.local(self._expected - len(joined))
        sampled = resample(joined, fraction, self._error, 0.0, 0.0, 1.0)[:-_EDGE]
        skipped = max(_EDGE, self._emitted - start) if continuous else _EDGE
        self._emitted = start + max(skipped, len(sampled))
        return start + skipped, sampled[skipped:]
