"""traffic -> burst transmitter -> slot gate -> file"""

from collections.abc import Sequence
from typing import Any

from hcs_blocks import BurstTransmitter, SlotGate
from hcs_blocks.protected_traffic import Traffic
from hcs_flowgraphs.flowgraph import Flowgraph
from hcs_flowgraphs.observer import Observer, reporting_to
from hcs_link.link import Link


class Transmitter(Flowgraph):
    def __init__(
        self, link: Link, traffic: Traffic, frames: int, sink: Any, observer: Observer, nodes: Sequence[int] | None
    ) -> None:
        super().__init__("hcs_transmitter")
        on_sent = reporting_to(observer, link)
        self.transmitter = BurstTransmitter(
            link.schedule, link.burst_format, nodes, traffic=traffic, frames=frames, on_sent=on_sent, adds_repair=False
        )
        self.gate = SlotGate(link.schedule, link.clock, nodes)
        self.fuse(self.transmitter, self.gate, sink)
