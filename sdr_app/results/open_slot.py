"""One slot of a simulation, while its records are still coming in."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from hcs_link.air.overlaps import Encounter
from hcs_link.records import Packet, Reception
from sdr_app.results.row_maker import RowMaker
from sdr_app.results.rows import BurstRow


@dataclass(slots=True)
class OpenSlot:
    #: Each burst, once for each air in which it is meant to be heard.
    bursts: list[Encounter] = field(default_factory=list)
    #: By air.
    receptions: dict[int, Reception] = field(default_factory=dict)

    def offer(self, reception: Reception) -> None:
        """A slot that is cut twice keeps its better reception."""
        held = self.receptions.get(reception.air)
        if held is None or _rank(reception) > _rank(held):
            self.receptions[reception.air] = reception

    def reception_of(self, burst: Encounter, otherwise: str = "empty") -> Reception:
        return self.receptions.get(burst.transmission.air) or Reception(burst.transmission.number, otherwise)

    def rows(
        self, maker: RowMaker, hand_on: Callable[[Reception], Sequence[Packet]], otherwise: str = "empty"
    ) -> list[BurstRow]:
        """`hand_on` is given each reception that is of a burst's own packet."""
        rows = []
        for burst in self.bursts:
            sent, reception = burst.transmission, self.reception_of(burst, otherwise)
            if maker.is_to_itself(sent):
                reception = Reception(sent.number, "delivered", sent.packet)
            is_its_own = reception.packet and reception.packet.node == sent.sender
            rows.append(maker.simulated(burst, reception, hand_on(reception) if is_its_own else ()))
        return rows


def _rank(reception: Reception) -> tuple[bool, bool]:
    return reception.packet is not None, reception.found
