"""The stream tags that pass between the blocks, and the bursts that they mark."""

from collections.abc import Iterator, Sequence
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
    samples: np.ndarray
    tags: dict[str, Any]  #: those on its first sample
    #: Where it starts in the chunk in which it ended; negative if it began in an earlier one.
    offset: int = -1

    def integer(self, key: str, default: int) -> int:
        return pmt.to_long(self.tags[key]) if key in self.tags else default

    def number(self, key: str) -> int | None:
        """A slot's or node's number; None if the tag is absent or negative."""
        value = self.integer(key, -1)
        return None if value < 0 else value


def idle_marker(number: int, length_tag: str = LENGTH, length: int = 1) -> Chunk:
    marks = (0, length_tag, pmt.from_long(length)), (0, IDLE, pmt.from_long(number))
    return Chunk(np.zeros(length, np.complex64), marks)


def time_value(whole: int, fraction: float) -> Any:
    return pmt.make_tuple(pmt.from_uint64(whole), pmt.from_double(fraction))


def read_time(value: Any) -> tuple[int, float]:
    return pmt.to_uint64(pmt.tuple_ref(value, 0)), pmt.to_double(pmt.tuple_ref(value, 1))


def timed_pieces(chunk: Chunk, clock: SlotClock) -> Iterator[tuple[int | None, np.ndarray]]:
    """A chunk cut at its `rx_time` tags: the sample index that each piece's tag gives, if it has one, and the piece."""
    done, position = 0, None
    for offset, key, value in chunk.tags:
        if key == RX_TIME:
            if offset > done:
                yield position, chunk.samples[done:offset]
            done, position = offset, clock.to_sample(*read_time(value))
    yield position, chunk.samples[done:]
