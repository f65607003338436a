"""A bounded sample of a run, for its pictures."""

import numpy as np

from hcs_link.link import Link
from hcs_link.mac.reception import Reception

MAP_FRAMES = 32
PLOTTED_NODES = 8
_SYMBOLS_A_NODE = 3000
_SYMBOLS_A_BURST = 150
_MAX_SAMPLES = 2**19


class Snapshot:
    def __init__(self, link: Link, first_frame: int | None = None) -> None:
        """Without `first_frame`, the pictures start where the receiver first finds a burst."""
        self._link, self._from_the_start = link, first_frame is not None
        self.first_frame = first_frame
        self.sent: set[tuple[int, int]] = set()
        self.delivered: set[tuple[int, int]] = set()
        self.jammed: set[int] = set()
        self.last_number = -1
        self.first_sample = 0
        self.symbols: dict[int, list[np.ndarray]] = {}
        self._pieces: list[np.ndarray] = []
        self._room = min(6 * link.frame_samples, _MAX_SAMPLES)
        self._locked = False

    @property
    def samples(self) -> np.ndarray:
        return np.concatenate([np.empty(0, np.complex64), *self._pieces])

    def shows(self, number: int) -> bool:
        frame = number // self._link.schedule.slots
        if self.first_frame is None:
            self.first_frame = frame
        return 0 <= frame - self.first_frame < MAP_FRAMES

    def add_samples(self, samples: np.ndarray, locked: bool, position: int) -> None:
        """`position` is the index of the first of them."""
        held = sum(map(len, self._pieces))
        if held >= self._room and not (self._locked or self._from_the_start):
            self._pieces, held, self.first_sample = [], 0, position
        self._locked = locked
        if held < self._room:
            self._pieces.append(samples[: self._room - held].copy())

    def add_burst(self, node: int, reception: Reception) -> None:
        if self.shows(reception.number):
            self.last_number = max(self.last_number, reception.number)
            if reception.packet and reception.packet.node == node:
                self.delivered.add((reception.number, node))
        if reception.symbols is not None and (node in self.symbols or len(self.symbols) < PLOTTED_NODES):
            kept = self.symbols.setdefault(node, [])
            if len(kept) * _SYMBOLS_A_BURST < _SYMBOLS_A_NODE:
                kept.append(reception.symbols[:_SYMBOLS_A_BURST].copy())
