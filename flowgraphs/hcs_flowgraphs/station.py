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
from hcs_link.mac.stations import Stations
from hcs_link.records import Packet, Reception


class Station(Flowgraph):
    """Built up by `listen`, `send` and `jam`."""

    def __init__(self, link: Link, radio: Radio, pacer: Pacer) -> None:
        super().__init__("hcs_station")
        self.link, self.radio, self.pacer = link, radio, pacer
        #: By node: bursts handed to the radio.
        self.handed: Counter[int] = Counter()
        self._stations: Stations | None = None
        radio.attach(self)

    def listen(
        self, observer: Observer, nodes: Sequence[int], own: Sequence[int], reference: int, earliest: Callable[[], int]
    ) -> None:
        """To the slots of `nodes`, and never to its `own` bursts, during which a radio hears mostly itself."""
        link, timekeeper = self.link, self.pacer.timekeeper

        def received(receptions: list[Reception]) -> None:
            heard = [one for one in receptions if not (one.packet and one.packet.node in own)]
            for one in heard:
                if one.packet and one.packet.node == reference and one.window_start is not None:
                    timekeeper.observe(one.number, one.window_start, one.start)
                if one.packet and self._stations and link.interactive:
                    self._stations.hear(one.number, one.packet)
            observer.received(heard)

        self.descheduler = SlotDescheduler(*link.parts, None if link.interactive else nodes, on_samples=observer.heard)
        receiver = BurstReceiver(
            link.schedule, link.burst_format, on_received=received, any_sender=link.interactive, earliest=earliest
        )
        self.chain(self.radio.source, self.descheduler, receiver)

    def send(self, stations: Stations, padding: int) -> None:
        schedule, clock, burst_format = self.link.parts
        self._stations, rows = stations, None if self.link.interactive else list(stations.members)

        def traffic(sequence: int, number: int) -> list[Packet]:
            packets = stations(sequence, number)
            # Stations that share a radio, such as the center and its host, need no air to hear each other.
            for packet in packets if self.link.interactive else ():
                stations.hear(number, packet)
            return packets[:1]

        def passed(start: int, length: int, number: int, node: int) -> None:
            self._hand(start - padding, length + 2 * padding, node)

        gate = SlotGate(
            schedule,
            clock,
            rows,
            timed=True,
            padding=padding,
            timekeeper=self.pacer.timekeeper,
            any_sender=self.link.interactive,
            on_burst=passed,
        )
        self.chain(
            BurstTransmitter(schedule, burst_format, rows, traffic=traffic, pacer=self.pacer), gate, self.radio.sink
        )

    def jam(self, interference: SlotInterference, *, limit: bool) -> None:
        """With `limit`, samples are clipped to a radio's full scale."""
        jammer = TimedJammer(interference, self.pacer, limit, lambda start, length: self._hand(start, length, NO_PATH))
        self.chain(jammer, self.radio.sink)

    def _hand(self, start: int, length: int, node: int) -> None:
        self.handed[node] += 1
        self.radio.announce(start, length, node)
