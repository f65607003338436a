"""The K=7, rate-1/2 convolutional code (171, 133 octal), terminated, with a soft Viterbi decoder."""

import numpy as np

from hcs_link.jit import kernel

TAIL_BITS = 6

# The newest bit is the register's lowest, so the generators appear with their bits reversed.
_OUTPUTS = np.array(
    [[(register & generator).bit_count() & 1 for register in range(128)] for generator in (0o117, 0o155)],
    np.uint8,
)
_SIGNS = np.ascontiguousarray(1 - 2 * _OUTPUTS[:, :64:2].astype(np.float32))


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
def decode(soft: np.ndarray) -> np.ndarray:
    """The most likely bits. A positive soft value means 0, and zero means not sent."""
    steps = len(soft) // 2
    from_upper = np.empty((steps, 64), np.uint8)
    old, new = np.full(64, -1e30, np.float32), np.empty(64, np.float32)
    old[0] = 0
    for step in range(steps):
        first, second = soft[2 * step], soft[2 * step + 1]
        # Both generators tap both ends of the register, so a butterfly has one metric, up to its sign.
        for state in range(32):
            branch = _SIGNS[0, state] * first + _SIGNS[1, state] * second
            lower0, upper0 = old[state] + branch, old[state + 32] - branch
            lower1, upper1 = old[state] - branch, old[state + 32] + branch
            new[2 * state] = upper0 if upper0 > lower0 else lower0
            new[2 * state + 1] = upper1 if upper1 > lower1 else lower1
            from_upper[step, state] = upper0 > lower0
            from_upper[step, state + 32] = upper1 > lower1
        for state in range(64):
            old[state] = new[state]
    bits = np.empty(steps, np.uint8)
    state = 0
    for step in range(steps - 1, -1, -1):
        bits[step] = state & 1
        state = (state >> 1) | (from_upper[step, (state >> 1) | ((state & 1) << 5)] << 5)
    return bits[: steps - TAIL_BITS]
