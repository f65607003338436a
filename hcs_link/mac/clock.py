"""The released import path of `SlotClock`."""

from hcs_link.timing.clock import SlotClock

__all__ = ["SlotClock"]
