"""A live station's traffic: when it starts, and when it has all been sent."""

from collections import Counter
from collections.abc import Callable

from hcs_link.mac.packet import Kind, Packet
from sdr_app.scenario.network import Network


class LiveTraffic:
    """Starts with the first whole frame after `started()` holds. The `beacon` node is never silent."""

    def __init__(self, network: Network, nodes: list[int], beacon: int | None, started: Callable[[], bool]) -> None:
        self.sent: Counter[int] = Counter()
        self._traffic, _ = network.traffic(nodes)
        self._frames, self._slots = network.scenario.frames, network.link.schedule.slots
        self._beacon, self._started = beacon, started
        self._unsent = {node for node in nodes if network.scenario.node[node].send is not None}
        #: Without frames and without files, it goes on until it is stopped.
        self.bounded = bool(self._frames or self._unsent)
        self.finished = False
        self._frames_begun = 0
        self._frame: int | None = None

    def __call__(self, node: int, number: int) -> Packet | None:
        packet = self._payload(node, number)
        if packet:
            self.sent[node] += 1
        return packet or (Packet(node, b"", Kind.BEACON) if node == self._beacon else None)

    def _payload(self, node: int, number: int) -> Packet | None:
        frame = number // self._slots
        if frame != self._frame:
            # Frames are counted as they begin: the slot numbers may jump when a clock is set.
            self._frames_begun += self._frame is not None and self._started()
            self._frame = frame
            self.finished |= self._frames_begun > self._frames if self._frames else self.bounded and not self._unsent
        if self.finished or not self._frames_begun:
            return None
        packet = self._traffic(node, number)
        if packet is None:
            self._unsent.discard(node)
        return packet
