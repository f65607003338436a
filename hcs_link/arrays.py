"""Names for NumPy arrays that say their type and axes, and the form in which kernels take samples."""

from typing import TypeAlias

import numpy as np

#: complex64, by sample.
Samples: TypeAlias = np.ndarray
#: complex64, by symbol, scaled to unit power.
Symbols: TypeAlias = np.ndarray
#: uint8, by payload symbol: the bits that each carries, the first one highest.
Labels: TypeAlias = np.ndarray
#: uint8, by burst and payload symbol.
LabelRows: TypeAlias = np.ndarray
#: float32, by sample, symbol or frequency bin.
Weights: TypeAlias = np.ndarray


def for_kernels(samples: np.ndarray) -> np.ndarray:
    """Copies them only if it must. For a read-only array, such as a socket's, Numba would compile everything again."""
    return (
        samples
        if samples.dtype == np.complex64 and samples.flags.carray
        else np.array(samples, np.complex64, order="C")
    )
