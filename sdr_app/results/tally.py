"""One node's counts, and the figures that follow from them."""

import math
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

from hcs_link.link import Link
from hcs_link.mac.reception import Reception
from sdr_app.results.statistics import BurstErrors, clustered_interval, summary, wilson


@dataclass
class Tally:
    """None stands for what the command cannot know."""

    sent: int | None = None
    late: int | None = None
    underflows: int | None = None
    unconfirmed: int | None = None
    missed_slots: int | None = None
    delivered: int | None = None
    delivered_bytes: int = 0
    collided: int = 0
    wrong: int = 0
    clear: BurstErrors = field(default_factory=BurstErrors)
    jammed: BurstErrors = field(default_factory=BurstErrors)
    latency_slots: Counter[int] = field(default_factory=Counter)
    _noise: float = 0.0
    _cfo: float = 0.0

    def deliver(self, reception: Reception, payload: bytes) -> None:
        self.delivered = (self.delivered or 0) + 1
        self.delivered_bytes += len(payload)
        self._noise += reception.noise
        self._cfo += reception.cfo

    def figures(self, link: Link, seconds: float) -> dict[str, Any]:
        scored = self.clear + self.jammed
        symbols = scored.bursts * link.burst_format.payload_symbols
        sent, delivered = self.sent, self.delivered
        lost = max(0, sent - delivered) if sent and delivered is not None else None
        symbol_rate = link.clock.sample_rate / link.burst_format.samples_per_symbol
        return {
            "sent": sent,
            "delivered": delivered,
            "late": self.late,
            "underflows": self.underflows,
            "unconfirmed": self.unconfirmed,
            "missed_slots": self.missed_slots,
            "collided": self.collided if symbols else None,
            "wrong": self.wrong if symbols else None,
            "packet_error_rate": lost / sent if sent and lost is not None else None,
            "packet_error_interval": list(wilson(lost, sent)) if sent and lost is not None else None,
            "symbols": symbols or None,
            "symbol_error_rate": scored.errors / symbols if symbols else None,
            "symbol_error_interval": (
                list(clustered_interval(scored.errors, symbols, scored.variance)) if symbols else None
            ),
            "jammed_fraction": self.jammed.bursts / scored.bursts if symbols else None,
            "goodput_bps": 8 * self.delivered_bytes / seconds if delivered is not None and seconds else None,
            "latency_ms": summary(self.latency_slots, 1e3 * link.clock.slot_seconds),
            "snr_db": -10 * math.log10(self._noise / delivered) if delivered else None,
            "cfo_hz": symbol_rate * self._cfo / delivered if delivered else None,
        }
