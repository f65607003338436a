"""radio -> slot descheduler -> burst receiver"""

from collections.abc import Sequence
from typing import Any

from hcs_blocks import BurstReceiver, SlotDescheduler
from hcs_flowgraphs.flowgraph import Flowgraph
from hcs_flowgraphs.observer import Observer
from hcs_link.link import Link


class Receiver(Flowgraph):
    def __init__(self, link: Link, source: Any, observer: Observer, nodes: Sequence[int] | None = None) -> None:
        super().__init__("hcs_receiver")
        nodes = None if link.interactive else nodes
        self.descheduler = SlotDescheduler(
            link.schedule, link.clock, link.burst_format, nodes, on_samples=observer.heard, receiver=link.receiver
        )
        self.receiver = BurstReceiver(
            link.schedule,
            link.burst_format,
            on_received=observer.received,
            any_sender=link.interactive,
            receiver=link.receiver,
        )
        self.fuse(source, self.descheduler, self.receiver)
