"""What became of each slot at the receiver."""

import math
from collections import OrderedDict
from collections.abc import Callable, Sequence

import numpy as np

from hcs_link.mac.packet import Envelope
from hcs_link.phy.demodulator import CORRUPT, DECODED, EMPTY, MISPLACED, Arrival, demodulate
from hcs_link.phy.format import BurstFormat
from hcs_link.phy.stages import DEFAULT_STAGES, Stages
from hcs_link.phy.tuner import tuner_for
from hcs_link.records import Met, Packet, Reception
from hcs_link.schedule.base import Schedule

_REMEMBERED_SLOTS = 256
_NOTHING_MET = Met(0.0, 0.0, 0.0)


class Listener:
    """Demodulates windows, and delivers a packet only once.

    Its sender must own the slot, unless `any_sender` is set. With a key, time cannot go back: a slot is a
    replay if it is older than the newest by more than the descheduler looks back, or than `earliest()`.
    """

    def __init__(
        self,
        schedule: Schedule,
        burst_format: BurstFormat,
        any_sender: bool = False,
        earliest: Callable[[], int] | None = None,
        stages: Stages = DEFAULT_STAGES,
    ) -> None:
        self.stages = stages
        self._schedule, self._format, self._any_sender, self._earliest = schedule, burst_format, any_sender, earliest
        self._envelope, self._tuner = Envelope(burst_format), tuner_for(burst_format)
        self._delivered: OrderedDict[int, None] = OrderedDict()
        self._newest = 0

    def receive(
        self, windows: np.ndarray, numbers: Sequence[int], arrivals: Sequence[Arrival] | None = None
    ) -> list[Reception]:
        """The windows are as a descheduler gives them."""
        arrivals = arrivals and [self._tuner.arrival(*one) for one in zip(arrivals, numbers, strict=True)]
        result = demodulate(self._format.received, windows, numbers, arrivals, self.stages)
        cfos, has_stages = (result.frequencies / (2 * math.pi)).tolist(), self.stages.follows and not arrivals
        starts = (result.starts * self._format.decimation).tolist()
        measures = zip(result.noise.tolist(), cfos, result.symbols, result.labels, starts, strict=True)
        met = np.stack([result.blanked, result.excised, result.gain_moved], 1).round(3).tolist()
        columns = result.outcomes.tolist(), result.slots.tolist(), result.blocks, measures, result.powers.tolist(), met
        receptions = []
        for code, number, block, measured, power, shares in zip(*columns, strict=True):
            if code in (EMPTY, MISPLACED):
                receptions.append(Reception(number, "empty" if code == EMPTY else "misplaced", power=power))
                continue
            packet = self._envelope.open(block.tobytes(), number) if code == DECODED else None
            outcome = "corrupt" if code == CORRUPT else self._judge(number, packet)
            packet = packet if outcome == "delivered" else None
            found = None if not has_stages else Met(*shares) if any(shares) else _NOTHING_MET
            noise, cfo, symbols, labels, start = measured
            receptions.append(
                Reception(number, outcome, packet, noise, cfo, symbols, labels, start, None, power, met=found)
            )
        return receptions

    def _judge(self, number: int, packet: Packet | None) -> str:
        if packet is None:
            return "unauthentic"
        owners = self._schedule.owners(number)
        if not (owners if self._any_sender else packet.node in owners):
            return "foreign"
        if number in self._delivered or (self._format.key and self._is_stale(number)):
            return "repeated"
        self._newest = max(self._newest, number)
        self._delivered[number] = None
        if len(self._delivered) > _REMEMBERED_SLOTS:
            self._delivered.popitem(last=False)
        return "delivered"

    def _is_stale(self, number: int) -> bool:
        before_our_start = self._earliest is not None and number < self._earliest()
        return before_our_start or number <= self._newest - _REMEMBERED_SLOTS // 2
