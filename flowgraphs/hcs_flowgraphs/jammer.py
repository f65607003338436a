"""jammer -> radio"""

from typing import Any

from hcs_blocks import JammerBlock
from hcs_flowgraphs.flowgraph import Flowgraph
from hcs_flowgraphs.observer import Observer
from hcs_link.air.interference import Interference


class Jamming(Flowgraph):
    def __init__(self, interference: Interference, samples: int, sink: Any, observer: Observer) -> None:
        super().__init__("hcs_jamming")
        self.jammer = JammerBlock(interference, samples=samples, on_transmissions=observer.transmitted)
        self.chain(self.jammer, sink)
