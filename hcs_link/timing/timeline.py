"""Two ways to keep samples by their absolute index."""

from collections.abc import Iterator

import numpy as np

_CHUNK = 65536


class Mixer:
    """Sums bursts, placed by sample index, into a continuous stream."""

    def __init__(self, position: int = 0) -> None:
        self.position = position
        self._bursts: list[tuple[int, np.ndarray]] = []
        self._samples = 0

    @property
    def waiting(self) -> tuple[int, int]:
        """How many bursts, and how many of their samples, are held."""
        return len(self._bursts), self._samples

    @property
    def end(self) -> int:
        return max((start + len(samples) for start, samples in self._bursts), default=self.position)

    def add(self, start: int, samples: np.ndarray) -> None:
        """Whatever lies before `position` is lost."""
        self._bursts.append((start, samples))
        self._samples += len(samples)

    def take_until(self, end: int) -> Iterator[np.ndarray]:
        """In chunks, so that a long silence costs no memory."""
        while self.position < end:
            first, last = self.position, min(end, self.position + _CHUNK)
            chunk = np.zeros(last - first, np.complex64)
            for start, samples in self._bursts:
                low, high = max(start, first), min(start + len(samples), last)
                if low < high:
                    chunk[low - first : high - first] += samples[low - start : high - start]
            self._bursts = [(start, samples) for start, samples in self._bursts if start + len(samples) > last]
            self._samples = sum(len(samples) for _, samples in self._bursts)
            self.position = last
            yield chunk


class History:
    """The recent part of a stream."""

    def __init__(self, start: int = 0) -> None:
        self.end = start
        self._store = np.empty(0, np.complex64)
        self._held = self._store
        self._used = 0

    @property
    def start(self) -> int:
        return self.end - len(self._held)

    def append(self, samples: np.ndarray) -> None:
        kept = len(self._held)
        if self._used + len(samples) > len(self._store):
            # A new store each time, so that slices handed out stay valid.
            self._store = np.empty(3 * (kept + len(samples)), np.complex64)
            self._store[:kept] = self._held
            self._used = kept
        self._store[self._used : self._used + len(samples)] = samples
        self._used += len(samples)
        self._held = self._store[self._used - kept - len(samples) : self._used]
        self.end += len(samples)

    def forget_before(self, index: int) -> None:
        self._held = self._held[max(0, index - self.start) :]

    def read(self, first: int, count: int) -> np.ndarray:
        """Samples that are not held repeat the mean of the rest, so that a DC offset makes no step."""
        at = first - self.start
        if at >= 0 and first + count <= self.end:
            return self._held[at : at + count]
        held = self._held[max(0, at) : max(0, at + count)]
        samples = np.full(count, held.mean(dtype=complex) if len(held) else 0, np.complex64)
        samples[max(0, -at) :][: len(held)] = held
        return samples
