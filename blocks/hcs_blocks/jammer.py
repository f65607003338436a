"""Interference."""

from collections.abc import Callable

import numpy as np
import pmt

from hcs_blocks.stream_block import StreamBlock
from hcs_blocks.tags import Chunk
from hcs_link.air.interference import Interference
from hcs_link.records import Transmission

_CHUNK = 65536
_JAMMED = pmt.intern("jammed")


class JammerBlock(StreamBlock):
    """Adds interference to a continuous stream. Given a number of `samples`, it is a source of that many.

    `on_jammed` is told the jammed slot numbers before their samples leave the block, and `on_transmissions` their
    records.

    Output `jammed`: the number of each slot that it jams.

    Counts: `jammed` slots.
    """

    def __init__(
        self,
        interference: Interference,
        *,
        samples: int | None = None,
        on_jammed: Callable[[list[int]], None] | None = None,
        on_transmissions: Callable[[list[Transmission]], None] | None = None,
    ) -> None:
        super().__init__("hcs_jammer", has_input=samples is None, has_output=True)
        self._interference, self._on_jammed, self._on_transmissions = interference, on_jammed, on_transmissions
        self._position, self._total = 0, samples or 0
        self.message_port_register_out(_JAMMED)

    def set_interference(self, interference: Interference) -> None:
        self._interference = interference

    def _generate(self) -> list[Chunk]:
        count = min(_CHUNK, self._total - self._position)
        self._ending = self._position + count == self._total
        return self._process(Chunk(np.zeros(count, np.complex64)))

    def _process(self, chunk: Chunk) -> list[Chunk]:
        interference = self._interference  # another thread may replace it
        jammed = interference.add_to(chunk.samples, self._position)
        self._position += len(chunk.samples)
        self.counts["jammed"] += len(jammed)
        for number in () if pmt.is_null(self.gateway.message_subscribers(_JAMMED)) else jammed:
            self.gateway.message_port_pub(_JAMMED, pmt.from_long(number))
        if self._on_jammed:
            self._on_jammed(jammed)
        if self._on_transmissions:
            self._on_transmissions(interference.transmissions())
        return [Chunk(chunk.samples)]
