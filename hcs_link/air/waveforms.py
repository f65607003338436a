"""What a jammer sends. Each is scaled to a given power at the output of the receiver's matched filter."""

from fractions import Fraction

import numpy as np

from hcs_link.air.channel import Noise, symbol_energy
from hcs_link.air.interference import Waveform
from hcs_link.errors import require
from hcs_link.phy.pulse import pulse

TONE_OFFSET = 0.1  # of the symbol rate
_TONE_PERIOD = 10_000  # symbols: the tone's frequency is a multiple of the symbol rate over this


class _Loop:
    def __init__(self, samples: np.ndarray, jsr_db: float, samples_per_symbol: int) -> None:
        filtered = np.convolve(samples, pulse(samples_per_symbol), "valid")
        heard = float(np.mean(np.abs(filtered) ** 2, dtype=float))
        require(heard > 0, "the jammer's waveform is silent")
        self._samples = samples * np.float32(np.sqrt(_power(jsr_db, samples_per_symbol) / heard))
        self._position = 0

    def take(self, count: int) -> np.ndarray:
        first, self._position = self._position, (self._position + count) % len(self._samples)
        return self._samples[np.arange(first, first + count) % len(self._samples)]


def _power(jsr_db: float, samples_per_symbol: int) -> float:
    return symbol_energy(samples_per_symbol) * 10 ** (jsr_db / 10)


def noise(jsr_db: float, samples_per_symbol: int = 2, seed: int = 0) -> Waveform:
    return Noise(_power(jsr_db, samples_per_symbol), seed, "jammer-noise")


def tone(jsr_db: float, samples_per_symbol: int = 2, offset: float = TONE_OFFSET) -> Waveform:
    """`offset` is a share of the symbol rate. At 0, the receiver removes the tone as DC."""
    require(abs(offset) <= 0.5, f"the jammer's tone must lie within half the symbol rate, not {offset:.3g} times it")
    period = _TONE_PERIOD * samples_per_symbol
    samples = np.exp(2j * np.pi * round(offset * _TONE_PERIOD) * np.arange(period) / period)
    return _Loop(samples.astype(np.complex64), jsr_db, samples_per_symbol)


def recording(samples: np.ndarray, jsr_db: float, samples_per_symbol: int = 2, resample: float = 1.0) -> Waveform:
    """Plays in a loop, with `resample` times as many samples. The power is its mean, pauses included."""
    samples = np.where(np.isfinite(samples), samples, 0)
    peak = np.abs(samples).max(initial=0)
    require(peak > 0, "the jammer's recording is silent")
    samples = samples / peak
    if resample != 1:
        from scipy.signal import resample_poly  # slow to import

        samples = resample_poly(samples, *Fraction(resample).limit_denominator(1000).as_integer_ratio())
    require(len(samples) >= 256, "the jammer's recording is too short: it needs 256 samples")
    return _Loop(samples.astype(np.complex64), jsr_db, samples_per_symbol)
