"""The shared channel of a live network, without its sockets and its clock."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from hcs_link.air.channel import Noise, Propagation, RadioPath, resample
from hcs_link.timing.timeline import Mixer

NO_PATH = 0xFFFF  # the node number of a jammer, which arrives as it was sent
_MAX_AHEAD_SECONDS = 2
_MAX_WAITING_SAMPLES = 2**24
_MAX_WAITING_BURSTS = 4096


@dataclass
class _Span:
    first: int
    end: int
    node: int
    jammed: bool = False
    collided: bool = False


class Medium:
    """Mixes timed bursts by sample index. `counts[node]` has `carried`, `late`, `refused`, `jammed` and `collided`."""

    def __init__(
        self,
        paths: Sequence[RadioPath],
        sample_rate: float,
        noise_power: float,
        seed: int,
        start: int,
        contended: Callable[[np.ndarray], bool],
    ) -> None:
        self.counts: dict[int, Counter[str]] = {node: Counter() for node in (*range(len(paths)), NO_PATH)}
        #: Not counting bursts for which `contended` holds: those are meant to take their chance.
        self.collisions = 0
        self._contended = contended
        # A live station decides for itself when its slots start, so no path's clock moves them.
        self._propagation = Propagation([replace(paths[0], clock_ppm=0), *paths], sample_rate, seed)
        self._noise, self._mixer = Noise(noise_power, seed), Mixer(start)
        self._start, self._horizon = start, int(_MAX_AHEAD_SECONDS * sample_rate)
        self._spans: list[_Span] = []
        self._waiting = 0

    @property
    def position(self) -> int:
        return self._mixer.position

    def offer(self, node: int, time: int, fraction: float, samples: np.ndarray, now: int) -> bool:
        """False if the burst is dropped."""
        full = self._waiting + len(samples) > _MAX_WAITING_SAMPLES or len(self._spans) >= _MAX_WAITING_BURSTS
        outcome = "late" if time < now else "refused" if full or time > now + self._horizon else "carried"
        self.counts[node][outcome] += 1
        if outcome != "carried":
            return False
        if node == NO_PATH:
            first, arrived = time, resample(samples, fraction, 0.0, 0.0, 0.0, 1.0) if fraction else samples
        else:
            # Counted from the start of the run, since a double cannot hold Unix time to a fraction of a sample.
            first, arrived = self._propagation.carry(node + 1, time - self._start + fraction, samples)
            first += self._start
        self._mixer.add(first, arrived)
        self._note(first, samples, node)
        return True

    def _note(self, first: int, samples: np.ndarray, node: int) -> None:
        sounding = samples != 0  # a radio's padding harms nobody
        new = _Span(first + int(sounding.argmax()), first + len(samples) - int(sounding[::-1].argmax()), node)
        for span in self._spans:
            if span.first < new.end and new.first < span.end:
                span.jammed |= new.node == NO_PATH
                new.jammed |= span.node == NO_PATH
                if NO_PATH not in (span.node, new.node) and not self._contended(samples):
                    self.collisions += not (span.collided or new.collided)
                    span.collided = new.collided = True
        self._spans.append(new)
        self._waiting += new.end - new.first

    def take_until(self, end: int) -> np.ndarray:
        samples = np.concatenate([np.empty(0, np.complex64), *self._mixer.take_until(end)])
        samples += self._noise.take(len(samples))
        self._retire()
        return samples

    def skip_to(self, position: int) -> None:
        self._mixer.position = position

    def _retire(self) -> None:
        for span in self._spans:
            if span.end <= self.position:
                self.counts[span.node].update(jammed=span.jammed, collided=span.collided)
                self._waiting -= span.end - span.first
        self._spans = [span for span in self._spans if span.end > self.position]
