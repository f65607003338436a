"""Follows echoes that change during a burst: an equaliser with decision feedback, refitted as it goes."""

import numpy as np

from hcs_link.arrays import Symbols, Weights
from hcs_link.dsp import block_powers, mean, power
from hcs_link.jit import kernel
from hcs_link.phy.tracker import Track, fit_curve

_FORWARD, _BEHIND, _FEEDBACK = 8, 3, 4  # taps; the forward filter looks ahead too, for what late echoes carry
_TAPS = _FORWARD + _FEEDBACK
_BLOCK = 16  # symbols that share their taps
_FORGETTING = 0.65  # from block to block: with 12 taps, this costs 0.6 dB and follows ETU at 70 Hz
_LOADING = 0.01  # keeps the equations solvable where there is no noise, or no signal
_PHASE_STEP = np.float32(0.03)
_NOISE_SYMBOLS = 32


@kernel
def follow_echoes(track: Track, symbols: Symbols, kept: Weights, reference: Symbols, points: Symbols) -> Track:
    """Another track for the same `symbols`. It learns from the known ones in `reference`, and from its decisions."""
    count = len(symbols)
    heard, sent = np.zeros(count + _FORWARD, np.complex64), np.zeros(count + _FEEDBACK, np.complex64)
    scale = np.float32((mean(block_powers(symbols, _NOISE_SYMBOLS)) + 1e-30) ** -0.5)
    for i in range(count):
        heard[_BEHIND + i] = symbols[i] * scale
    # Each symbol's inputs and, last, its decision; and their correlations.
    recent, correlations = np.zeros((_TAPS + 1, _BLOCK), np.complex64), np.zeros((_TAPS + 1, _TAPS + 1), np.complex128)
    taps, equalised, errors = np.zeros(_TAPS, np.complex64), symbols.copy(), symbols.copy()
    turn, noise, one = np.complex64(1), np.float32(0.2), np.float32(1)
    for i in range(np.uint64(count)):
        forward, back, column = np.complex64(0), np.complex64(0), i % np.uint64(_BLOCK)
        trust = one if kept[i] > 0.9 else np.float32(0)
        turned = complex(turn.real * trust, turn.imag * trust)
        for tap in range(np.uint64(_FORWARD)):
            forward += taps[tap] * heard[i + tap]
            recent[tap, column] = heard[i + tap] * turned
        for tap in range(np.uint64(_FEEDBACK)):
            back += taps[np.uint64(_FORWARD) + tap] * sent[i + tap]
            recent[np.uint64(_FORWARD) + tap, column] = sent[i + tap] if trust else 0
        equalised[i] = value = forward * turn + back
        decision = reference[i] if reference[i] != 0 else _expected(value, points, noise)
        sent[i + np.uint64(_FEEDBACK)], recent[_TAPS, column], error = (
            decision,
            decision if trust else 0,
            decision - value,
        )
        # A soft decision stays close to what was heard, and its doubt is the rest of the error.
        missed = power(error) + (one - power(decision) if len(points) <= 4 else np.float32(0))
        errors[i], noise = missed * kept[i], noise + (missed - noise) * trust * np.float32(1 / _NOISE_SYMBOLS)
        # The phase can move faster than the taps do.
        angle = (error * (forward * turned).conjugate()).imag * _PHASE_STEP
        angle = min(np.float32(0.1), max(np.float32(-0.1), angle))
        turn *= complex(one - angle * angle * np.float32(0.5), angle)
        if column == _BLOCK - 1:
            _correlate(recent, correlations)
            _solve(correlations, taps)
    weights = kept.copy()
    noises = fit_curve(errors, weights, np.int64(0), np.int64(1))
    for i in range(count):
        left = min(abs(noises[i].real), np.float32(0.9)) + np.float32(1e-5)
        equalised[i] *= one / (one - left)  # the filter shrinks its output by as much as it errs
        weights[i] = kept[i] * kept[i] * (one - left) / left
    return Track(track.gains, equalised, weights, sent[_FEEDBACK:])


@kernel
def _correlate(recent: np.ndarray, correlations: np.ndarray) -> None:
    """The lower triangle only."""
    for row in range(np.uint64(len(recent))):
        for other in range(row + np.uint64(1)):
            total = np.complex64(0)
            for i in range(np.uint64(recent.shape[1])):
                total += recent[row, i].conjugate() * recent[other, i]
            old = correlations[row, other]
            correlations[row, other] = complex(old.real * _FORGETTING + total.real, old.imag * _FORGETTING + total.imag)


@kernel
def _solve(correlations: np.ndarray, taps: np.ndarray) -> None:
    """Least squares by Cholesky's factors. Factoring the decisions' row too does the forward substitution."""
    factors, scales = correlations.copy(), np.empty(_TAPS)
    for column in range(np.uint64(_TAPS)):
        for row in range(column, np.uint64(_TAPS + 1)):
            total = factors[row, column]
            for earlier in range(column):
                total -= factors[row, earlier] * factors[column, earlier].conjugate()
            if row == column:
                scales[column] = 1 / np.sqrt(abs(total.real) + _LOADING)
            factors[row, column] = complex(total.real * scales[column], total.imag * scales[column])
    for tap in range(_TAPS - 1, -1, -1):
        total = factors[_TAPS, tap].conjugate()
        for later in range(tap + 1, _TAPS):
            total -= factors[later, tap].conjugate() * taps[later]
        taps[tap] = total * scales[tap]


@kernel
def _expected(value: np.complex64, points: Symbols, noise: np.float32) -> np.complex64:
    """The mean, roughly, for BPSK and QPSK; else the nearest point."""
    if len(points) <= 4:
        slope, one = np.float32(2) * points[0].real / (noise + np.float32(1e-6)), np.float32(1)
        real, imag = min(one, max(-one, value.real * slope)), min(one, max(-one, value.imag * slope))
        return np.complex64(complex(points[0].real * real, points[0].imag * imag))
    best, least = points[0], power(value - points[0])
    for point in points:
        distance = power(value - point)
        best, least = (point, distance) if distance < least else (best, least)
    return best
