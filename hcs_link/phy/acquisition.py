"""Finds a burst and reads its header: all that slot timing needs."""

import numpy as np

from hcs_link.jit import kernel
from hcs_link.phy.coding import NO_SLOT, decode_header
from hcs_link.phy.constellation import soft_bits
from hcs_link.phy.detector import matched_filter, measure_preamble, normalise, preamble_scores, strongest
from hcs_link.phy.format import PREAMBLE_SYMBOLS, BurstTables, FieldTables
from hcs_link.phy.synchroniser import fit_training, sample_symbols

# A burst at 1 dB scores 0.35 at worst, on average. What passes must still pass the header's check,
# so these trade only time: a third of empty windows pass, and one search position in 20 000.
_WINDOW_THRESHOLD = 0.11
_SEARCH_THRESHOLD = 0.17
_FREQUENCY_REACH = 0.025  # radians a symbol: 5.8 times the preamble's error at 1 dB
_FIRST_SYMBOLS = 2048  # as far as timing from the preamble alone holds


@kernel
def burst_length(tables: BurstTables) -> int:
    return (len(tables.training) - 1) * tables.samples_per_symbol + len(tables.pulse)


@kernel
def field_symbols(symbols: np.ndarray, field: FieldTables) -> np.ndarray:
    places = field.places
    picked = np.empty(len(places), np.complex64)
    for i in range(len(places)):
        picked[i] = symbols[places[i]]
    return picked


@kernel
def _read_header(
    tables: BurstTables, samples: np.ndarray, start: float, frequency: float
) -> tuple[int, float, np.ndarray]:
    symbols = sample_symbols(tables, samples, start, 0.0, frequency, min(len(tables.training), _FIRST_SYMBOLS))
    frequency += fit_training(tables, symbols, _FREQUENCY_REACH)
    return _slot_named(tables, symbols), frequency, symbols


@kernel
def _slot_named(tables: BurstTables, symbols: np.ndarray) -> int:
    soft = soft_bits(field_symbols(symbols, tables.header), tables.header.points, len(tables.header.sources))
    return decode_header(soft, tables.header)


@kernel
def clean_window(tables: BurstTables, window: np.ndarray) -> np.ndarray:
    """Normalises by the middle of the window: a far stronger neighbour may reach into its ends."""
    margin = (len(window) - burst_length(tables)) // 2
    return normalise(window, margin, len(window) - margin)


@kernel
def acquire(tables: BurstTables, samples: np.ndarray) -> tuple[int, float, float, np.ndarray]:
    """The slot number, start, frequency and first symbols of the best candidate in a clean window.

    The slot is NO_SLOT if the header fails, and there are no symbols if there is no candidate.
    """
    sps = tables.samples_per_symbol
    lags = len(samples) - burst_length(tables) + 1
    filtered = matched_filter(samples, tables.pulse, sps, lags)
    scores = preamble_scores(filtered, sps, lags)
    lag = strongest(scores)
    if not scores[lag] > _WINDOW_THRESHOLD:
        return NO_SLOT, 0.0, 0.0, np.empty(0, np.complex64)
    start, frequency = measure_preamble(filtered, sps, lag)
    slot, frequency, symbols = _read_header(tables, samples, start, frequency)
    return slot, start, frequency, symbols


@kernel
def probe(tables: BurstTables, window: np.ndarray) -> tuple[int, float]:
    """The slot number and start of the burst in a window; NO_SLOT if there is none."""
    slot, start, _, _ = acquire(tables, clean_window(tables, window))
    return slot, start


@kernel
def search_block(tables: BurstTables) -> int:
    """Positions a pass: few enough for the processor's cache, and to need no sample past a burst at the first."""
    return min(1024, burst_length(tables) - len(tables.pulse) - PREAMBLE_SYMBOLS * tables.samples_per_symbol)


@kernel
def search(tables: BurstTables, samples: np.ndarray) -> tuple[int, float, bool]:
    """The slot number and start of the first burst with a sound header, and whether I and Q are swapped in it.

    The slot is NO_SLOT if there is none. The preamble and the pilots are real, so a swap shows only in the header.
    It may start anywhere from sample 1 to 1 before the last place where a whole burst fits.
    """
    sps, length, block = tables.samples_per_symbol, burst_length(tables), search_block(tables)
    positions, lags = len(samples) - length - 1, block + 2
    for first in range(0, positions, block):
        near = samples[first : first + lags + len(tables.pulse) + PREAMBLE_SYMBOLS * sps]
        filtered = matched_filter(normalise(near, np.int64(0), len(near)), tables.pulse, sps, lags)
        scores = preamble_scores(filtered, sps, lags)
        for lag in range(1, min(block, positions - first) + 1):
            if scores[lag] > _SEARCH_THRESHOLD and scores[lag] >= max(scores[lag - 1], scores[lag + 1]):
                start, frequency = measure_preamble(filtered, sps, lag)
                burst = clean_window(tables, samples[first + lag - 1 : first + lag + 1 + length])
                slot, _, symbols = _read_header(tables, burst, start - lag + 1, frequency)
                swapped = slot == NO_SLOT
                if swapped:
                    for place in tables.header.places:
                        symbols[place] = symbols[place].conjugate()
                    slot = _slot_named(tables, symbols)
                if slot != NO_SLOT:
                    return slot, first + start, swapped
    return NO_SLOT, 0.0, False
