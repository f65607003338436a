"""The stream tags that pass between the blocks, and the bursts that they mark."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pmt

from hcs_link.timing.clock import SlotClock

LENGTH = "packet_len"
SLOT = "hcs_slot"  # the slot number
NODE = "hcs_node"
SHARED = "hcs_shared"  # another burst follows in the same slot
IDLE = "hcs_idle"  # not a burst, but zeros that say: no burst comes for a slot number below this
END = "hcs_end"  # on a stream's last sample
START = "hcs_start"  # a window's first sample index on the radio's clock
INDEX = "hcs_index"  # where a run starts: a pair of the writing block's number and how much it wrote before
TX_TIME = "tx_time"
RX_TIME = "rx_time"
RX_RATE = "rx_rate"

#: Offset from the chunk's first sample, key, PMT value.
Tag = tuple[int, str, Any]


class Chunk(NamedTuple):
    samples: np.ndarray
    tags: Sequence[Tag] = ()

    def after(self, count: int) -> "Chunk":
        return Chunk(self.samples[count:], [(at - count, key, value) for at, key, value in self.tags if at >= count])


class Burst(NamedTuple):
    """Samples that belong together. `tags` has those on the first, but for the length, as plain values.

    TX_TIME is whole and fractional seconds, SHARED is True, and the others are integers.
    """

    samples: np.ndarray
    tags: dict[str, Any]

    def number(self, key: str) -> int | None:
        """A slot's or node's number; None if the tag is absent or negative."""
        value = self.tags.get(key, -1)
        return None if value < 0 else value

    def as_chunk(self, length_tag: str) -> Chunk:
        marks = [(0, key, _TO_PMT.get(key, pmt.from_long)(value)) for key, value in self.tags.items()]
        return Chunk(self.samples, [(0, length_tag, pmt.from_long(len(self.samples))), *marks])


def burst_tags(values: Mapping[str, Any]) -> dict[str, Any]:
    """A burst's tags, from their PMT values."""
    return {key: read(values[key]) for key, read in _FROM_PMT.items() if key in values}


def idle_marker(number: int, length: int) -> Burst:
    return Burst(np.zeros(length, np.complex64), {IDLE: number})


def time_value(whole: int, fraction: float) -> Any:
    return pmt.make_tuple(pmt.from_uint64(whole), pmt.from_double(fraction))


def read_time(value: Any) -> tuple[int, float]:
    return pmt.to_uint64(pmt.tuple_ref(value, 0)), pmt.to_double(pmt.tuple_ref(value, 1))


_TO_PMT: dict[str, Callable[[Any], Any]] = {TX_TIME: lambda time: time_value(*time), SHARED: pmt.from_bool}
_FROM_PMT: dict[str, Callable[[Any], Any]] = {
    **dict.fromkeys((SLOT, NODE, IDLE, START), pmt.to_long),
    TX_TIME: read_time,
    SHARED: lambda _: True,
}


def timed_pieces(chunk: Chunk, clock: SlotClock) -> Iterator[tuple[int | None, np.ndarray]]:
    """A chunk cut at its `rx_time` tags: the sample index that each piece's tag gives, if it has one, and the piece."""
    done, position = 0, None
    for offset, key, value in chunk.tags:
        if key == RX_TIME:
            if offset > done:
                yield position, chunk.samples[done:offset]
            done, position = offset, clock.to_sample(*read_time(value))
    yield position, chunk.samples[done:]
