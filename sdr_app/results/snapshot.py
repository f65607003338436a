"""A bounded sample of what a receiver heard, for the spectrogram and the constellations."""

import numpy as np

from hcs_link.arrays import Samples, Symbols
from hcs_link.link import Link
from hcs_link.records import Reception

PLOTTED_NODES = 8
_SYMBOLS_A_NODE = 3000
_SYMBOLS_A_BURST = 150
_MAX_SAMPLES = 2**19


class Snapshot:
    """Its samples start where the receiver first finds a burst or, with `from_the_start`, at the first."""

    def __init__(self, link: Link, nodes: int, *, from_the_start: bool) -> None:
        self.link, self._nodes, self._from_the_start = link, nodes, from_the_start
        self.first_sample = 0
        self.symbols: dict[int, list[Symbols]] = {}
        self._pieces: list[Samples] = []
        self._room = min(6 * link.frame_samples, _MAX_SAMPLES)
        self._locked = False

    @property
    def samples(self) -> Samples:
        return np.concatenate([np.empty(0, np.complex64), *self._pieces])

    def add_samples(self, samples: Samples, locked: bool, position: int) -> None:
        """`position` is the index of the first of them."""
        held = sum(map(len, self._pieces))
        if held >= self._room and not (self._locked or self._from_the_start):
            self._pieces, held, self.first_sample = [], 0, position
        self._locked = locked
        if held < self._room:
            self._pieces.append(samples[: self._room - held].copy())

    def wants(self, node: int | None) -> bool:
        return node not in self.symbols or len(self.symbols[node]) * _SYMBOLS_A_BURST < _SYMBOLS_A_NODE

    def add_symbols(self, node: int | None, reception: Reception) -> None:
        """`node` is the sender, as far as it is known."""
        if node is None or node >= self._nodes or reception.symbols is None:
            return
        if self.wants(node) and (node in self.symbols or len(self.symbols) < PLOTTED_NODES):
            self.symbols.setdefault(node, []).append(reception.symbols[:_SYMBOLS_A_BURST].copy())
