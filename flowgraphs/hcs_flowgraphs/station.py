"""A live station, on any radio.

traffic -> burst transmitter -> slot gate -> radio -> slot descheduler -> burst receiver
"""

from collections import Counter
from collections.abc import Callable, Sequence

from hcs_blocks import BurstReceiver, BurstTransmitter, SlotDescheduler, SlotGate
from hcs_blocks.timed_jammer import TimedJammer
from hcs_flowgraphs.flowgraph import Flowgraph
from hcs_flowgraphs.observer import Observer
from hcs_flowgraphs.radios.radio import Radio
from hcs_link.air.interference import SlotInterference
from hcs_link.air.medium import NO_PATH
from hcs_link.link import Link
from hcs_link.mac.pacer import Pacer
from hcs_link.mac.packet import Packet
from hcs_link.mac.reception import Reception


class Station(Flowgraph):
    """Built up by `listen`, `send` and `jam`."""

    def __init__(self, link: Link, radio: Radio, pacer: Pacer) -> None:
        super().__init__("hcs_station")
        self.link, self.radio, self.pacer = link, radio, pacer
        #: By node: bursts handed to the radio.
        self.handed: Counter[int] = Counter()
        radio.attach(self)

    def listen(self, observer: Observer, nodes: Sequence[int], reference: int) -> None:
        """To `nodes` alone: during its own bursts a radio hears mostly itself."""
        schedule, clock, burst_format = self.link
        timekeeper, wanted = self.pacer.timekeeper, set(nodes)

        def received(receptions: list[Reception]) -> None:
            heard = [one for one in receptions if not one.packet or one.packet.node in wanted]
            for one in heard:
                if one.packet and one.packet.node == reference and one.window_start is not None:
                    timekeeper.observe(one.number, one.window_start, one.start)
            observer.received(heard)

        self.descheduler = SlotDescheduler(schedule, clock, burst_format, nodes, on_samples=observer.heard)
        self.receiver = BurstReceiver(schedule, burst_format, on_received=received)
        self.chain(self.radio.source, self.descheduler, self.receiver)

    def send(self, traffic: Callable[[int, int], Packet | None], nodes: Sequence[int], padding: int) -> None:
        schedule, clock, burst_format = self.link

        def passed(start: int, length: int, number: int, node: int) -> None:
            self._hand(start - padding, length + 2 * padding, node)

        self.chain(
            BurstTransmitter(schedule, burst_format, nodes, traffic=traffic, pacer=self.pacer),
            SlotGate(
                schedule, clock, nodes, timed=True, padding=padding, timekeeper=self.pacer.timekeeper, on_burst=passed
            ),
            self.radio.sink,
        )

    def jam(self, interference: SlotInterference, *, limit: bool) -> None:
        """With `limit`, samples are clipped to a radio's full scale."""
        jammer = TimedJammer(interference, self.pacer, lambda start, length: self._hand(start, length, NO_PATH), limit)
        self.chain(jammer, self.radio.sink)

    def _hand(self, start: int, length: int, node: int) -> None:
        self.handed[node] += 1
        self.radio.announce(start, length, node)
