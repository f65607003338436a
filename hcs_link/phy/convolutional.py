"""The K=7, rate-1/2 convolutional code (171, 133 octal), terminated, with a soft Viterbi decoder."""

import numpy as np

from hcs_link.jit import kernel
from hcs_link.phy.trellis import advance

TAIL_BITS = 6

# The newest bit is the register's lowest, so the generators appear with their bits reversed.
_OUTPUTS = np.array(
    [[(register & generator).bit_count() & 1 for register in range(128)] for generator in (0o117, 0o155)],
    np.uint8,
)
_SIGNS = np.ascontiguousarray(1 - 2 * _OUTPUTS[:, :64:2].astype(np.int16))
# In integers. Two states' metrics then differ by at most 28 x 700 + 12 000, which 16 bits hold.
_MEAN_LEVEL, _MAX_LEVEL, _UNREACHED = 150, np.float32(700), -12_000


@kernel
def encode(bits: np.ndarray) -> np.ndarray:
    coded = np.empty(2 * (len(bits) + TAIL_BITS), np.uint8)
    register = 0
    for i in range(len(bits) + TAIL_BITS):
        register = ((register << 1) & 127) | (bits[i] if i < len(bits) else 0)
        coded[2 * i] = _OUTPUTS[0, register]
        coded[2 * i + 1] = _OUTPUTS[1, register]
    return coded


@kernel
def _read_if_flawless(soft: np.ndarray, bits: np.ndarray) -> bool:
    """If the signs alone make a code word, no other is likelier. In a strong signal that spares the whole search."""
    register = 0
    for step in range(len(bits)):
        first, second = soft[2 * step], soft[2 * step + 1]
        # The newest bit flips both outputs, so the first gives it, and the second checks it.
        register = (register << 1) & 127
        bit = _OUTPUTS[0, np.uint64(register)] ^ (first < 0)
        if first * second == 0 or _OUTPUTS[1, np.uint64(register)] ^ (second < 0) != bit:
            return False
        bits[step], register = bit, register | bit
    return register & 63 == 0


@kernel
def decode(soft: np.ndarray) -> np.ndarray:
    """The most likely bits. A positive soft value means 0, and zero means not sent."""
    steps, total = len(soft) // 2, np.float32(0)
    bits = np.empty(steps, np.uint8)
    if _read_if_flawless(soft, bits):
        return bits[: steps - TAIL_BITS]
    for i in range(len(soft)):
        total += abs(soft[i])
    scale, levels = np.float32(_MEAN_LEVEL * len(soft) / (total + 1e-30)), np.empty(len(soft), np.int16)
    for i in range(len(soft)):
        level = soft[i] * scale
        level = level if level < _MAX_LEVEL else _MAX_LEVEL
        levels[i] = np.int32(level if level > -_MAX_LEVEL else -_MAX_LEVEL)
    from_upper, metrics, signs = np.empty(steps, np.int64), np.full(64, _UNREACHED, np.int16), _SIGNS.copy()
    metrics[0] = 0
    for step in range(steps):
        from_upper[step] = advance(metrics, signs, levels[2 * step], levels[2 * step + 1])
    state = 0
    for step in range(steps - 1, -1, -1):
        bits[step] = state & 1
        state = (state >> 1) | ((from_upper[step] >> ((state >> 1) | ((state & 1) << 5))) & 1) << 5
    return bits[: steps - TAIL_BITS]
