"""What all stations must agree on."""

from typing import NamedTuple

from hcs_link.mac.clock import SlotClock
from hcs_link.phy.format import BurstFormat
from hcs_link.schedule.base import Schedule


class Link(NamedTuple):
    schedule: Schedule
    clock: SlotClock
    burst_format: BurstFormat

    @property
    def guard_samples(self) -> int:
        return self.clock.slot_samples - self.burst_format.burst_samples

    @property
    def frame_samples(self) -> int:
        return self.schedule.slots * self.clock.slot_samples
