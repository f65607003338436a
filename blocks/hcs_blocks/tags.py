"""The stream tags that pass between the blocks, and the bursts that they mark."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pmt

from hcs_link.errors import require
from hcs_link.timing.clock import SlotClock

LENGTH = "packet_len"
SLOT = "hcs_slot"  # the slot number
NODE = "hcs_node"
SHARED = "hcs_shared"  # another burst follows in the same slot
IDLE = "hcs_idle"  # not a burst, but one zero that says: no burst comes for a slot number below this
END = "hcs_end"  # on a stream's last sample
START = "hcs_start"  # a window's first sample index on the radio's clock
TX_TIME = "tx_time"
RX_TIME = "rx_time"
RX_RATE = "rx_rate"

MAX_BURST_SAMPLES = 2**22

#: Offset from the chunk's first sample, key, PMT value.
Tag = tuple[int, str, Any]


class Chunk(NamedTuple):
    samples: np.ndarray
    tags: Sequence[Tag] = ()


class Burst(NamedTuple):
    samples: np.ndarray
    tags: dict[str, Any]  #: those on its first sample

    def integer(self, key: str, default: int) -> int:
        return pmt.to_long(self.tags[key]) if key in self.tags else default

    def number(self, key: str) -> int | None:
        """A slot's or node's number; None if the tag is absent or negative."""
        value = self.integer(key, -1)
        return None if value < 0 else value


def idle_marker(number: int, length_tag: str = LENGTH) -> Chunk:
    return Chunk(np.zeros(1, np.complex64), ((0, length_tag, pmt.from_long(1)), (0, IDLE, pmt.from_long(number))))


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


class BurstReader:
    """Reassembles the bursts of a tagged stream, however the scheduler divides it."""

    def __init__(self, length_tag: str = LENGTH) -> None:
        self._length_tag = length_tag
        self._parts: list[np.ndarray] = []
        self._missing = 0
        self._tags: dict[str, Any] = {}

    def read(self, chunk: Chunk) -> Iterator[Burst]:
        by_offset: dict[int, dict[str, Any]] = {}
        for offset, key, value in chunk.tags:
            by_offset.setdefault(offset, {})[key] = value
        position, samples = 0, chunk.samples
        while position < len(samples):
            if not self._missing:
                self._tags = by_offset.get(position, {})
                require(
                    self._length_tag in self._tags,
                    f'the input must be bursts back to back, each with a "{self._length_tag}" tag on its first '
                    "sample that counts its samples; a modulator may need Tagged Stream Multiply Length Tag",
                )
                self._missing = pmt.to_long(self._tags[self._length_tag])
                require(
                    0 < self._missing <= MAX_BURST_SAMPLES,
                    f"a burst must have 1 to {MAX_BURST_SAMPLES} samples, not {self._missing}",
                )
            part = samples[position : position + self._missing]
            position += len(part)
            self._missing -= len(part)
            self._parts.append(part)
            if not self._missing:
                parts, self._parts = self._parts, []
                yield Burst(part if len(parts) == 1 else np.concatenate(parts), self._tags)
