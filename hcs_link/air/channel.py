"""Each node's path to the receiver, and the receiver's noise."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hcs_link.draws import Draws
from hcs_link.dsp import add_filtered, phasor, rotate
from hcs_link.errors import require
from hcs_link.jit import kernel
from hcs_link.phy.demodulator import Arrival
from hcs_link.phy.format import SIGNAL_POWER
from hcs_link.timing.clock import SlotClock

MAX_CLOCK_PPM = 100
_TAPS = 16  # of the interpolator: its error is below -60 dB on a burst at 2 samples a symbol
_PHASES = 512
_BLOCK = 128  # samples that share one delay: 100 ppm moves them by 0.013 samples


def _interpolators() -> np.ndarray:
    t = np.arange(_TAPS) - (_TAPS // 2 - 1) - np.arange(_PHASES)[:, None] / _PHASES
    return (np.sinc(t) * np.i0(7 * np.sqrt(1 - (2 * t / _TAPS) ** 2)) / np.i0(7)).astype(np.float32)


_INTERPOLATORS = _interpolators()


@dataclass(frozen=True)
class RadioPath:
    """One node as the receiver sees it. `taps` are echoes a sample apart, scaled here to unit power."""

    gain_db: float = 0.0
    delay_samples: float = 0.0
    cfo_hz: float = 0.0
    clock_ppm: float = 0.0
    taps: tuple[complex, ...] = (1,)

    def __post_init__(self) -> None:
        require(self.delay_samples >= 0, f"delay_samples cannot be negative, as {self.delay_samples} is")
        require(abs(self.clock_ppm) <= MAX_CLOCK_PPM, f"clock_ppm must be within +-{MAX_CLOCK_PPM}")
        require(any(self.taps), "taps needs at least one value that is not zero")


def arrival_clock(clock: SlotClock, paths: Sequence[RadioPath]) -> SlotClock:
    """The slots as they reach the receiver over the shortest path."""
    delay = math.floor(min(path.delay_samples for path in paths))
    return replace(clock, origin=clock.origin + delay, drift_ppm=paths[0].clock_ppm)


class Propagation:
    """Carries bursts along their nodes' paths.

    Bursts start on network time, which runs `drift_ppm` fast against the receiver's clock; by default it is node 0's
    clock. Each node's own clock stretches its bursts.
    """

    def __init__(
        self, paths: Sequence[RadioPath], sample_rate: float, seed: int, drift_ppm: float | None = None
    ) -> None:
        require(len(paths) > 0, "the channel needs a path for at least one node")
        self.paths = paths
        self._sample_rate = sample_rate
        self._speed = 1 + (paths[0].clock_ppm if drift_ppm is None else drift_ppm) * 1e-6
        self._phases = (Draws(seed, "phase").words(len(paths)) * (2 * math.pi / 2**64)).tolist()
        self._least_delay = min(path.delay_samples for path in paths)

    def earliest(self, time: int) -> int:
        """The first sample that a burst sent at `time` or later can reach."""
        return math.floor(time / self._speed + self._least_delay)

    def arrival(self, node: int, time: float) -> Arrival:
        path = self.paths[node]
        start = time / self._speed + path.delay_samples
        frequency = 2 * math.pi * path.cfo_hz / self._sample_rate
        stretch = 1 / (1 + path.clock_ppm * 1e-6) - 1
        phase = (self._phases[node] + frequency * start) % (2 * math.pi)
        return Arrival(start, stretch, frequency, phase, 10 ** (path.gain_db / 20))

    def carry(self, node: int, time: float, burst: np.ndarray) -> tuple[int, np.ndarray]:
        """The index of the first sample at the receiver, and the samples there."""
        taps = self.paths[node].taps
        if taps != (1,):
            burst = np.convolve(burst, np.divide(taps, np.linalg.norm(taps)))
        start, stretch, frequency, phase, gain = self.arrival(node, time)
        first = math.floor(start)
        # One type of array, writable and contiguous, so that the kernel is compiled only once.
        return first, resample(
            np.require(burst, np.complex64, ["C", "W", "A"]), start - first, stretch, frequency, phase, gain
        )


@kernel
def resample(
    burst: np.ndarray, delay: float, stretch: float, frequency: float, phase: float, gain: float
) -> np.ndarray:
    """Delays by less than a sample, stretches, and moves in frequency (radians a sample)."""
    padded = np.zeros(len(burst) + 4 * _TAPS, np.complex64)
    inner = padded[_TAPS:]
    for i in range(len(burst)):
        inner[i] = burst[i]
    out = np.zeros(int(len(burst) * (1 + stretch)) + 2, np.complex64)
    for first in range(0, len(out), _BLOCK):
        block = out[first : first + _BLOCK]
        source = (first + len(block) / 2 - delay) / (1 + stretch) - len(block) / 2
        whole, fraction = divmod(round((source + _TAPS // 2 + 1) * _PHASES), _PHASES)
        add_filtered(block.view(np.float32), padded[whole:].view(np.float32), 2, _INTERPOLATORS[fraction].copy())
    rotate(out, gain * phasor(phase - frequency * delay), frequency)
    return out


def symbol_energy(samples_per_symbol: int) -> float:
    """Es of a burst at 0 dB gain: its power at the output of a unit-energy matched filter."""
    return SIGNAL_POWER * samples_per_symbol


def noise_power(snr_db: float, samples_per_symbol: int) -> float:
    return symbol_energy(samples_per_symbol) / 10 ** (snr_db / 10)


class Noise:
    """White Gaussian noise of a given power. The samples do not depend on how many are taken at a time."""

    def __init__(self, power: float, seed: int, purpose: str = "noise") -> None:
        self.power = power
        self._generator = Draws(seed, purpose).generator()

    def take(self, count: int) -> np.ndarray:
        parts = self._generator.standard_normal(2 * count, np.float32)
        parts *= np.float32(math.sqrt(self.power / 2))
        return parts.view(np.complex64)
