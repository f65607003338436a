"""Finds the preamble, whatever the signal's scale and carrier offset."""

import numpy as np

from hcs_link.dsp import add_filtered, peak_offset, phasor, power
from hcs_link.jit import kernel
from hcs_link.phy.format import PREAMBLE, PREAMBLE_SYMBOLS

# The preamble is correlated in parts, each short enough to stay coherent: 0.6 dB lost at 2.5% offset.
PART = 8
_PARTS = PREAMBLE_SYMBOLS // PART
# Trial offsets in radians a symbol, on both sides out to 3.2% of the symbol rate; 0.4 dB is lost halfway between two.
_ANGLES = np.outer(np.linspace(0, 0.2, 7), PART * np.arange(_PARTS))
_COSINES, _SINES = np.cos(_ANGLES).astype(np.float32), np.sin(_ANGLES).astype(np.float32)
_ONES = np.ones(PREAMBLE_SYMBOLS, np.float32)
_FINE_STEP = 0.01
_FINE_STEPS = 23
_FINE_TURNS = np.exp(-1j * _FINE_STEP * np.outer(np.arange(-_FINE_STEPS, _FINE_STEPS + 1), np.arange(PREAMBLE_SYMBOLS)))
_FINE_TURNS = (_FINE_TURNS * PREAMBLE).astype(np.complex64)


@kernel
def normalise(samples: np.ndarray, first: int, last: int) -> np.ndarray:
    """A copy in which samples[first:last] have no mean and unit power, or zeros if they have no signal."""
    core = samples[first:last]
    total, energy = 0j, 0.0
    for i in range(len(core)):
        value = np.complex128(core[i])
        total += value
        energy += power(value)
    mean = total / len(core)
    variance = energy / len(core) - power(mean)
    scaled = np.zeros(len(samples), np.complex64)
    if 1e-74 < variance < 1e74:  # what float32 can scale; false for NaN too
        offset, scale = np.complex64(mean), np.float32(variance**-0.5)
        for i in range(len(samples)):
            centred = samples[i] - offset
            scaled[i] = complex(centred.real * scale, centred.imag * scale)
    return scaled


@kernel
def matched_filter(samples: np.ndarray, pulse: np.ndarray, sps: int, lags: int) -> np.ndarray:
    """The filter's output at every sample, for preambles that start within `lags` samples."""
    filtered = np.zeros(lags + PREAMBLE_SYMBOLS * sps, np.complex64)
    add_filtered(filtered.view(np.float32), samples.view(np.float32), 2, pulse)
    return filtered


@kernel
def preamble_scores(filtered: np.ndarray, sps: int, lags: int) -> np.ndarray:
    """For each start, the share of the local energy that the preamble explains, at the best offset.

    A burst scores up to snr / (1 + snr). One trial on noise exceeds x with probability (1 - x)^63.
    """
    planes = np.empty((3, len(filtered)), np.float32)
    for i in range(len(filtered)):
        planes[0, i], planes[1, i], planes[2, i] = filtered[i].real, filtered[i].imag, power(filtered[i])
    parts = np.zeros((2, _PARTS, lags), np.float32)
    for part in range(_PARTS):
        chips = PREAMBLE[part * PART : (part + 1) * PART].copy()
        for plane in range(2):
            add_filtered(parts[plane, part], planes[plane, part * PART * sps :], sps, chips)
    scores = np.zeros(lags, np.float32)
    real, imag, sums = parts[0].reshape(-1), parts[1].reshape(-1), np.empty((4, lags), np.float32)
    for trial in range(len(_ANGLES)):
        # An offset and its opposite share these four sums.
        cosines, sines = _COSINES[trial].copy(), _SINES[trial].copy()
        sums[:] = 0
        a, b, c, d = sums[0], sums[1], sums[2], sums[3]
        add_filtered(a, real, lags, cosines)
        add_filtered(b, imag, lags, sines)
        add_filtered(c, imag, lags, cosines)
        add_filtered(d, real, lags, sines)
        for lag in range(lags):
            cross = abs(a[lag] * b[lag] - c[lag] * d[lag])
            strength = a[lag] * a[lag] + b[lag] * b[lag] + c[lag] * c[lag] + d[lag] * d[lag] + cross + cross
            scores[lag] = strength if strength > scores[lag] else scores[lag]
    energy = np.full(lags, 1e-6, np.float32)  # keeps digital silence from dividing by zero
    add_filtered(energy, planes[2], sps, _ONES.copy())
    for lag in range(lags):
        scores[lag] /= energy[lag] * np.float32(PREAMBLE_SYMBOLS)
    return scores


@kernel
def _correlation(filtered: np.ndarray, sps: int, lag: int, frequency: float) -> float:
    total, turn, step = 0j, 1.0 + 0j, phasor(-frequency)
    for i in range(PREAMBLE_SYMBOLS):
        total += filtered[lag + i * sps] * PREAMBLE[i] * turn
        turn *= step
    return np.sqrt(power(total))


@kernel
def measure_preamble(filtered: np.ndarray, sps: int, lag: int) -> tuple[float, float]:
    """The start in samples and the carrier offset in radians a symbol, of a preamble near `lag` (>= 1)."""
    strengths = np.empty(2 * _FINE_STEPS + 1)
    symbols = filtered[lag : lag + PREAMBLE_SYMBOLS * sps : sps].copy()
    for trial in range(len(strengths)):
        total = np.complex64(0)
        for i in range(PREAMBLE_SYMBOLS):
            total += symbols[i] * _FINE_TURNS[trial, i]
        strengths[trial] = np.sqrt(power(total))
    frequency = (interpolated_peak(strengths) - _FINE_STEPS) * _FINE_STEP
    before = _correlation(filtered, sps, lag - 1, frequency)
    peak = _correlation(filtered, sps, lag, frequency)
    after = _correlation(filtered, sps, lag + 1, frequency)
    return lag + peak_offset(before, peak, after), frequency


@kernel
def strongest(values: np.ndarray) -> int:
    """The index of the largest value that has two neighbours."""
    best = 1
    for i in range(2, len(values) - 1):
        if values[i] > values[best]:
            best = i
    return best


@kernel
def interpolated_peak(values: np.ndarray) -> float:
    best = strongest(values)
    return best + peak_offset(values[best - 1], values[best], values[best + 1])
