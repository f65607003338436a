"""The one table of schedules. Scenarios, Companion and the dashboard all read it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from hcs_link.schedule.base import Schedule
from hcs_link.schedule.baselines import Fixed, Uncoordinated
from hcs_link.schedule.construction1 import Construction1
from hcs_link.schedule.construction2 import Construction2
from hcs_link.schedule.keyed import Keyed


@dataclass(frozen=True)
class ScheduleOptions:
    """All that any kind takes beside slots and levels, under the names of the scenario's keys."""

    seed: int = 0
    key: bytes | int = 0  #: the network's secret, or else the seed
    g: int | None = None
    d: int | None = None
    rounds: int = 2
    permutation_ranks: Sequence[int] | None = None
    offsets: Sequence[Sequence[Sequence[int]]] | None = None
    spread: bool = False
    fixed_slots: Sequence[Sequence[int] | None] | None = None


class ScheduleKind(NamedTuple):
    make: Callable[..., Schedule]
    takes: tuple[str, ...]  #: which of the options

    def build(self, slots: int, levels: Sequence[int], options: ScheduleOptions) -> Schedule:
        return self.make(slots, levels, **{name: getattr(options, name) for name in self.takes})


SCHEDULES = {
    "construction1": ScheduleKind(Construction1, ("seed", "permutation_ranks", "offsets")),
    "construction2": ScheduleKind(Construction2, ("g", "d", "rounds")),
    "keyed": ScheduleKind(Keyed, ("key", "spread")),
    "fixed": ScheduleKind(Fixed, ("fixed_slots",)),
    "random": ScheduleKind(Uncoordinated, ("seed",)),
}
