"""What a station needs of a radio. The station's code is the same on all of them."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

from hcs_flowgraphs.flowgraph import Flowgraph


@dataclass(frozen=True)
class Tuning:
    """The scenario's hardware settings."""

    frequency: float | None
    tx_gain: float | None
    rx_gain: float
    lo_offset: float
    tx_antenna: str | None
    rx_antenna: str | None
    clock_source: str
    time_source: str


class Radio:
    """`source` gives a continuous stream, with `rx_time` tags if it has a clock. `sink` takes timed bursts."""

    source: Any = None
    sink: Any = None
    #: What it hears may be a recording, whose slot numbers are not of today.
    plays_back = False

    def __init__(self) -> None:
        #: By node: bursts that were `aired` and `late`, and those that had an `underflow`.
        self.bursts: dict[int, Counter[str]] = {}
        self.counts: Counter[str] = Counter()

    def now(self) -> int | None:
        """The sample index on the radio's clock; None if it has none at the moment."""
        return None

    def attach(self, flowgraph: Flowgraph) -> None:
        """Makes any connections beyond source and sink."""

    def announce(self, start: int, length: int, node: int) -> None:
        """A burst is on its way to the sink."""

    def poll(self) -> bool:
        """Called 20 times a second. Raises what has gone wrong; True if the stream has ended."""
        return False

    def close(self) -> None: ...

    def _count(self, node: int, outcome: str) -> None:
        self.bursts.setdefault(node, Counter())[outcome] += 1
