"""What became of each slot at the receiver."""

import math
from collections import OrderedDict
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from hcs_link.mac.packet import Envelope, Packet
from hcs_link.phy.demodulator import CORRUPT, DECODED, EMPTY, MISPLACED, Arrival, demodulate
from hcs_link.phy.format import BurstFormat
from hcs_link.schedule.base import Schedule

OUTCOMES = ("delivered", "corrupt", "empty", "misplaced", "foreign", "repeated", "unauthentic")
_REMEMBERED_SLOTS = 256


class Reception(NamedTuple):
    """`outcome` is one of OUTCOMES. The measurements are there whenever a burst was demodulated."""

    number: int
    outcome: str
    packet: Packet | None = None
    noise: float = math.nan  #: N0 / Es
    cfo: float = math.nan  #: as a share of the symbol rate
    symbols: np.ndarray | None = None
    labels: np.ndarray | None = None
    start: float = math.nan  #: samples into its window
    window_start: int | None = None  #: on the radio's clock, if the stream has one


class Listener:
    """Demodulates windows, and delivers a packet only once.

    Its sender must own the slot, unless `any_sender` is set. With a key, time cannot go back: a slot is a
    replay if it is older than the newest by more than the descheduler looks back, or than `earliest()`.
    """

    def __init__(
        self, schedule: Schedule, burst_format: BurstFormat, any_sender: bool = False, earliest: Callable[[], int] = int
    ) -> None:
        self._schedule, self._format, self._any_sender, self._earliest = schedule, burst_format, any_sender, earliest
        self._envelope = Envelope(burst_format)
        self._delivered: OrderedDict[int, None] = OrderedDict()
        self._newest = 0

    def receive(
        self, windows: np.ndarray, numbers: Sequence[int], arrivals: Sequence[Arrival] | None = None
    ) -> list[Reception]:
        result = demodulate(self._format, windows, numbers, arrivals)
        noises, cfos = result.noise.tolist(), (result.frequencies / (2 * math.pi)).tolist()
        receptions = []
        for row, (code, number) in enumerate(zip(result.outcomes.tolist(), result.slots.tolist(), strict=True)):
            if code in (EMPTY, MISPLACED):
                receptions.append(Reception(number, "empty" if code == EMPTY else "misplaced"))
                continue
            packet = self._envelope.open(result.blocks[row].tobytes(), number) if code == DECODED else None
            outcome = "corrupt" if code == CORRUPT else self._judge(number, packet)
            packet = packet if outcome == "delivered" else None
            measured = noises[row], cfos[row], result.symbols[row], result.labels[row], float(result.starts[row])
            receptions.append(Reception(number, outcome, packet, *measured))
        return receptions

    def _judge(self, number: int, packet: Packet | None) -> str:
        if packet is None:
            return "unauthentic"
        owners = self._schedule.owners(number)
        if not (owners if self._any_sender else packet.node in owners):
            return "foreign"
        stale = self._format.key and (number <= self._newest - _REMEMBERED_SLOTS // 2 or number < self._earliest())
        if stale or number in self._delivered:
            return "repeated"
        self._newest = max(self._newest, number)
        self._delivered[number] = None
        if len(self._delivered) > _REMEMBERED_SLOTS:
            self._delivered.popitem(last=False)
        return "delivered"
