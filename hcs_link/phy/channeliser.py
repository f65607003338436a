"""Takes one channel out of a stream that hops, at 2 samples a symbol."""

import math
from functools import cache

import numpy as np

from hcs_link.arrays import Samples
from hcs_link.dsp import add_filtered, phasor, rotate
from hcs_link.jit import kernel
from hcs_link.phy.format import BurstFormat

_SPAN = 24  # of the filter, in samples of the output
_CUTOFF = 0.405  # of the output's rate: halfway between a channel's edge and its nearest neighbour's
_BETA = 4.5  # the neighbours are then 50 dB down, before the matched filter adds as much
_BLOCK = 256  # outputs at a time, whose input then stays in the processor's cache


def channelise(burst_format: BurstFormat, samples: Samples, channel: int) -> Samples:
    """Sample n of the result stands for the `decimation` samples from `n * decimation` on. Its carrier starts at 0."""
    assert burst_format.hopping
    frequency = 2 * math.pi * burst_format.hopping.centre(channel)
    return _channelise(np.ascontiguousarray(samples, np.complex64), frequency, _taps(burst_format.decimation))


@cache
def _taps(decimation: int) -> np.ndarray:
    """By [input sample within an output, output]."""
    times = (np.arange(_SPAN * decimation) - (decimation - 1) / 2) / decimation - _SPAN // 2
    inside = np.clip(1 - (times / (_SPAN / 2 - 0.5)) ** 2, 0, None)
    taps = np.sinc(2 * _CUTOFF * times) * np.i0(_BETA * np.sqrt(inside)) * (inside > 0)
    return np.ascontiguousarray((taps / taps.sum()).reshape(_SPAN, decimation).T, np.float32)


@kernel
def _channelise(samples: Samples, frequency: float, taps: np.ndarray) -> Samples:
    decimation, span = taps.shape
    out, total = np.zeros(len(samples) // decimation, np.complex64), np.complex64(0)
    for i in range(len(samples)):
        total += samples[i]
    offset = np.complex64(total / max(1, len(samples)))  # a radio's DC spike would be a tone beside the channel
    row, carrier = np.empty(_BLOCK + span, np.complex64), np.ones(_BLOCK + span, np.complex64)
    rotate(carrier, 1.0 + 0j, -frequency * decimation)
    for first in range(0, len(out), _BLOCK):
        block, start = out[first : first + _BLOCK], first - span // 2
        low, high = max(0, -start), min(len(row), len(out) - start)
        for i in range(len(row) if low or high < len(row) else 0):
            row[i] = 0
        for phase in range(decimation):
            turn = np.complex64(phasor(-frequency * (start * decimation + phase)))
            source, part, turns = samples[(start + low) * decimation + phase :], row[low:high], carrier[low:]
            for i in range(np.uint64(len(part))):
                part[i] = source[i * np.uint64(decimation)]
            for i in range(len(part)):
                part[i] = (part[i] - offset) * (turns[i] * turn)
            add_filtered(block.view(np.float32), row.view(np.float32), 2, taps[phase])
    return out
