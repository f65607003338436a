"""traffic -> burst transmitter -> slot gate -> file"""

from collections.abc import Sequence

from hcs_blocks import BurstTransmitter, SlotGate
from hcs_blocks.burst_transmitter import Traffic
from hcs_flowgraphs.flowgraph import Flowgraph
from hcs_flowgraphs.radios.file import FileSink
from hcs_flowgraphs.radios.recorder import Recorder
from hcs_link.link import Link


class Transmitter(Flowgraph):
    def __init__(
        self, link: Link, traffic: Traffic, frames: int, recorder: Recorder, nodes: Sequence[int] | None = None
    ) -> None:
        super().__init__("hcs_transmitter")
        self.transmitter = BurstTransmitter(link.schedule, link.burst_format, nodes, traffic=traffic, frames=frames)
        self.gate = SlotGate(link.schedule, link.clock, nodes, on_burst=recorder.announce)
        self.chain(self.transmitter, self.gate, FileSink(recorder))
