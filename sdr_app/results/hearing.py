"""What a receiver can tell by itself, without the senders' records."""

from collections.abc import Callable, Sequence

from hcs_link.mac.acknowledgements import is_answer_slot
from hcs_link.mac.station import Turn
from hcs_link.records import Packet, Reception
from sdr_app.results.expected_packets import Comparison, ExpectedPackets
from sdr_app.results.row_maker import RowMaker, kind_of
from sdr_app.results.rows import REPAIR, BurstRow
from sdr_app.scenario.network import Network


class Hearing:
    """Makes the rows of the station named `receiver`, which listens for `nodes`.

    `on_network_time()` says that its radio's clock is the senders', so that a burst's lateness is its path's delay.
    """

    def __init__(
        self, network: Network, receiver: str, nodes: Sequence[int], on_network_time: Callable[[], bool]
    ) -> None:
        self.expected = ExpectedPackets(network)
        self._link, self._rows = network.link, RowMaker(network)
        self._receiver, self._nodes, self._on_network_time = receiver, set(nodes), on_network_time
        #: The nodes that have a test packet in every slot, so that an empty one is a burst that was not found.
        self.always_sending = {
            node.name
            for node in (network.scenario.node[index] for index in nodes)
            if node.is_saturated and not (network.link.interactive or network.link.burst_format.repair)
        }

    def rows(self, reception: Reception, comparisons: list[Comparison], handed: Sequence[Packet]) -> list[BurstRow]:
        """A row for each node that may have sent in the slot; none if it listens for none of them."""
        maker, packet = self._rows, reception.packet
        place, cells = maker.framing.place(reception.number), maker.measured(reception)
        if self._link.burst_format.hopping:
            cells["channel"] = self._link.channel(reception.number)
        compared = {one.node: one for one in comparisons}
        if reception.window_start is not None and reception.found and self._on_network_time():
            late = reception.window_start - self._link.clock.start(reception.number) + round(reception.start)
            cells["delay_ms"] = 1e3 * late / maker.framing.sample_rate
        rows = []
        for node in self._senders(reception, comparisons):
            kind, outcome, own = None, reception.outcome, cells.copy()
            if packet and node == packet.node:
                kind = kind_of(packet) if packet.is_control else None if self._link.reliable else "data"
                if kind == REPAIR or not packet.is_control:
                    own |= maker.handed(handed) if node in self._nodes else {}
            elif packet:
                outcome, own = "corrupt", {"channel": cells.get("channel")}
            if node is not None and (comparison := compared.get(node)):
                kind = "data" if comparison.matches else None
                own |= {"symbols": maker.framing.payload_symbols, "symbol_errors": comparison.errors}
            sender = None if node is None else maker.name(node)
            rows.append(BurstRow(*place, sender, self._receiver, kind, outcome, **own))
        return rows

    def _senders(self, reception: Reception, comparisons: list[Comparison]) -> Sequence[int | None]:
        link, number = self._link, reception.number
        if not link.interactive:
            owners = [node for node in link.schedule.owners(number) if node in self._nodes]
            return (
                owners if not reception.packet or reception.packet.node in owners else [*owners, reception.packet.node]
            )
        if reception.packet:
            return [reception.packet.node]
        if link.assigned:
            best = min(comparisons, key=lambda one: one.errors, default=None)
            return [best.node if best and best.matches else None]
        (owner,) = link.schedule.owners(number)[:1]
        if is_answer_slot(owner, Turn(link.schedule, number, owner).ordinal):
            return [None]
        return [owner] if owner in self._nodes else []
