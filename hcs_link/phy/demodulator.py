"""Windows of samples, each with at most one burst, to blocks of bytes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hcs_link.arrays import Symbols
from hcs_link.dsp import phasor, power, rotate
from hcs_link.errors import require
from hcs_link.jit import kernel
from hcs_link.phy.acquisition import acquire, clean_window, field_symbols
from hcs_link.phy.coding import NO_SLOT, decode_payload, encode_header
from hcs_link.phy.constellation import hard_labels, soft_bits
from hcs_link.phy.equaliser import equalise
from hcs_link.phy.format import SIGNAL_POWER, BurstFormat, BurstTables
from hcs_link.phy.modulator import place_symbols
from hcs_link.phy.synchroniser import (
    cancel_dc,
    carrier_error,
    decide,
    fit_training,
    known_error,
    sample_symbols,
    timing_error,
)

EMPTY, MISPLACED, CORRUPT, DECODED = range(4)
MIN_MARGIN = 2  # samples on each side of a burst, for interpolating its start

_HEADER_SIGMAS = 4.5  # noise passes for the expected header 3 times in a million
_CLEAN_NOISE = 0.03  # below this, rough timing and DC would show in the measured SNR


class Arrival(NamedTuple):
    """How a burst truly arrives: what ideal synchronisation is told."""

    start: float  #: samples
    stretch: float  #: its duration over the nominal one, less 1
    frequency: float  #: radians a sample
    phase: float  #: at `start`
    gain: float
    #: Fading and phase noise: a further gain for each symbol.
    moving_gains: Symbols | None = None


class Demodulated(NamedTuple):
    """One row a window. All but `outcomes` hold only where the outcome is CORRUPT or DECODED."""

    outcomes: np.ndarray
    slots: np.ndarray
    noise: np.ndarray  #: N0 / Es, measured on the known symbols
    frequencies: np.ndarray  #: radians a symbol
    starts: np.ndarray  #: samples into the window
    blocks: np.ndarray
    symbols: np.ndarray  #: the payload's
    labels: np.ndarray  #: decisions on those symbols, before decoding


def demodulate(
    burst_format: BurstFormat,
    windows: np.ndarray,
    slots: Sequence[int],
    arrivals: Sequence[Arrival] | None = None,
) -> Demodulated:
    """Decodes a window a row. `slots` holds each one's slot number, or NO_SLOT to trust its header."""
    count, length = windows.shape
    require(
        length >= burst_format.burst_samples + 2 * MIN_MARGIN,
        f"a window of {length} samples cannot hold a burst of {burst_format.burst_samples} and its margins",
    )
    result = Demodulated(
        np.zeros(count, np.int64),
        np.array(slots, np.int64),
        np.zeros(count),
        np.zeros(count),
        np.zeros(count),
        np.zeros((count, burst_format.block_bytes), np.uint8),
        np.empty((count, burst_format.payload_symbols), np.complex64),
        np.empty((count, burst_format.payload_symbols), np.uint8),
    )
    truths = np.array([arrival[:-1] for arrival in arrivals or ()], float).reshape(-1, len(Arrival._fields) - 1)
    gains = np.ones((len(truths), len(burst_format.tables.training)), np.complex64)
    for row, arrival in zip(gains, arrivals or (), strict=True):
        row *= 1 if arrival.moving_gains is None else arrival.moving_gains
    _demodulate(burst_format.tables, np.ascontiguousarray(windows, np.complex64), truths, gains, result)
    return result


@kernel
def _demodulate(
    tables: BurstTables, windows: np.ndarray, arrivals: np.ndarray, gains: np.ndarray, result: Demodulated
) -> None:
    reference = tables.training.copy()
    known = np.concatenate((tables.training_places, tables.header.places))
    for row in range(len(windows)):
        if len(arrivals):
            _receive_ideally(tables, windows[row], arrivals[row], gains[row], reference, known, result, row)
        else:
            _receive(tables, windows[row], reference, known, result, row)


@kernel
def _receive_ideally(
    tables: BurstTables,
    window: np.ndarray,
    arrival: np.ndarray,
    gains: np.ndarray,
    reference: np.ndarray,
    known: np.ndarray,
    result: Demodulated,
    row: int,
) -> None:
    start, stretch, frequency, phase, gain = arrival[0], arrival[1], arrival[2], arrival[3], arrival[4]
    sps = tables.samples_per_symbol
    symbols = sample_symbols(tables, window, start, stretch, frequency * sps, len(reference))
    rotate(symbols, phasor(frequency * start - phase) / (gain * np.sqrt(SIGNAL_POWER * sps)), 0.0)
    place_symbols(reference, encode_header(result.slots[row], tables.header), tables.header)
    weights = np.empty(len(symbols), np.float32)
    for i in range(len(symbols)):
        weights[i] = power(gains[i]) + np.float32(1e-20)
        symbols[i] *= gains[i].conjugate() * (np.float32(1) / weights[i])
    result.noise[row], result.frequencies[row] = known_error(symbols, reference, known)[1], frequency * sps
    _decode(tables, symbols, weights, result, row)


@kernel
def _receive(
    tables: BurstTables, window: np.ndarray, reference: np.ndarray, known: np.ndarray, result: Demodulated, row: int
) -> None:
    samples = clean_window(tables, window)
    heard, start, frequency, symbols = acquire(tables, samples)
    expected = result.slots[row]
    slot = heard if expected == NO_SLOT else expected
    if len(symbols) == 0 or slot == NO_SLOT:
        return
    if heard != NO_SLOT and heard != slot:
        result.outcomes[row] = MISPLACED
        return
    place_symbols(reference, encode_header(slot, tables.header), tables.header)
    if heard == NO_SLOT and not _resembles(symbols, reference, tables.header.places):
        return
    result.slots[row] = slot

    # Each pass corrects the timing by its own decisions. A long burst grows fourfold from pass to pass.
    # Most bursts are short, and decode in the first.
    points, stretch, polished = tables.payload.points, 0.0, False
    while True:
        equalise(symbols, reference[: tables.header.places[-1] + 1])
        noise = 1.0
        for _ in range(2):
            gain, noise = known_error(symbols, reference, known)
            decisions = decide(symbols, points, noise, reference, known)
            if polished:
                cancel_dc(symbols, decisions, frequency)
            phase, slope = carrier_error(symbols, decisions, noise, known)
            rotate(symbols, phasor(-phase) / gain, -slope)
            frequency += slope
        whole = len(symbols) == len(reference)
        if whole and (polished or noise > _CLEAN_NOISE):
            result.noise[row] = known_error(symbols, reference, known)[1]
            result.frequencies[row], result.starts[row] = frequency, start
            if _decode(tables, symbols, np.ones(len(symbols), np.float32), result, row) or polished:
                return
        late, later = timing_error(symbols, decide(symbols, points, noise, reference, known), noise)
        if not (abs(late) < 1 and abs(later) < 1e-3):
            late = later = 0.0
        start, stretch, polished = start - late * tables.samples_per_symbol, stretch - later, whole
        reach = 2 / len(symbols)
        symbols = sample_symbols(tables, samples, start, stretch, frequency, min(len(reference), 4 * len(symbols)))
        frequency += fit_training(tables, symbols, reach)


@kernel
def _resembles(symbols: np.ndarray, reference: np.ndarray, places: np.ndarray) -> bool:
    match, energy = 0.0, 0.0
    for place in places:
        match += (symbols[place] * reference[place].conjugate()).real
        energy += power(symbols[place])
    return match > _HEADER_SIGMAS * np.sqrt(energy / 2)


@kernel
def _decode(tables: BurstTables, symbols: np.ndarray, weights: np.ndarray, result: Demodulated, row: int) -> bool:
    payload, kept = field_symbols(symbols, tables.payload), result.symbols[row]
    for i in range(len(payload)):
        kept[i] = payload[i]
    soft = soft_bits(payload, tables.payload.points, len(tables.payload.sources))
    hard_labels(soft, result.labels[row])
    places = tables.payload.places
    for bit in range(len(soft)):
        for i in range(len(places)):
            soft[bit, i] *= weights[places[i]]
    decoded = decode_payload(soft, tables.payload, result.slots[row], result.blocks[row])
    result.outcomes[row] = DECODED if decoded else CORRUPT
    return decoded
