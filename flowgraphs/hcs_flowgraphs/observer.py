"""How an application watches a flowgraph."""

import numpy as np

from hcs_link.records import Packet, Reception


class Observer:
    """Each method is called on its block's thread, and holds that block back while it runs."""

    def sent(self, bookings: list[tuple[int, Packet]], labels: np.ndarray) -> None: ...

    def jammed(self, numbers: list[int]) -> None: ...

    def heard(self, samples: np.ndarray, locked: bool) -> None: ...

    def received(self, receptions: list[Reception]) -> None: ...
