"""Bursts to packets."""

import math
from collections.abc import Callable, Iterable
from itertools import groupby
from typing import Any

import numpy as np
import pmt

from hcs_blocks import tags
from hcs_blocks.stream_block import StreamBlock
from hcs_blocks.tags import BurstReader, Chunk
from hcs_link.mac.reception import Listener
from hcs_link.phy.coding import NO_SLOT
from hcs_link.phy.demodulator import Arrival
from hcs_link.phy.format import BurstFormat
from hcs_link.records import Packet, Reception
from hcs_link.schedule.base import Schedule

_OUT, _SYMBOLS = pmt.intern("out"), pmt.intern("symbols")
_SHOWN_SYMBOLS = 400
_SHOWN_EVERY = 17  # bursts; a prime, so that every slot gets its turn
_KEYS = [pmt.intern(key) for key in ("node", "frame", "slot", "snr_db", "cfo")]


class BurstReceiver(StreamBlock):
    """Synchronises on each burst by itself, decodes it, and delivers it if its CRC holds.

    Input: the descheduler's windows. Without an `hcs_slot` tag, the burst's header gives the slot.
    Output `out`: a PDU for each packet. Its metadata has `node`, `frame`, `slot`, `snr_db` (Es/N0), and
    `cfo` as a share of the symbol rate.
    Output `symbols`: now and then, a PDU of synchronised symbols for a constellation display.

    `on_received` is told every window's outcome, in batches, and holds the stream back while it runs.
    `ideal(slot number)`, in simulation, replaces synchronisation by the truth.

    Counts: `delivered`; `corrupt` (CRC failed); `empty` (no burst found); `misplaced` (the header names
    another slot); `foreign` (the sender does not own the slot, unless `any_sender` is set);
    `repeated` (a replay: with a key, also any slot number below `earliest()`); `unauthentic` (altered, or
    under another key).
    """

    def __init__(
        self,
        schedule: Schedule,
        burst_format: BurstFormat,
        *,
        on_received: Callable[[list[Reception]], None] | None = None,
        ideal: Callable[[int], Arrival] | None = None,
        any_sender: bool = False,
        earliest: Callable[[], int] | None = None,
    ) -> None:
        super().__init__(
            "hcs_burst_receiver", has_input=True, has_output=False, reads=(tags.LENGTH, tags.SLOT, tags.START)
        )
        self._slots, self._on_received, self._ideal = schedule.slots, on_received, ideal
        self._listener = Listener(schedule, burst_format, any_sender, earliest)
        self._reader = BurstReader()
        self.message_port_register_out(_OUT)
        self.message_port_register_out(_SYMBOLS)

    def delivered(self) -> int:
        """For a Function Probe."""
        return self.counts["delivered"]

    def _process(self, chunk: Chunk) -> Iterable[Chunk]:
        subscribed, shown = (not pmt.is_null(self.message_subscribers(port)) for port in (_OUT, _SYMBOLS))
        for _, group in groupby(self._reader.read(chunk), lambda burst: len(burst.samples)):
            bursts = list(group)
            numbers = [burst.integer(tags.SLOT, NO_SLOT) for burst in bursts]
            arrivals = list(map(self._ideal, numbers)) if self._ideal else None
            receptions = self._listener.receive(np.stack([burst.samples for burst in bursts]), numbers, arrivals)
            if tags.START in bursts[-1].tags:
                starts = (burst.integer(tags.START, 0) for burst in bursts)
                receptions = [one._replace(window_start=start) for one, start in zip(receptions, starts, strict=True)]
            self.counts.update(reception.outcome for reception in receptions)
            if self._on_received:
                self._on_received(receptions)
            for reception in receptions if subscribed else ():
                if reception.packet and not reception.packet.is_control:
                    self.message_port_pub(_OUT, self._pdu(reception, reception.packet))
            for reception in receptions if shown else ():
                if reception.symbols is not None and reception.number % _SHOWN_EVERY == 0:
                    symbols = reception.symbols[:_SHOWN_SYMBOLS].tolist()
                    self.message_port_pub(
                        _SYMBOLS, pmt.cons(pmt.make_dict(), pmt.init_c32vector(len(symbols), symbols))
                    )
        return ()

    def _pdu(self, reception: Reception, packet: Packet) -> Any:
        integers = map(pmt.from_long, (packet.node, *divmod(reception.number, self._slots)))
        reals = map(pmt.from_double, (-10 * math.log10(reception.noise), reception.cfo))
        metadata = pmt.make_dict()
        for key, value in zip(_KEYS, (*integers, *reals), strict=True):
            metadata = pmt.dict_add(metadata, key, value)
        return pmt.cons(metadata, pmt.init_u8vector(len(packet.payload), list(packet.payload)))
