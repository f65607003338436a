"""A bounded sample of a run, for its pictures."""

from collections.abc import Sequence

import numpy as np

from hcs_link.link import Link
from hcs_link.records import Packet, Reception

MAP_FRAMES = 32
CONTROL = -1
PLOTTED_NODES = 8
_SYMBOLS_A_NODE = 3000
_SYMBOLS_A_BURST = 150
_MAX_SAMPLES = 2**19


class Snapshot:
    def __init__(self, link: Link, nodes: int, first_frame: int | None = None) -> None:
        """Without `first_frame`, the pictures start where the receiver first finds a burst."""
        self._link, self._from_the_start = link, first_frame is not None
        self.first_frame, self._nodes = first_frame, nodes
        #: By slot number: the senders, with CONTROL for a control packet.
        self.sent: dict[int, list[int]] = {}
        self.delivered: dict[int, int] = {}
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

    def add_sent(self, number: int, packet: Packet) -> None:
        if self.shows(number):
            self.sent.setdefault(number, []).append(CONTROL if packet.is_control else packet.node)

    def add_burst(self, node: int | None, reception: Reception) -> None:
        """`node` is the sender, as far as it is known."""
        packet = reception.packet
        if self.shows(reception.number):
            self.last_number = max(self.last_number, reception.number)
            if packet:
                self.delivered[reception.number] = CONTROL if packet.is_control else packet.node
        if node is None or node >= self._nodes or reception.symbols is None:
            return
        if node in self.symbols or len(self.symbols) < PLOTTED_NODES:
            kept = self.symbols.setdefault(node, [])
            if len(kept) * _SYMBOLS_A_BURST < _SYMBOLS_A_NODE:
                kept.append(reception.symbols[:_SYMBOLS_A_BURST].copy())

    def users(self, number: int) -> tuple[Sequence[int], Sequence[int]]:
        """A slot's owners, and those that sent in it. A receiver alone takes every owner to have sent."""
        heard = [self.delivered[number]] if number in self.delivered else []
        owners = self._link.schedule.owners(number)
        if self._link.interactive:
            senders = self.sent.get(number, heard)
            return senders or (() if self._link.assigned else owners), senders
        return owners, self.sent.get(number, []) if self.sent else owners
