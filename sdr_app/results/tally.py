"""One node's counts, and the figures that follow from them."""

import math
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

from hcs_link.link import Link
from hcs_link.mac.member import Member
from hcs_link.records import Packet, Reception
from sdr_app.results.statistics import BurstErrors, clustered_interval, summary, wilson

_LATENCY_STEPS = 64  # a slot
#: What only the sending station knows.
SENDERS_FIGURES = (
    *("sent", "late", "underflows", "unconfirmed", "missed_slots"),
    *("offered", "dropped", "retransmissions", "pending", "link_failures", "joined_frame"),
)


@dataclass
class Tally:
    """None stands for what the command cannot know, or what does not apply."""

    sent: int | None = None
    late: int | None = None
    underflows: int | None = None
    unconfirmed: int | None = None
    missed_slots: int | None = None
    offered: int | None = None
    dropped: int | None = None
    retransmissions: int | None = None
    pending: int | None = None
    link_failures: int | None = None
    joined_frame: int | None = None
    delivered: int | None = None
    delivered_bytes: int = 0
    collided: int = 0
    wrong: int = 0
    clear: BurstErrors = field(default_factory=BurstErrors)
    jammed: BurstErrors = field(default_factory=BurstErrors)
    bursts_heard: int = 0
    _latencies: Counter[int] = field(default_factory=Counter)
    _noise: float = 0.0
    _cfo: float = 0.0

    @property
    def bursts_lost(self) -> int:
        return self.clear.bursts + self.jammed.bursts - self.bursts_heard

    def measure(self, reception: Reception) -> None:
        self.bursts_heard += 1
        self._noise += reception.noise
        self._cfo += reception.cfo

    def deliver(self, packet: Packet, number: int) -> None:
        self.delivered = (self.delivered or 0) + 1
        self.delivered_bytes += len(packet.payload)
        if packet.born is not None:
            self._latencies[round((number + 1 - packet.born) * _LATENCY_STEPS)] += 1

    def take_over(self, member: Member) -> None:
        """What the station itself has counted."""
        self.joined_frame = member.joined_frame
        if member.source.counts:
            self.offered, self.dropped = member.source.counts["offered"], member.source.counts["dropped"]
        if member.sender:
            self.sent, self.link_failures = member.sent, member.failures
            self.retransmissions, self.pending = member.sender.counts["retransmissions"], member.sender.outstanding

    def figures(self, link: Link, seconds: float) -> dict[str, Any]:
        scored = self.clear + self.jammed
        symbols = scored.bursts * link.burst_format.payload_symbols
        sent, delivered, heard = self.sent, self.delivered, self.bursts_heard
        # A packet that is still being retried is neither delivered nor lost.
        lost = max(0, sent - delivered - (self.pending or 0)) if sent and delivered is not None else None
        settled = (lost or 0) + (delivered or 0) if lost is not None else 0
        symbol_rate = link.clock.sample_rate / link.burst_format.samples_per_symbol
        return {
            **{key: getattr(self, key) for key in ("delivered", *SENDERS_FIGURES)},
            "collided": self.collided if symbols else None,
            "wrong": self.wrong if symbols else None,
            "packet_error_rate": (lost or 0) / settled if settled else None,
            "packet_error_interval": list(wilson(lost or 0, settled)) if settled else None,
            "symbols": symbols or None,
            "symbol_error_rate": scored.errors / symbols if symbols else None,
            "symbol_error_interval": (
                list(clustered_interval(scored.errors, symbols, scored.variance)) if symbols else None
            ),
            "jammed_fraction": self.jammed.bursts / scored.bursts if symbols else None,
            "goodput_bps": 8 * self.delivered_bytes / seconds if delivered is not None and seconds else None,
            "latency_ms": summary(self._latencies, 1e3 * link.clock.slot_seconds / _LATENCY_STEPS),
            "snr_db": -10 * math.log10(self._noise / heard) if heard else None,
            "cfo_hz": symbol_rate * self._cfo / heard if heard else None,
        }
